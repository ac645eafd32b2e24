"""`rwsp solve`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rwsp.cli import options
from rwsp.cli.frame import stop_on_signals


def solve(
    problem: Annotated[
        str,
        Argument(
            metavar="PROBLEM",
            help="A folder or a file of an SMPS triple, or a Python file or module for mpi-sppy.",
            show_default=False,
        ),
    ],
    samples: Annotated[
        int | None, Option(metavar="N", min=1, help="Sample N scenarios; by default take all.")
    ] = None,
    seed: options.Seed = None,
    method: Annotated[str, Option(metavar="benders|ef|ph|lshaped", help="How.")] = "benders",
    gap: Annotated[
        float | None,
        Option(
            metavar="G",
            min=0,
            help="Stop at this relative gap; default 1e-8, 1e-3 for ph, 5e-3 with integers.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="Fail if the solve takes longer.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", parser=options.destination, help="A folder for the results."),
    ] = None,
    scenario_costs: Annotated[
        bool, Option("--scenario-costs", help="Also write each scenario's second-stage cost.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace the results in --out.")] = False,
    quiet: Annotated[bool, Option("--quiet", help="Print only errors.")] = False,
    settings: options.ModelOptions = None,
    cvar_weight: Annotated[
        float | None,
        Option(metavar="SHARE", help="benders, ef: the weight on the second stage's CVaR."),
    ] = None,
    cvar_level: Annotated[
        float | None, Option(metavar="SHARE", help="benders, ef: the CVaR's level; default 0.95.")
    ] = None,
    stabilisation: Annotated[
        str | None, Option(metavar="auto|none|in-out|trust-region", help="benders: its steps.")
    ] = None,
    cut_groups: Annotated[
        int | None, Option(metavar="N", help="benders: the cuts that an iteration adds.")
    ] = None,
    subproblem_solver: Annotated[
        str | None, Option(metavar="auto|dense|sparse|highs", help="benders: its scenario solver.")
    ] = None,
    bundles: Annotated[
        int | None, Option(metavar="N", help="ph: subproblems to divide the scenarios among.")
    ] = None,
    rho: Annotated[
        float | None, Option(metavar="R", help="ph: the proximal weight, not the built-in rule.")
    ] = None,
    adaptive_rho: Annotated[
        bool | None, Option("--adaptive-rho/--fixed-rho", help="ph: whether the weight may change.")
    ] = None,
    spokes: Annotated[
        bool, Option("--spokes", help="ph: bounds from hub and spokes, on 3 or more ranks.")
    ] = False,
    max_iterations: Annotated[
        int | None, Option(metavar="N", help="ph: fail after so many iterations.")
    ] = None,
) -> None:
    """Solve any two-stage linear program, from SMPS files or a Pyomo model."""
    chosen = {
        "gap": gap,
        "time_limit": time_limit,
        "cvar_weight": cvar_weight,
        "cvar_level": cvar_level,
        "stabilisation": stabilisation,
        "cut_groups": cut_groups,
        "subproblem_solver": subproblem_solver,
        "bundles": bundles,
        "rho": rho,
        "adaptive_rho": adaptive_rho,
        "spokes": spokes or None,
        "max_iterations": max_iterations,
    }
    given = {name: value for name, value in chosen.items() if value is not None}
    with stop_on_signals(lambda: "Nothing was written."):
        from rwsp.errors import InputError
        from rwsp.workbench import files, problems, solving
        from rwsp.workbench.choice import open_bench

        if scenario_costs and out is None:
            raise InputError("--scenario-costs writes a file, so it needs --out DIR.")
        if cvar_level is not None and cvar_weight is None:
            raise InputError("--cvar-level has no effect without --cvar-weight.")
        with open_bench(None, progress=not quiet) as bench:
            ranks, keywords = bench.ranks, problems.parsed_options(settings or [], "--set")
            if out is not None:
                ranks.on_root(lambda: files.check_free(out, solving.FILES, force))
            opened = problems.open_problem(problem, ranks, samples, seed, keywords)
            bench.say(opened.title(ranks))
            log = solving.Log(bench)
            result, seconds = problems.timed_solve(opened.problem, method, ranks, log, **given)
            costs = result.scenario_costs() if scenario_costs else None
    summary = solving.summary_of(
        opened,
        result,
        seconds,
        method=method,
        ranks=ranks.size,
        samples=samples,
        seed=samples and (1 if seed is None else seed),
        options=given,
        model_options=keywords,
    )
    bench.say("\n".join(solving.closing_lines(summary, result)))
    if out is not None:
        ranks.on_root(lambda: solving.write(out, summary, result, costs))
    bench.say(f"\nThe results are in {out}." if out else "\nAdd --out DIR to keep the results.")
