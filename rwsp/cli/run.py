"""`rwsp run`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from rwsp.cli import options
from rwsp.cli.frame import CaseArgument, stop_on_signals


def run(
    case: CaseArgument,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            parser=options.destination,
            help="The results folder. Without it, only a summary is shown.",
        ),
    ] = None,
    method: options.Method = "benders",
    intervals: options.Intervals = None,
    window: options.Window = None,
    scenarios: options.Scenarios = None,
    seed: options.Seed = None,
    n_minus_1: options.NMinus1 = False,
    design: options.Design = None,
    imbalance: options.Imbalance = None,
    reduce: options.Reduce = None,
    gap: Annotated[
        float | None, Option(metavar="G", help="Stop each window at this relative gap.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Fail if a window takes longer.")
    ] = None,
    strict: Annotated[
        bool, Option("--strict", help="Stop at an infeasible window, and do not relax it.")
    ] = False,
    reserve_requirement: Annotated[
        float | None,
        Option(metavar="SHARE", help="Buy this share of load as reserve, with no scenarios."),
    ] = None,
    deviation_charge: Annotated[
        str, Option(metavar="expected|realised", help="Which deviations are charged for.")
    ] = "expected",
    scenario_results: Annotated[
        bool,
        Option("--scenario-results", help="Also write every scenario's outcome, as Parquet."),
    ] = False,
    resume: Annotated[bool, Option("--resume", help="Go on from the results in --out.")] = False,
    force: Annotated[bool, Option("--force", help="Replace the results in --out.")] = False,
    quiet: Annotated[bool, Option("--quiet", help="Print only warnings and errors.")] = False,
    solver: Annotated[
        str | None, Option(metavar="NAME", help="ef, ph, lshaped: a Pyomo solver, not HiGHS.")
    ] = None,
    finish: Annotated[
        str | None,
        Option(metavar="ef|benders|none", help="ph, lshaped: what gives the exact prices."),
    ] = None,
    max_iterations: Annotated[
        int | None, Option(metavar="N", help="ph, lshaped: fail after so many iterations.")
    ] = None,
    rho: Annotated[
        float | None, Option(metavar="R", help="ph: the proximal weight, not the built-in rule.")
    ] = None,
    adaptive_rho: Annotated[
        bool | None, Option("--adaptive-rho/--fixed-rho", help="ph: whether the weight may change.")
    ] = None,
    bundles: Annotated[
        int | None, Option(metavar="N", help="ph: the number of subproblems.")
    ] = None,
    bundle_size: Annotated[
        int | None, Option(metavar="N", help="ph: scenarios in each subproblem.")
    ] = None,
    warm_start: Annotated[
        bool | None, Option("--warm-start/--cold-start", help="benders, ph: start warm.")
    ] = None,
    spokes: Annotated[
        bool, Option("--spokes", help="ph: bounds from hub and spokes, on 3 or more ranks.")
    ] = False,
    cost_steps: options.CostSteps = None,
    energy_cost: options.EnergyCost = None,
    shed_cost: options.ShedCost = None,
    reserve_cost: options.ReserveCost = None,
) -> None:
    """Roll through a case: dispatch, price, settle and audit."""
    job = None

    def advice() -> str:
        if job is None or out is None:
            return "Nothing was written."
        WRITING.acquire(timeout=5.0)  # let a window that is being written get there
        return job.advice(out)

    with stop_on_signals(advice):
        from decomposition.ranks import world
        from rwsp.results.journal import WRITING
        from rwsp.runner.display import Quiet, closing_summary, progress_display
        from rwsp.runner.job import Job
        from rwsp.runner.run import adjusted

        opened = options.open_case(
            case,
            cost_steps=cost_steps,
            energy_cost=energy_cost,
            shed_cost=shed_cost,
            reserve_cost=reserve_cost,
        )
        job = Job(
            adjusted(opened, window, scenarios, seed, n_minus_1, design, imbalance),
            method,
            world(),
            intervals=intervals,
            gap=gap,
            time_limit=time_limit,
            strict=strict,
            reduce=reduce,
            reserve_requirement=reserve_requirement,
            deviation_charge=deviation_charge,
            solver=solver,
            finish=finish,
            max_iterations=max_iterations,
            rho=rho,
            adaptive_rho=adaptive_rho,
            bundle_size=bundle_size,
            warm_start=warm_start,
            bundles=bundles,
            spokes=spokes or None,
            scenario_results=scenario_results,
        )
        summary = job.run(out, Quiet() if quiet else progress_display(), resume=resume, force=force)
    if not quiet:
        where = f"The results are in {out}." if out else "Add --out DIR to keep the results."
        print(f"\n{closing_summary(summary)}\n\n{where}")
