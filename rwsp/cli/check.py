"""`rwsp check`: validate a case without running it."""

from rwsp.cli.frame import CaseArgument
from rwsp.cli.options import open_case


def check(source: CaseArgument) -> None:
    """Validate a case: list every problem at once, and warn of what is probably wrong."""
    from rwsp.case.columns import names_of
    from rwsp.case.kinds import KINDS
    from rwsp.case.limits import gigabytes, machine_bytes, scenario_bytes
    from rwsp.scenarios.build import scenario_count

    case = open_case(source)
    tables = case.contents.tables
    counts = {
        ("bus", "buses"): case.network.buses,
        ("line", "lines"): case.network.lines,
        ("link", "links"): case.links.names,
        **{(kind.name, kind.schema.name): names_of(tables[kind.schema.name]) for kind in KINDS},
        ("limit", "limits"): names_of(tables["limits"]),
    }
    sizes = [f"{len(names):,} {nouns[len(names) > 1]}" for nouns, names in counts.items() if names]
    scenarios, length = scenario_count(case, 0), len(case.span(0))
    kinds = {
        "sampled": case.sampling,
        "listed": "scenarios" in case.tables,
        "single outages": case.settings.n_minus_1,
    }
    kind = " and ".join(name for name, present in kinds.items() if present)
    needed = scenario_bytes(scenarios, length, len(case.loads.names) + len(case.renewables.names))
    warnings = case.warnings()
    if needed > machine_bytes():
        warnings.append(
            f"The scenarios need about {gigabytes(needed)} over all ranks, and this machine has "
            f"{gigabytes(machine_bytes())}."
        )
    print(f"{case.name} is valid.")
    print(f"  Equipment  {', '.join(sizes)}")
    print(
        f"  Intervals  {len(case.labels):,} of {case.settings.interval_minutes:g} minutes, "
        f"from {case.labels[0]} to {case.labels[-1]}, in windows of {case.settings.window}"
    )
    print(f"  Scenarios  {f'{scenarios:,} in the first window, {kind}' if scenarios else 'none'}")
    for warning in warnings:
        print(f"warning: {warning}")
