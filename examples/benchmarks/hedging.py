"""Time progressive hedging on a case's first window.

    python examples/benchmarks/hedging.py [CASE]

It compares one iteration with stock mpi-sppy's on the same subproblems, and the time to a 0.1% gap
and certified prices, on one rank and on two, with the baseline. CASE defaults to `isone8`.
"""

from __future__ import annotations

import argparse
import io
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

SUBPROBLEMS = 10  # for the comparison of iterations, each of one scenario
ITERATIONS = 4  # timed after the first, in which both sides set their solvers up


def first_window(case: str, ranks):
    from rwsp import load_case
    from rwsp.window.build import window_at

    return window_at(load_case(case), 0, ranks)


def time_iterations(case: str) -> dict[str, float]:
    """Seconds for each iteration, with the same subproblems and the same fixed ρ."""
    from contextlib import redirect_stdout, suppress
    from dataclasses import replace

    from decomposition import LimitError
    from decomposition.progress import Progress
    from decomposition.ranks import Ranks
    from decomposition.sppy import communicator, quiet
    from decomposition.sppy.hedging import Hedging, Settings, hedge
    from rwsp.window.model import scenario_models

    # isort: split
    from mpisppy.opt.ph import PH

    models = scenario_models(first_window(case, Ranks()))
    kept = models.probability[:SUBPROBLEMS]
    models = replace(models, probability=kept * models.probability.sum() / kept.sum())
    settings = Settings(gap=0.0, adaptive_rho=False, bundle_size=1, max_iterations=ITERATIONS + 2)
    bundles = settings.bundles(models, ranks=1)

    def pace(stamps: list[float]) -> float:
        return (stamps[-1] - stamps[1]) / (len(stamps) - 2)

    with_bounds, alone, stock = Progress(Ranks()), Progress(Ranks()), []
    with suppress(LimitError):
        hedge(models, settings, Ranks(), with_bounds)
    with quiet(), suppress(LimitError):
        ours = Hedging(bundles.names, bundles.create, settings, communicator(Ranks()))
        ours.run(lambda: (0.0, 1.0), alone)

    class Stock(PH):
        def convergence_diff(self) -> float:
            stock.append(time.perf_counter())
            return 0.0 if len(stock) == settings.max_iterations else super().convergence_diff()

    options = {
        "solver_name": "highs", "defaultPHrho": ours.rho, "PHIterLimit": settings.max_iterations,
        "convthresh": 1e-12, "verbose": False, "display_progress": False,
    }  # fmt: skip
    with quiet(), redirect_stdout(io.StringIO()) as log:
        Stock(options, bundles.names, bundles.create).ph_main(finalize=False)
    return {
        "subproblems": len(bundles.names),
        "stock": pace(stock),
        "failures": log.getvalue().count("Solve failed"),
        "alone": pace([step.seconds for step in alone.iterations]),
        "with_bounds": pace([step.seconds for step in with_bounds.iterations]),
    }


def time_baseline(case: str) -> dict[str, float]:
    from baseline import baseline

    from decomposition.ranks import Ranks

    seconds, cost = min(baseline(first_window(case, Ranks())) for _ in range(3))
    return {"seconds": seconds, "cost": cost}


def time_solve(case: str) -> dict[str, float] | None:
    """`rwsp run --method ph` with its default settings, on all the ranks of this job."""
    from decomposition.ranks import world
    from rwsp.market.clearing import clear_window
    from rwsp.methods.ph import ProgressiveHedging

    ranks = world()
    cleared = clear_window(first_window(case, ranks), ProgressiveHedging(), ranks)
    figures = {
        "seconds": cleared.seconds,
        "to_gap": cleared.iterations[-1].seconds,
        "iterations": len(cleared.iterations),
        "gap": cleared.iterations[-1].gap,
        "lower": max(step.lower_bound for step in cleared.iterations),
        "upper": min(step.upper_bound for step in cleared.iterations),
    }
    return figures if ranks.is_root else None


PARTS = {"iterations": time_iterations, "baseline": time_baseline, "solve": time_solve}


def measure(part: str, case: str, ranks: int = 1) -> dict[str, float]:
    """Each part runs in processes of its own, as MPI cannot be started from within MPI."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    launcher = [mpiexec, "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, __file__, case, "--part", part]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def main(case: str) -> None:
    pace = measure("iterations", case)
    print(f"One iteration on {pace['subproblems']} subproblems of {case}")
    print(f"  stock mpi-sppy with HiGHS  {pace['stock']:7.3f} s  {pace['failures']} solves failed")
    for label, key in (("ph, the same work", "alone"), ("ph, with both bounds", "with_bounds")):
        print(f"  {label:26} {pace[key]:7.3f} s  {pace['stock'] / pace[key]:5.1f} times faster")

    base = measure("baseline", case)
    print(f"To a 0.1% gap and certified prices. The baseline takes {base['seconds']:.2f} s.")
    print("  ranks  iterations      gap  to the gap  with prices  baselines  speed-up")
    runs = []
    for ranks in (1, 2):
        runs.append(run := measure("solve", case, ranks))
        if not run["lower"] <= base["cost"] <= run["upper"]:
            sys.exit(f"The bounds {run['lower']} and {run['upper']} miss {base['cost']}.")
        print(
            f"  {ranks:5} {run['iterations']:11} {run['gap']:8.1e} {run['to_gap']:9.1f} s"
            f" {run['seconds']:10.1f} s {run['seconds'] / base['seconds']:10.1f}"
            f" {runs[0]['seconds'] / run['seconds']:9.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", nargs="?", default="isone8")
    parser.add_argument("--part", choices=PARTS, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.part is None:
        main(arguments.case)
    elif figures := PARTS[arguments.part](arguments.case):
        print(json.dumps(figures))
