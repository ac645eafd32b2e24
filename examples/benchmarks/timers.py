"""One measurement, in a process of its own:  python timers.py KIND WORKLOAD [METHOD]"""

from __future__ import annotations

import json
import resource
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

PATIENCE = 12.0  # seconds: a quicker measurement is repeated up to five times, for its median


def repeated(once):
    runs = [once()]
    while len(runs) < 5 and sum(run["seconds"] for run in runs) < PATIENCE:
        runs.append(once())
    middle = statistics.median_low(run["seconds"] for run in runs)
    return next(run for run in runs if run["seconds"] == middle)


def time_baseline(ranks, name):
    from dataclasses import replace

    import workloads
    from baseline import baseline

    window = workloads.window(name, ranks)

    def once():
        seconds, cost = baseline(window)
        if cost == float("inf"):  # as for rwsp, the time includes finding that out
            more, cost = baseline(replace(window, relaxed=True))
            seconds += more
        return {"seconds": seconds, "cost": cost}

    return repeated(once)


def time_method(ranks, name, method="benders"):
    """`solve_seconds` from cold: a new method object, and no factorisation kept."""
    import workloads

    from decomposition.benders.master import Master
    from rwsp.grid.topology import topology
    from rwsp.market.clearing import clear_window
    from rwsp.methods.registry import make_method
    from rwsp.pricing.physics import power_flow

    started = time.perf_counter()
    window = workloads.window(name, ranks)
    prepared = time.perf_counter() - started
    serial = clocked(Master, "__init__", "solve", "add_cuts")

    def once():
        topology.cache_clear()
        power_flow.cache_clear()
        solver = make_method(method)
        getattr(solver, "prepare", lambda *_: None)(window, ranks)
        ranks.allgather(None)  # start together
        serial.clear()
        ranks.bytes_reduced = 0
        cleared = clear_window(window, solver, ranks)
        figures = {
            "seconds": cleared.seconds,
            "cost": cleared.certificate.cost,
            "status": cleared.status,
            "iterations": len(cleared.iterations),
            "master_seconds": sum(serial),
            "bytes_per_iteration": ranks.bytes_reduced / len(cleared.iterations),
            "load_seconds": prepared,
        }
        return ranks.broadcast(figures)

    figures = repeated(once)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return figures | {"peak_bytes": max(ranks.allgather(peak))}


def clocked(owner, *names):
    """A list that gains the duration of every call of these methods."""
    durations = []

    def wrap(function):
        def timed(*arguments, **keywords):
            started = time.perf_counter()
            try:
                return function(*arguments, **keywords)
            finally:
                durations.append(time.perf_counter() - started)

        return timed

    for name in names:
        setattr(owner, name, wrap(getattr(owner, name)))
    return durations


def time_stock(ranks, name):
    """mpi-sppy's own ExtensiveForm with Pyomo's HiGHS interface, model building included."""
    import workloads

    from decomposition.sppy import quiet
    from decomposition.sppy.subproblems import Bundles
    from rwsp.window.model import scenario_models

    # isort: split
    from mpisppy.opt.ef import ExtensiveForm

    window = workloads.window(name, ranks)
    started = time.perf_counter()
    scenarios = Bundles(scenario_models(window))
    with quiet():
        form = ExtensiveForm({"solver": "highs"}, scenarios.names, scenarios.create)
        form.solve_extensive_form()
    return {"seconds": time.perf_counter() - started, "cost": form.get_objective_value()}


def time_day(ranks, name):
    """The sum of `solve_seconds` over a rolling run, with and without warm starts, by turns."""
    import workloads

    import rwsp

    case = workloads.load(name)

    def once():
        cold, warm = (rwsp.run(case, warm_start=choice).windows for choice in (False, True))
        difference = (warm.expected_cost / cold.expected_cost - 1).abs().max()
        return {
            "seconds": warm.solve_seconds.sum(),
            "cold_seconds": cold.solve_seconds.sum(),
            "cost_difference": difference,
        }

    return repeated(once)


KINDS = {"baseline": time_baseline, "method": time_method, "stock": time_stock, "day": time_day}


def measure(*arguments: str, ranks: int = 1) -> dict:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    launcher = [mpiexec, "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, __file__, *arguments]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


if __name__ == "__main__":
    import scipy.sparse.linalg  # noqa: F401  so that its BLAS is loaded, and limited too
    from threadpoolctl import threadpool_limits

    from decomposition.ranks import world

    with threadpool_limits(1):
        result = KINDS[sys.argv[1]](world(), *sys.argv[2:])
    if world().is_root:
        print(json.dumps(result))
