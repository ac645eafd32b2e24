"""What makes large windows quick changes no answer."""

import json
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

import rwsp
from decomposition import compiled, solve
from decomposition.benders import partition, subproblems
from decomposition.benders.warmup import prepare
from decomposition.ranks import Ranks, world
from examples.benchmarks import workloads
from examples.benchmarks.baseline import baseline
from examples.benchmarks.problems import optimum, random_problem
from rwsp.case.components import Outage
from rwsp.market.clearing import clear_window
from rwsp.methods.benders import Benders
from rwsp.methods.registry import make_method
from rwsp.window.build import window_at
from tests.launch import ROOT, python
from tests.markets import random_window


def clear(window):
    return clear_window(window, Benders(), Ranks())


@pytest.mark.parametrize("seed", range(10))
def test_many_kinds_of_outage_on_one_factorisation(seed):
    """Up to four lines at once, so that many split the network, and a known outage that may end."""
    window, rng = (
        random_window(seed, extended=True, scenarios=8, buses=9),
        np.random.default_rng(seed),
    )
    lines, units = len(window.network.lines), len(window.generators.names)

    def some(count, most):
        return tuple(sorted(rng.choice(count, rng.integers(most + 1), replace=False).tolist()))

    outages = tuple({Outage(some(lines, 4), some(units, 2)) for _ in range(12)})
    kinds = rng.integers(len(outages), size=window.scenarios.outage.shape)
    scenarios = replace(window.scenarios, outage=kinds, outages=outages)
    cleared = clear(replace(window, scenarios=scenarios, lines_out=some(lines, 1)))
    assert cleared.certificate.cost == pytest.approx(baseline(cleared.window)[1], rel=1e-8)
    assert not any(cleared.recoveries.values())


def test_a_line_that_is_out_has_no_shadow_price():
    window = random_window(3, scenarios=3, buses=5)
    outages = (Outage((0,)), Outage((0, 1)))
    kinds = np.arange(window.scenarios.outage.size).reshape(-1, 3) % 2
    scenarios = replace(window.scenarios, outage=kinds, outages=outages)
    assert not clear(replace(window, scenarios=scenarios)).prices.line_scenario[:, 0].any()


def test_full_n_minus_1_against_the_baseline():
    case = workloads.with_outages("case14_ieee__api", 3, seed=1).replace(n_minus_1=True, window=2)
    cleared = clear(window_at(case, 0, Ranks()))
    assert cleared.window.scenarios.count > 25
    assert cleared.certificate.cost == pytest.approx(baseline(cleared.window)[1], rel=1e-8)


def test_mean_scenarios_spare_most_passes_and_change_nothing(monkeypatch):
    window = window_at(rwsp.load_case("isone8").resample(scenarios=6000), 5, Ranks())
    plain, splits = clear(window), []
    split = subproblems.Subproblems._split
    monkeypatch.setattr(partition, "WORTH_IT", 4000)
    monkeypatch.setattr(
        subproblems.Subproblems, "_split", lambda *given: splits.append(1) or split(*given)
    )
    meant = clear(window)
    assert 0 < len(splits) / window.length < len(plain.iterations) / 2
    assert meant.certificate.cost == pytest.approx(plain.certificate.cost, rel=1e-10)
    np.testing.assert_allclose(meant.prices.lmp, plain.prices.lmp, atol=1e-3)


@pytest.mark.parametrize("seed", range(100, 125))
def test_mean_scenarios_in_any_problem(seed, monkeypatch):
    monkeypatch.setattr(partition, "WORTH_IT", 3)
    monkeypatch.setattr(partition, "_BANDS", 2)
    monkeypatch.setattr("decomposition.benders.cells._ONE_EACH", 2)
    monkeypatch.setattr("decomposition.benders.cells._SHARED", 2)
    problem = random_problem(seed)
    if np.isfinite(expected := optimum(problem)):
        result = solve(problem)
        assert result.cost == pytest.approx(expected, rel=2e-7, abs=2e-7)
        assert result.recoveries["restart"] == 0


@pytest.mark.parametrize("seed", range(6))
def test_a_mean_never_crosses_the_bend_in_a_random_bound(seed, monkeypatch):
    """Loads that are negative in some scenarios cannot be shed there."""
    monkeypatch.setattr(partition, "WORTH_IT", 3)
    monkeypatch.setattr(partition, "_BANDS", 1)
    monkeypatch.setattr("decomposition.benders.cells._ONE_EACH", 2)
    monkeypatch.setattr("decomposition.benders.cells._SHARED", 2)
    window = random_window(seed, scenarios=20)
    cheap = replace(window.loads, shed_cost=np.ones_like(window.loads.shed_cost))
    cleared = clear(replace(window, demand=window.demand / 30, loads=cheap))
    assert cleared.certificate.cost == pytest.approx(baseline(cleared.window)[1], rel=1e-8)
    assert not any(cleared.recoveries.values())


