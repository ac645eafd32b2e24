"""`rwsp explain`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from rwsp.cli import options

if TYPE_CHECKING:
    from rwsp.results.explain import Moment

_TITLES = {
    "lmp": "LMP",
    "energy": "Energy price",
    "discharge": "Discharge price",
    "charge": "Charge price",
    "reserve_up": "Up reserve price",
    "reserve_down": "Down reserve price",
}
_CAUSES = {
    "nominal": "the nominal case",
    "line": "line {} at its limit",
    "link": "link {} at its limit",
    "outage": "the outage of {}",
    "limit": "limit {}",
    "island": "its island's balance",
    "ramp": "ramp limits",
    "storage": "the value of stored energy",
}
_MOST_SHADOW_PRICES = 12


def explain(
    folder: Annotated[
        Path, Argument(metavar="DIR", parser=options.destination, help="The results of a run.")
    ],
    interval: Annotated[str, Option(metavar="T", help="Its time, or its number from 1.")],
    bus: Annotated[str | None, Option(metavar="B", help="Explain this bus's LMP.")] = None,
    generator: Annotated[
        str | None, Option(metavar="G", help="Explain this generator's or store's prices.")
    ] = None,
) -> None:
    """Show the scenarios, outages, lines and limits that make a price, in parts that add up."""
    from rwsp.results.explain import Moment
    from rwsp.results.load import load_results

    results = load_results(folder)
    interval = _as_number(folder, interval, len(results.windows))
    table, at = results.explain(interval, bus, generator), Moment(results, interval)
    print(_opening(at, bus, generator))
    for product, parts in table.groupby("product", sort=False):
        if product == "shadow_price":
            shown = parts[:_MOST_SHADOW_PRICES]
            print(
                f"\nShadow prices{f', the largest of {len(parts):,}' * (len(parts) > len(shown))}"
            )
        else:
            shown = parts
            print(f"\n{_TITLES[str(product)]}: {parts['amount'].sum():,.3f} $/MWh")
        for part in shown.itertuples():
            print(f"{part.amount:12,.3f}  {_described(part)}")
    if table.empty:
        print("\nEvery price is zero.")
    for warning in filter(None, at.rows("windows")["warning"]):
        print(f"\nwarning: {warning}")


def _as_number(folder: Path, interval: str, count: int) -> str:
    """The files spell a time as the case does, on its own clock. The tables may be in UTC."""
    import pandas as pd

    from rwsp.results.explain import find_interval
    from rwsp.results.load import TIMELINE

    if not (folder / TIMELINE).is_file():
        return interval
    labels, times = pd.read_csv(folder / TIMELINE, dtype=str, nrows=count).to_numpy().T.tolist()
    if interval in labels:
        return str(labels.index(interval) + 1)
    return str(find_interval(list(map(pd.Timestamp, times)), interval) + 1)


def _opening(at: "Moment", bus: str | None, generator: str | None) -> str:
    if bus is not None:
        return f"Interval {at.interval}, bus {bus}. Scenarios make the mean LMP; lines move it."
    if generator is None:
        units = at.rows("dispatch"), at.rows("storage_dispatch")
        up, down = (sum(u[f"reserve_{way}_mw"].sum() for u in units) for way in ("up", "down"))
        return (
            f"Interval {at.interval} holds {up:,.1f} MW of up reserve and {down:,.1f} MW of down "
            "reserve.\nThe LMP is the mean by demand, and each reserve price the mean by award."
        )
    unit = at.unit(generator)
    energy = unit["discharge_mw"] - unit["charge_mw"] if "storage" in unit else unit["energy_mw"]
    return (
        f"Interval {at.interval}, {generator} at bus {unit['bus']}: {energy:,.1f} MW of energy, "
        f"{unit['reserve_up_mw']:,.1f} MW of up reserve and {unit['reserve_down_mw']:,.1f} MW of "
        "down reserve.\nA scenario adds to a reserve's price where it would use more of it."
    )


def _described(part: Any) -> str:
    if part.name in ("others", "all") and not part.scenario:
        return f"{'other' if part.name == 'others' else 'the'} {part.cause}s"
    if not part.scenario:
        return _CAUSES[part.cause].format(part.name)
    name = part.scenario
    out = f", {part.outages}{' out' * (not part.outages.endswith('(back)'))}" * bool(part.outages)
    if name.startswith("rest: "):
        others = f"{part.scenarios:,.0f} other scenario{'s' * (part.scenarios > 1)}"
        kind = name.removeprefix("rest: ")
        who = others + {"outage": "", "other outages": " with outages"}.get(kind, f", {kind}")
    else:
        who = f"scenario {name}"
    who += out
    if part.cause != "scenario":
        return f"{_CAUSES[part.cause].format(part.name)}, most of all in {who}"
    return f"{who} (probability {part.probability:.3g}, net error {part.net_error_mw:+,.1f} MW)"
