"""Time `benders` on a folder of SMPS problems, beside HiGHS and stock mpi-sppy.

    python examples/benchmarks/standard.py FOLDER [--only ssn storm] [--samples 1000] [--limit 300]

FOLDER holds a folder for each triple. A problem with over a million scenarios is sampled. Both
baselines solve the extensive form of the same scenarios: HiGHS's `run()` alone with its default
options, and mpi-sppy's ExtensiveForm on HiGHS, with its building of the models. Each measurement
has a process of its own and one thread. B is the time that HiGHS takes on an ISO-NE window with
200 scenarios, measured in the same run. A cost that differs from a baseline's stops the run.
"""

from __future__ import annotations

import argparse
import json
import math
import shutil
import subprocess
import sys
import time
from pathlib import Path

from timers import measure, repeated

MOST_LISTED = 10**6
LARGEST_BASELINE = 30_000_000  # entries of an extensive form that is still worth building
START_UP = 120.0  # seconds beyond the limit, for imports and for building what is not timed


def opened(folder: str, samples: int, seed: int):
    from decomposition.formats.smps import Smps

    smps = Smps(Path(folder))
    return smps.problem(samples if smps.scenarios > MOST_LISTED else None, seed)


def time_benders(problem, ranks, options) -> dict:
    """Drawing the scenarios and the certificate are included. A first solve loads the kernels."""
    from decomposition import solve

    def once():
        started = time.perf_counter()
        result = solve(problem, gap=options.gap)
        seconds = float(ranks.max([time.perf_counter() - started])[0])
        return {"seconds": seconds, "cost": result.cost, "iterations": len(result.iterations)}

    once()
    return repeated(once)


def time_highs(problem, ranks, options) -> dict:
    import highspy

    from decomposition.explicit import extensive_form, plain
    from decomposition.highs import Highs

    program, lp = extensive_form(plain(problem)), highspy.HighsLp()
    matrix = program.matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_, lp.row_upper_, lp.offset_ = (
        program.row_lower,
        program.row_upper,
        problem.constant,
    )
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    lp.sense_ = highspy.ObjSense.kMaximize if problem.maximise else highspy.ObjSense.kMinimize

    def once():
        highs = Highs()
        highs.setOptionValue("time_limit", options.limit)
        highs.passModel(lp)
        started = time.perf_counter()
        highs.run()
        seconds, status = time.perf_counter() - started, highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            return {"seconds": math.inf}
        assert status == highspy.HighsModelStatus.kOptimal, status
        return {"seconds": seconds, "cost": highs.getObjectiveValue()}

    return repeated(once)


def time_stock(problem, ranks, options) -> dict:
    """The models are ours, as mpi-sppy's own reader takes only listed SCENARIOS."""
    from decomposition.conditioning import standard_form
    from decomposition.highs import start_pool
    from decomposition.sppy import quiet
    from decomposition.sppy.from_arrays import models_of

    # isort: split
    from mpisppy.opt.ef import ExtensiveForm

    start_pool()
    models = models_of(standard_form(problem))

    def create(name):
        model = models.build({int(name[1:]): 1.0})
        model._mpisppy_probability = float(models.probability[int(name[1:])])
        return model

    started = time.perf_counter()
    with quiet():
        names = [f"s{k}" for k in range(len(models.probability))]
        form = ExtensiveForm({"solver": "highs"}, names, create, suppress_warnings=True)
        form.solve_extensive_form()
    seconds, cost = time.perf_counter() - started, form.get_objective_value()
    return {"seconds": seconds, "cost": -cost if problem.maximise else cost}


TIMERS = {"benders": time_benders, "highs": time_highs, "mpi-sppy": time_stock}


def run(kind: str, folder: Path, options, ranks: int = 1) -> dict:
    """A baseline that passes its limit takes infinitely long."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [mpiexec, "-n", str(ranks)] if ranks > 1 else []
    command += [sys.executable, __file__, str(folder), "--time", kind]
    command += [
        f"--{name}={getattr(options, name)}" for name in ("samples", "seed", "gap", "limit")
    ]
    patience = {"highs": options.limit + START_UP, "mpi-sppy": options.limit + 15.0}.get(kind)
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=patience)
    except subprocess.TimeoutExpired:
        return {"seconds": math.inf}
    return json.loads(done.stdout.splitlines()[-1])


def baseline_cells(kind: str, folder: Path, ours: dict, options) -> list[str]:
    theirs = run(kind, folder, options)
    if math.isinf(theirs["seconds"]):
        return [f"over {options.limit:g} s", f"over {options.limit / ours['seconds']:,.0f}"]
    if not math.isclose(ours["cost"], theirs["cost"], rel_tol=2 * options.gap + 1e-7, abs_tol=1e-7):
        sys.exit(f"{folder.name}: benders found {ours['cost']}, and {kind} {theirs['cost']}")
    return [f"{theirs['seconds']:.3g} s", f"{theirs['seconds'] / ours['seconds']:.3g}"]


def table(options) -> None:
    folders = [f for f in sorted(Path(options.folder).iterdir()) if f.is_dir()]
    if missing := set(options.only or ()) - {folder.name for folder in folders}:
        sys.exit(f"{options.folder} has no folder {min(missing)}")
    unit = options.unit or measure("baseline", "isone8:200")["seconds"]
    print(f"B is {unit:.3g} s, and the gap is {options.gap:g}.\n")
    heads = ["Problem", "Scenarios", "Optimum", "Iterations", "`benders`", "In B"]
    heads += [f"On {count} ranks" for count in options.ranks]
    heads += [head for kind in options.baselines for head in (kind, "Times faster")]
    print("|", " | ".join(heads), "|\n|---" + "|--:" * (len(heads) - 1) + "|")
    for folder in folders:
        if options.only and folder.name not in options.only:
            continue
        source, ours = (
            opened(folder, options.samples, options.seed).groups,
            run("benders", folder, options),
        )
        cells = [
            folder.name,
            f"{source.scenarios:,}",
            f"{ours['cost']:.9g}",
            str(ours["iterations"]),
        ]
        cells += [f"{ours['seconds']:.3g} s", f"{ours['seconds'] / unit:.2g}"]
        cells += [f"{run('benders', folder, options, n)['seconds']:.3g} s" for n in options.ranks]
        entries = source.scenarios * source.take([0])[0].recourse.nnz
        for kind in options.baselines:
            small = entries <= LARGEST_BASELINE
            cells += baseline_cells(kind, folder, ours, options) if small else ["too large", ""]
        print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="just these problems")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--gap", type=float, default=1e-6)
    parser.add_argument("--limit", type=float, default=300.0, help="seconds for each baseline")
    baselines = ["highs", "mpi-sppy"]
    parser.add_argument("--baselines", nargs="*", choices=baselines, default=baselines)
    parser.add_argument("--ranks", nargs="+", type=int, default=[], help="also on so many ranks")
    parser.add_argument("--unit", type=float, help="B in seconds, if it was just measured")
    parser.add_argument("--time", choices=TIMERS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.time is None:
        return table(options)

    import scipy.sparse.linalg  # noqa: F401  so that its BLAS is loaded, and limited too
    from threadpoolctl import threadpool_limits

    from decomposition.ranks import world

    with threadpool_limits(1):
        problem = opened(options.folder, options.samples, options.seed)
        result = TIMERS[options.time](problem, world(), options)
    if world().is_root:
        print(json.dumps(result))


if __name__ == "__main__":
    main()