@pytest.mark.parametrize("method", ["benders", "ef"])
@pytest.mark.parametrize("seed", range(3))
def test_a_limit_of_a_billion_is_as_good_as_any_that_cannot_bind(method, seed, tmp_path):
    def cost(limit):
        (tmp_path / "three.m").write_text(THREE_BUSES.format(limit=limit))
        options = {"profile": [0.7, 0.9, 1.0], "scenarios": 10, "seed": seed}
        with pytest.warns():
            results = rwsp.run(rwsp.import_case(tmp_path / "three.m", **options), method)
        assert not any(results.summary["recoveries"].values())
        assert abs(results.summary["totals"]["lost_opportunity_cost"]["ramp-aware"]) < 0.01
        return results.summary["totals"]["expected_cost"]

    assert cost(1e9) == pytest.approx(cost(1e4), rel=1e-9)


THREE_BUSES = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 0 0 0 0 1 1 0 230 1 1.1 0.9
           3 1 110 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 3 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 {limit} -{limit}];
mpc.branch = [1 2 0 0.11 0 85 0 0 0 0 1 -360 360; 2 3 0 0.2 0 80 0 0 0 0 1 -360 360
              1 3 0 0.13 0 70 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 11 0; 2 0 0 2 52 0; 2 0 0 2 33.3 0];
"""


def test_a_slice_of_the_sweep(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "benchmarks")
    import sweep

    trials = [
        *sweep.networks(2, most_buses=60, scenarios=40),
        *sweep.isone(2, sizes=(100,)),
        *sweep.general(2, count=20),
    ]
    outcomes = {name: trial() for name, trial in trials}
    assert {name: o.failure for name, o in outcomes.items() if o.failure} == {}
    assert sum(len(outcome.seconds) for outcome in outcomes.values()) == 2 * 18 + 24 + 20 + 4
    assert not any(outcome.counts["restart"] for outcome in outcomes.values())


def test_each_kernel_is_compiled_once():
    """A second signature would be compiled in the middle of a solve."""
    prepare(10**6, 10**6)
    problem = random_problem(5)
    frozen = np.asfortranarray(problem.groups[0].samples, dtype=np.float32)
    frozen.flags.writeable = False
    solve(replace(problem, groups=[replace(problem.groups[0], samples=frozen)]))
    clear(random_window(1, extended=True, scenarios=40))
    for function in compiled._kernels:
        kernel = function.__globals__[function.__name__]
        assert len(kernel.signatures) == 1 or kernel.targetoptions.get("no_cpython_wrapper")


def stopped_after(method, ranks):
    """Every scenario's solve is made slow on the last rank, so that one pass takes a minute."""
    window = window_at(rwsp.load_case("isone8").resample(scenarios=60), 5, ranks)
    solver, calls = make_method(method), []

    def slowed(owner, name):
        function = getattr(owner, name)

        def slow(*arguments):
            calls.append(time.sleep(0.3 * (ranks.rank == ranks.size - 1)))
            return function(*arguments)

        setattr(owner, name, slow)

    if method == "benders":
        from decomposition.benders.graph.solver import SharedBases

        solver.prepare(window, ranks)
        start = SharedBases.__init__
        SharedBases.__init__ = lambda *given: start(*given) or setattr(given[0], "run_length", 1)
        slowed(SharedBases, "solve")
    else:
        from decomposition.sppy.subproblems import Bundles

        solver = make_method(method, **({"bundle_size": 1} if method == "ph" else {}))
        slowed(Bundles, "create")
    with pytest.raises(rwsp.SolverError, match="time limit of 1 s"):
        clear_window(window, solver, ranks, time_limit=1.0)
    return ranks.allgather(len(calls))[-1]


def test_the_time_limit_holds_inside_an_iteration_on_every_rank():
    calls = json.loads(python(__file__, ranks=2).stdout)
    assert max(calls) <= 4  # of 0.3 s each, where one pass needs 30 or more


if __name__ == "__main__":
    found = [stopped_after(method, world()) for method in ("benders", "ph", "lshaped")]
    if world().is_root:
        json.dump(found, sys.stdout)
