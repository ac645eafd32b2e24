"""`rwsp compare`, `rwsp assess` and `rwsp export`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from rwsp.cli import options
from rwsp.cli.frame import CaseArgument
from rwsp.errors import SolverError

Force = Annotated[bool, Option("--force", help="Replace the files if they exist.")]

_MEASURES = {
    "expected_cost": "Expected cost",
    "wait_and_see": "Wait-and-see bound",
    "evpi": "Value of perfect information (EVPI)",
    "mean_value_cost": "Cost of the mean-value dispatch",
    "vss": "Value of the stochastic solution (VSS)",
    "mean_value_infeasible_probability": "Mean-value dispatch infeasible",
    "out_of_sample_cost": "Out-of-sample cost",
    "expected_shed": "Expected shedding",
    "shedding_probability": "Shedding probability",
    "infeasible_probability": "Infeasible, priced as imbalance",
    "sampling_gap": "Sampling gap",
}


def compare(
    case: CaseArgument,
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME[:OPTION=VALUE,...]", help="Repeat it; default benders, ef and ph."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", parser=options.destination, help="A folder for the tables and the plot."
        ),
    ] = None,
    interval: options.Interval = None,
    window: options.Window = None,
    scenarios: options.Scenarios = None,
    seed: options.Seed = None,
    n_minus_1: options.NMinus1 = False,
    reduce: options.Reduce = None,
    gap: Annotated[
        float | None, Option(metavar="G", help="Stop each method at this relative gap.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop a method that takes longer.")
    ] = None,
    force: Force = False,
) -> None:
    """Solve one window by several methods: cost, gap, time and price error."""
    from rwsp.runner.display import dollars
    from rwsp.runner.run import adjusted
    from rwsp.workbench import comparison

    table, _ = comparison.compare(
        adjusted(options.open_case(case), window, scenarios, seed, n_minus_1),
        method or comparison.DEFAULT_METHODS, out, interval=interval, reduce=reduce, gap=gap,
        time_limit=time_limit, force=force, progress=True,
    )  # fmt: skip
    formats = {
        "cost": dollars,
        **dict.fromkeys(["gap", "own_gap"], "{:.1e}".format),
        **dict.fromkeys(["seconds", "lmp_error", "price_error"], "{:.3f}".format),
    }
    shown = table.drop(columns=["lower_bound", "own_seconds", "message"])
    print("\n" + shown.to_string(index=False, formatters=formats, na_rep="-"))
    print("\nPrice errors are in $/MWh, against an exact solve.", end=" ")
    print(f"The tables and the plot are in {out}." if out else "Add --out DIR for the plot.")
    stopped = table[table["message"] != ""]
    if len(stopped):
        raise SolverError("\n".join(stopped["method"] + ", " + stopped["message"]))


def assess(
    case: CaseArgument,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", parser=options.destination, help="A folder for assessment.csv."),
    ] = None,
    interval: options.Interval = None,
    window: options.Window = None,
    scenarios: options.Scenarios = None,
    seed: options.Seed = None,
    n_minus_1: options.NMinus1 = False,
    reduce: options.Reduce = None,
    samples: Annotated[
        int | None, Option(metavar="N", help="Fresh scenarios to try; default 10000.")
    ] = None,
    replications: Annotated[
        int | None, Option(metavar="R", help="Fresh samples to solve for the gap; default 20.")
    ] = None,
    confidence: Annotated[float, Option(metavar="SHARE", help="Of the intervals.")] = 0.95,
    force: Force = False,
) -> None:
    """Measure one window's EVPI, VSS, out-of-sample cost and sampling gap."""
    from decomposition.ranks import world
    from rwsp.runner.display import dollars
    from rwsp.runner.run import adjusted
    from rwsp.workbench import assessment, files

    if out is not None:
        world().on_root(lambda: files.check_free(out, ["assessment.csv"], force))
    table = assessment.assess(
        adjusted(options.open_case(case), window, scenarios, seed, n_minus_1), interval=interval,
        reduce=reduce, samples=samples, replications=replications, confidence=confidence,
        progress=True,
    )  # fmt: skip
    formats = {"$": dollars, "MWh": "{:,.3f} MWh".format, "": "{:.2%}".format}
    print()
    for name, value, low, high, unit in table.itertuples():
        show = formats[unit]
        spread = f"   {100 * confidence:g}%: {show(low)} to {show(high)}" if low < high else ""
        print(f"{_MEASURES[name]:<40}{show(value):>16}{spread}")
    if table.at["vss", "value"] <= -0.005:
        print("\nVSS is negative as paying for imbalance is cheaper here than preventing it.")
    if out is not None and world().is_root:
        with files.drafts(out) as folder:
            table.to_csv(folder / "assessment.csv")
        print(f"\nThe table is in {out / 'assessment.csv'}.")


def export(
    case: CaseArgument,
    out: Annotated[
        Path, Option(metavar="DIR", parser=options.destination, help="A folder, or one FILE.mps.")
    ] = Path(),
    format: Annotated[str | None, Option(metavar="mps|smps", help="Default both.")] = None,
    interval: options.Interval = None,
    window: options.Window = None,
    scenarios: options.Scenarios = None,
    seed: options.Seed = None,
    n_minus_1: options.NMinus1 = False,
    reduce: options.Reduce = None,
    force: Force = False,
) -> None:
    """Write one window as MPS and SMPS."""
    from rwsp.runner.display import dollars
    from rwsp.runner.run import adjusted
    from rwsp.workbench import exporting

    table = exporting.export(
        adjusted(options.open_case(case), window, scenarios, seed, n_minus_1), out, format,
        interval=interval, reduce=reduce, force=force, progress=True,
    )  # fmt: skip
    for row in table.to_dict("records"):
        others = " with its .tim and .sto" if row["format"] == "smps" else ""
        print(f"Wrote {row['file']}{others}: {row['rows']:,} rows, {row['columns']:,} columns")
    if table["optimum"].notna().all():
        print(f"The optimum is {dollars(table['optimum'][0])}.")
