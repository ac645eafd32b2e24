"""Run under mpiexec by test_mpisppy_ranks.py. The root prints every rank's outcomes as JSON."""

import json
from dataclasses import replace
from functools import partial
from unittest.mock import patch

from decomposition import SolveError, solve
from decomposition.program import Simplex
from decomposition.ranks import world
from decomposition.sppy.cut_solvers import CompiledSolver
from decomposition.sppy.solvers import Proximal
from examples.farmer import farmer
from examples.own_hedging import bakery
from rwsp import SolverError
from rwsp.market.clearing import clear_window
from rwsp.methods.registry import make_method
from rwsp.window import model
from tests.markets import random_window, share_of
from tests.methods.hard_windows import jointly_infeasible

HEDGING_GAP = 1e-2  # few iterations, as three ranks may have to share one core
WINDOWS = {
    "four scenarios": partial(random_window, 26, extended=True, scenarios=4),
    "fewer scenarios than ranks": partial(random_window, 4, scenarios=1),
    "no scenarios": partial(random_window, 4, scenarios=0),
    "infeasible": jointly_infeasible,
}
METHODS = {
    "ef": partial(make_method, "ef"),
    "ph": partial(make_method, "ph", finish="none"),
    "spokes": partial(make_method, "ph", finish="none", spokes=True),
    "lshaped": partial(make_method, "lshaped"),
}


def outcome(window, method, ranks, **options):
    options["gap"] = HEDGING_GAP if method in ("ph", "spokes") else None
    try:
        cleared = clear_window(
            share_of(WINDOWS[window](), ranks), METHODS[method](), ranks, **options
        )
    except SolverError as error:
        return str(error)
    return {
        "cost": cleared.certificate.cost,
        "dual_bound": cleared.certificate.bound,
        "bounds": [(step.lower_bound, step.upper_bound) for step in cleared.iterations],
        "relaxed": cleared.window.relaxed,
    }


def bundled(ranks, spokes):
    """Four bundles lie across three ranks' shares, so scenarios and duals must move."""
    window = replace(share_of(many_scenarios(), ranks), relaxed=True)
    method = make_method("ph", finish="none", bundles=4, spokes=spokes)
    cleared = clear_window(window, method, ranks, gap=HEDGING_GAP)
    proof, general = cleared.certificate, solve(bakery(40), "ph", bundles=4, spokes=spokes)
    return {
        "window": [cleared.lower_bound, proof.bound, proof.cost, proof.dual_residual],
        "general": [general.lower_bound, general.cost, general.scenario_costs().size],
    }


def many_scenarios():
    return random_window(3, extended=True, scenarios=14)


def built(ranks, method):
    """The scenarios that each rank's models were given, and how many the rank then held."""
    window, seen, build = share_of(WINDOWS["four scenarios"](), ranks), set(), model.build_scenario

    def watched(case, whole, held, s):
        seen.add((held.scenarios.first + s, len(held.scenarios)))
        build(case, whole, held, s)

    with patch.object(model, "build_scenario", watched):
        clear_window(replace(window, relaxed=True), METHODS[method](), ranks, gap=0.5)
    return ranks.allgather(sorted(seen))


def failing(ranks, method, rank, solver):
    """One rank's solver breaks down."""
    if ranks.rank != rank:
        return outcome("four scenarios", method, ranks)
    with patch.object(solver, "solve", side_effect=SolveError("out of order")):
        return outcome("four scenarios", method, ranks)


if __name__ == "__main__":
    ranks = world()
    found = {f"{m}, {w}": outcome(w, m, ranks) for m in METHODS for w in WINDOWS}
    found["bundled"] = [bundled(ranks, spokes) for spokes in (False, True)]
    found["built"] = [built(ranks, method) for method in ("ef", "ph", "lshaped")]
    found["failures"] = [
        failing(ranks, "ef", 0, Simplex),
        failing(ranks, "ph", 1, Proximal),
        failing(ranks, "spokes", 0, Proximal),
        failing(ranks, "spokes", 1, Simplex),
        failing(ranks, "spokes", 2, Simplex),
        failing(ranks, "lshaped", 2, CompiledSolver),
    ]
    found["limits"] = [outcome("four scenarios", m, ranks, time_limit=1e-9) for m in METHODS]
    found["farmer"] = [
        solve(farmer(), m, gap=HEDGING_GAP).cost for m in ("benders", "ef", "ph", "lshaped")
    ]
    if everyone := ranks.gather(found):
        print(json.dumps(everyone))
