"""`rwsp compare`, `rwsp assess` and `rwsp export`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rwsp.cli import options
from rwsp.cli.frame import CaseArgument
from rwsp.errors import InputError, SolverError

Force = Annotated[bool, Option("--force", help="Replace the files if they exist.")]
Subject = Annotated[
    str,
    Argument(
        metavar="CASE|PROBLEM",
        help="A case, as for `rwsp run`, or a two-stage problem, as for `rwsp solve`.",
        show_default=False,
    ),
]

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
    "reserve_up": "Up reserve",
    "reserve_down": "Down reserve",
    "lmp": "LMP, mean by demand",
    "reserve_up_price": "Up reserve price, mean by award",
    "reserve_down_price": "Down reserve price, mean by award",
    "sample_cost": "The window's cost",
    "scenarios_for_reserves": "For both reserves",
    "scenarios_for_lmp": "For the LMP",
    "scenarios_for_reserve_prices": "For both reserve prices",
    "scenarios_for_cost": "For the cost",
}
_PROBLEM_MEASURES = _MEASURES | {
    "mean_value_cost": "Cost of the mean-value solution",
    "mean_value_infeasible_probability": "Mean-value solution infeasible",
    "infeasible_probability": "Infeasible out of sample",
    "sample_optimum": "Mean optimum of fresh samples",
    "optimum": "True optimum",
}


def _subject(source: str, settings: list[str] | None) -> dict[str, Any]:
    """The keywords for a command's argument, and for a model's options."""
    from rwsp.workbench import problems

    is_problem = problems.is_problem(source)
    if settings and not is_problem:
        raise InputError(f"--set is for a Python model, and {source} is a case.")
    return {
        "case": source if is_problem else options.open_case(source),
        "settings": problems.parsed_options(settings or [], "--set"),
    }


def compare(
    case: Subject,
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
    scenarios: Annotated[
        int | None,
        Option("--scenarios", "--samples", metavar="N", min=0, help="Scenarios to sample."),
    ] = None,
    seed: options.Seed = None,
    n_minus_1: options.NMinus1 = False,
    design: options.Design = None,
    imbalance: options.Imbalance = None,
    reduce: options.Reduce = None,
    gap: Annotated[
        float | None, Option(metavar="G", help="Stop each method at this relative gap.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop a method that takes longer.")
    ] = None,
    settings: options.ModelOptions = None,
    force: Force = False,
) -> None:
    """Solve one window or problem by several methods: cost, gap, time and price error."""
    from rwsp.runner.display import dollars
    from rwsp.workbench import comparison

    table, _ = comparison.compare(
        **_subject(case, settings),
        method=method or None,
        out=out,
        interval=interval,
        window=window,
        scenarios=scenarios,
        seed=seed,
        n_minus_1=n_minus_1,
        design=design,
        imbalance=imbalance,
        reduce=reduce,
        gap=gap,
        time_limit=time_limit,
        force=force,
        progress=True,
    )
    priced = "price_error" in table
    formats = {
        "cost": dollars if priced else "{:.10g}".format,
        **dict.fromkeys(["gap", "own_gap"], "{:.1e}".format),
        **dict.fromkeys(["seconds", "lmp_error", "price_error"], "{:.3f}".format),
    }
    shown = table.drop(columns=["lower_bound", "own_seconds", "message"])
    print("\n" + shown.to_string(index=False, formatters=formats, na_rep="-") + "\n")
    if priced:
        print("Price errors are in $/MWh, against an exact solve.", end=" ")
    print(f"The tables and the plot are in {out}." if out else "Add --out DIR for the plot.")
    stopped = table[table["message"] != ""]
    if len(stopped):
        raise SolverError("\n".join(stopped["method"] + ", " + stopped["message"]))


def assess(
    case: Subject,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", parser=options.destination, help="A folder for assessment.csv."),
    ] = None,
    interval: options.Interval = None,
    window: options.Window = None,
    scenarios: options.Scenarios = None,
    seed: options.Seed = None,
    n_minus_1: options.NMinus1 = False,
    design: options.Design = None,
    imbalance: options.Imbalance = None,
    reduce: options.Reduce = None,
    samples: Annotated[
        int | None, Option(metavar="N", help="Fresh scenarios to try; default 10000.")
    ] = None,
    replications: Annotated[
        int | None,
        Option(metavar="R", help="Fresh samples to solve; default 20, or 10 for a problem."),
    ] = None,
    confidence: Annotated[float, Option(metavar="SHARE", help="Of the intervals.")] = 0.95,
    precision: Annotated[
        float | None,
        Option(metavar="SHARE", help="The error bar to find a sample size for; default 0.01."),
    ] = None,
    settings: options.ModelOptions = None,
    force: Force = False,
) -> None:
    """Measure EVPI, VSS, out-of-sample cost, and the error bars of reserves and prices."""
    from rwsp.runner.display import dollars
    from rwsp.workbench import assessment

    table = assessment.assess(
        **_subject(case, settings),
        out=out,
        interval=interval,
        window=window,
        scenarios=scenarios,
        seed=seed,
        n_minus_1=n_minus_1,
        design=design,
        imbalance=imbalance,
        reduce=reduce,
        samples=samples,
        replications=replications,
        confidence=confidence,
        precision=precision,
        force=force,
        progress=True,
    )
    formats = {
        "$": dollars,
        "MWh": "{:,.3f} MWh".format,
        "MW": "{:,.1f} MW".format,
        "$/MWh": "{:,.3f} $/MWh".format,
        "scenarios": "{:,.0f}".format,
        "objective": "{:,.10g}".format,
        "": "{:.2%}".format,
    }
    labels = _PROBLEM_MEASURES if "optimum" in table.index else _MEASURES
    headings = {
        "reserve_up": "This sample's figures, and how far the seed moves them:",
        "scenarios_for_reserves": "About how many scenarios would bring that within "
        f"±{100 * (precision or assessment.PRECISION):g}%:",
    }
    print()
    for name, value, low, high, unit in table.itertuples():
        show = formats[unit]
        if name in headings:
            print(f"\n{headings[name]}")
        spread = f"   {100 * confidence:g}%: {show(low)} to {show(high)}" if low < high else ""
        print(f"{labels[name]:<40}{show(value):>16}{spread}")
    if labels is _MEASURES and table.at["vss", "value"] <= -0.005:
        print("\nVSS is negative as paying for imbalance is cheaper here than preventing it.")
    if out is not None:
        print(f"\nThe table is in {out / assessment.FILE}.")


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
    design: options.Design = None,
    imbalance: options.Imbalance = None,
    reduce: options.Reduce = None,
    force: Force = False,
) -> None:
    """Write one window as MPS and SMPS."""
    from rwsp.runner.display import dollars
    from rwsp.workbench import exporting

    table = exporting.export(
        options.open_case(case),
        out,
        format,
        interval=interval,
        window=window,
        scenarios=scenarios,
        seed=seed,
        n_minus_1=n_minus_1,
        design=design,
        imbalance=imbalance,
        reduce=reduce,
        force=force,
        progress=True,
    )
    for row in table.to_dict("records"):
        others = " with its .tim and .sto" if row["format"] == "smps" else ""
        print(f"Wrote {row['file']}{others}: {row['rows']:,} rows, {row['columns']:,} columns")
    if table["optimum"].notna().all():
        print(f"The optimum is {dollars(table['optimum'][0])}.")
