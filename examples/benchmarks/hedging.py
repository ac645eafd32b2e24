"""Time progressive hedging: its scaling, its bounds and prices, and the number of bundles.

    python examples/benchmarks/hedging.py [--case CASE] [--smps FOLDER/storm] [SECTION ...]

It takes the first window of CASE, or else that of `isone8` from interval 8. Times are also given in
units of B, the baseline's time for ISO-NE with 200 scenarios. The sections are scale, prices and
bundles, and `--smps` adds a problem with 1,000 samples to the last.
"""

from __future__ import annotations

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

SCALE = [(200, 4, [1]), (10_000, 8, [1, 2]), (100_000, 8, [1, 2])]  # scenarios, bundles, ranks
BUNDLES = [2, 4, 8]
WINDOW_SCENARIOS, SMPS_SAMPLES = 10_000, 1000  # for the table of bundles
LONGEST = 75.0  # seconds for an entry of that table


def window_of(case: str | None, scenarios: int):
    from decomposition.ranks import world
    from rwsp import load_case
    from rwsp.window.build import window_at

    return window_at(load_case(case or "isone8").resample(scenarios), 0 if case else 7, world())


def cleared(window, method: str, gap: float | None = None, **options):
    from decomposition.ranks import world
    from rwsp.market.clearing import clear_window
    from rwsp.methods.registry import make_method

    limits = {name: options.pop(name, None) for name in ("time_limit", "callback")}
    return clear_window(window, make_method(method, **options), world(), gap=gap, **limits)


def time_baseline() -> float:
    import workloads
    from baseline import baseline

    from decomposition.ranks import Ranks

    return baseline(workloads.window("isone8:200", Ranks()))[0]


def time_scale(case: str | None, scenarios: int, bundles: int) -> dict:
    """The best of two solves, and the most bytes of samples that a rank's bundles were made of."""
    from decomposition.ranks import world
    from decomposition.sppy.cuts.engine import CutEngine

    held, set_up = [], CutEngine.__init__

    def measured(engine, problem, *others):
        held.append(sum(group.samples.nbytes for group in problem.groups))
        set_up(engine, problem, *others)

    CutEngine.__init__ = measured
    window = window_of(case, scenarios)
    runs = [cleared(window, "ph", bundles=bundles, finish="none") for _ in range(2)]
    best, exact = min(runs, key=lambda run: run.seconds), cleared(window, "benders")
    optimum, hair = exact.certificate.cost, 1e-8 * exact.certificate.cost
    return {
        "seconds": best.seconds,
        "iterations": len(best.iterations),
        "gap": best.gap,
        "bytes": world().max([max(*held, window.scenarios.errors.nbytes)])[0],
        "brackets": all(
            step.lower_bound - hair <= optimum <= step.upper_bound + hair
            for step in best.iterations
        ),
    }


def time_finish(case: str | None, scenarios: int) -> dict:
    import numpy as np

    window = window_of(case, scenarios)
    hedged, exact = cleared(window, "ph", bundles=8), cleared(window, "benders")
    return {
        "finish": hedged.seconds - hedged.iterations[-1].seconds,
        "benders": exact.seconds,
        "difference": max(
            np.abs(values - getattr(exact.prices, name)).max(initial=0.0)
            for name, values in vars(hedged.prices).items()
            if name in ("market", "load")
        ),
    }


def time_gaps(case: str | None, smps: str | None, bundles: int) -> list:
    """Seconds and iterations to 1e-3 and to 1e-4. Each is a solve of its own."""
    import decomposition
    import rwsp

    def to(gap: float) -> tuple[float, int] | None:
        options = {"gap": gap, "bundles": bundles, "time_limit": LONGEST}
        try:
            if smps:
                found = decomposition.solve(problem, "ph", **options)
            else:
                found = cleared(problem, "ph", finish="none", **options)
        except (decomposition.LimitError, rwsp.SolverError) as error:
            if "time limit" not in str(error):
                raise
            return None
        return found.iterations[-1].seconds, len(found.iterations)

    problem = (
        decomposition.read_smps(smps, SMPS_SAMPLES) if smps else window_of(case, WINDOW_SCENARIOS)
    )
    return [to(1e-3), to(1e-4)]


def measure(part, *arguments, ranks: int = 1):
    """Each part runs in processes of its own, as MPI cannot be started from within MPI."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    launcher = [mpiexec, "-n", str(ranks)] if ranks > 1 else []
    call = json.dumps([part.__name__, *arguments])
    command = [*launcher, sys.executable, __file__, "--call", call]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def scale(options: argparse.Namespace) -> None:
    unit = measure(time_baseline)
    print(f"To a 0.1% gap and certified prices, with no finish. B is {unit:.1f} s.")
    print("scenarios bundles ranks iterations     gap seconds     B speed-up data a rank  brackets")
    for scenarios, bundles, counts in SCALE:
        runs = []
        for ranks in counts:
            runs.append(run := measure(time_scale, options.case, scenarios, bundles, ranks=ranks))
            print(
                f"{scenarios:9} {bundles:7} {ranks:5} {run['iterations']:10} {run['gap']:7.1e}"
                f" {run['seconds']:7.2f} {run['seconds'] / unit:5.2f}"
                f" {runs[0]['seconds'] / run['seconds']:8.2f}"
                f" {run['bytes'] / runs[0]['bytes']:11.0%}  {run['brackets']}",
                flush=True,
            )
            if not run["brackets"]:
                sys.exit("The bounds miss the optimum that benders finds.")


def prices(options: argparse.Namespace) -> None:
    print("The default finish after 8 bundles, on two ranks")
    print("scenarios  finish  benders from cold  largest difference in price")
    for scenarios in (10_000, 100_000):
        run = measure(time_finish, options.case, scenarios, ranks=2)
        print(
            f"{scenarios:9} {run['finish']:5.2f} s {run['benders']:16.2f} s"
            f" {run['difference']:22.1e} $/MWh",
            flush=True,
        )


def bundles(options: argparse.Namespace) -> None:
    for smps in [None, *filter(None, [options.smps])]:
        name = Path(smps).name if smps else "ISO-NE"
        print(f"{name} with {SMPS_SAMPLES if smps else WINDOW_SCENARIOS} scenarios, on two ranks")
        print("bundles  seconds (iterations) to 1e-3       to 1e-4")
        for count in BUNDLES:
            cells = [
                f"{found[0]:.1f} ({found[1]})" if found else f"over {LONGEST:g}"
                for found in measure(time_gaps, options.case, smps, count, ranks=2)
            ]
            print(f"{count:7} {cells[0]:>29} {cells[1]:>13}", flush=True)


SECTIONS = {section.__name__: section for section in (scale, prices, bundles)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", default=list(SECTIONS))
    parser.add_argument("--case")
    parser.add_argument("--smps")
    parser.add_argument("--call", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.call:
        from decomposition.ranks import world

        function, *values = json.loads(given.call)
        figures = globals()[function](*values)
        if world().is_root:
            print(json.dumps(figures))
    elif unknown := set(given.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    else:
        for section in given.sections:
            SECTIONS[section](given)
            print()
