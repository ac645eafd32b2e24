"""`ef`, `ph` and `lshaped` on one process, against the baseline's independent extensive form."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pyomo.contrib.benders import benders_cuts

import rwsp
from decomposition import InfeasibleError, LimitError
from decomposition.progress import Progress
from decomposition.ranks import Ranks
from decomposition.sppy import solvers
from decomposition.sppy.extensive import Extensive
from examples.benchmarks.baseline import baseline
from rwsp.market.clearing import clear_window
from rwsp.methods.interface import Context
from rwsp.methods.pyomo_window import spread
from rwsp.methods.registry import make_method
from rwsp.scenarios.share import Scenarios
from rwsp.window.build import window_at
from tests.days import CASES, random_day, toy
from tests.markets import random_window
from tests.methods.hard_windows import jointly_infeasible


def clear(window, method, gap=None, **options):
    return clear_window(window, make_method(method, **options), Ranks(), gap=gap)


def assert_brackets(cleared, gap):
    optimum = baseline(cleared.window)[1]
    hair = 1e-8 * abs(optimum)
    for step in cleared.iterations:
        assert step.lower_bound - hair <= optimum <= step.upper_bound + hair
    assert cleared.iterations[-1].gap <= gap
    return optimum


@pytest.mark.parametrize("seed", range(24))
def test_the_extensive_form_is_the_papers(seed):
    cleared = clear(random_window(seed, extended=seed % 2), "ef")
    assert cleared.status == ("relaxed" if cleared.window.relaxed else "optimal")
    assert cleared.certificate.cost == pytest.approx(baseline(cleared.window)[1], rel=1e-8)


def test_the_duals_of_a_copied_first_stage_add_up():
    """Thirty scenarios make two bundles, and the certificate needs both bundles' duals."""
    window = random_window(5, extended=True, scenarios=30)
    cleared = clear(window, "ef")
    assert cleared.certificate.gap < 1e-8
    one_each = Extensive(spread(cleared.window, Ranks()), Ranks(), bundle_size=1).solve()
    assert one_each.cost == pytest.approx(cleared.certificate.cost, rel=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_hedging_alone_gives_a_feasible_dispatch_and_duals_that_prove_its_bound(seed):
    cleared = clear(random_window(seed, extended=seed % 2), "ph", finish="none")
    assert_brackets(cleared, 1e-3)
    last = cleared.iterations[-1]
    assert cleared.status == "approximate"
    assert cleared.certificate.cost == pytest.approx(last.upper_bound, rel=1e-8)
    assert cleared.certificate.bound >= last.lower_bound - 1e-7 * abs(last.lower_bound)
    assert (cleared.lower_bound, last.extra["ph_gap"]) == (last.lower_bound, last.gap)


@pytest.mark.parametrize("seed", range(6))
def test_lshaped_reaches_the_optimum_before_its_finish(seed):
    assert_brackets(clear(random_window(seed, extended=seed % 2), "lshaped"), 1e-7)


@pytest.mark.parametrize(
    ("method", "options"),
    [("ph", {}), ("ph", {"finish": "benders"}), ("lshaped", {})],
    ids=["ph", "ph-benders", "lshaped"],
)
@pytest.mark.parametrize("name", ["one_bus", "two_bus", "temporal_lmp", "shed_load"])
def test_the_reference_cases(name, method, options):
    expected = json.loads((CASES / name / "expected.json").read_text())
    results = rwsp.run(CASES / name, method, **options)
    assert set(results.windows.status) == {"optimal"}
    assert list(results.windows.expected_cost) == pytest.approx(expected["window_cost"], 1e-7)
    assert list(results.load_prices.price) == pytest.approx(np.ravel(expected["load_price"]))
    for column in {"energy_mw", "energy_price", "reserve_up_price"} & set(expected):
        assert list(results.dispatch[column]) == pytest.approx(np.ravel(expected[column]), abs=1e-5)
    own = results.iterations.groupby("interval").last()
    assert list(own.upper_bound) == pytest.approx(expected["window_cost"], 1e-3)


@pytest.mark.parametrize("size", [2, 4, 100])
def test_bundles_need_not_divide_the_scenarios(size):
    cleared = clear(random_window(4, scenarios=7), "ph", finish="none", bundle_size=size)
    assert_brackets(cleared, 1e-3)
    assert (len(cleared.iterations) == 1) == (size > 7)


def test_a_poor_rho_is_mended_unless_it_is_fixed():
    window = window_at(toy("one_bus"), 0, Ranks())
    adaptive = clear(window, "ph", 1e-5, rho=1e-4, adaptive_rho=True, max_iterations=200)
    assert adaptive.iterations[0].extra["rho"] == 1e-4 < adaptive.iterations[-1].extra["rho"]
    with pytest.raises(rwsp.SolverError, match="all 200 iterations and the gap was"):
        clear(window, "ph", 1e-5, rho=1e-4, max_iterations=200)


def test_a_warm_start_saves_iterations_and_changes_no_result():
    case = random_day(3, window=4, actuals=False)
    warm, cold = (rwsp.run(case, "ph", warm_start=flag).windows for flag in (True, False))
    assert list(warm.expected_cost) == pytest.approx(list(cold.expected_cost), rel=1e-9)
    assert warm.iterations[0] == cold.iterations[0]
    assert warm.iterations.sum() < cold.iterations.sum()


@pytest.mark.parametrize("method", ["ef", "ph", "lshaped"])
def test_a_scenario_of_no_probability_must_still_be_served(method):
    window = window_at(toy("one_bus"), 0, Ranks())
    errors = np.full_like(window.scenarios.errors, -15.0) * [[1.0], [0.0]]
    unlikely = replace(
        window.scenarios, probability=np.array([0.0, 0.3]), total_probability=0.3, errors=errors
    )
    cleared = clear(replace(window, scenarios=unlikely), method)
    assert_brackets(cleared, 1e-3)
    assert cleared.solution.reserve_down.sum(axis=1) == pytest.approx([15, 15])


@pytest.mark.parametrize("method", ["ef", "ph", "lshaped"])
def test_a_reserve_requirement_that_cannot_be_met_is_priced(method):
    window = window_at(toy("one_bus"), 0, Ranks())
    window = replace(window, scenarios=Scenarios.none(2, 1), reserve_requirement=np.full(2, 1e4))
    cleared = clear(window, method)
    assert cleared.status == "relaxed"
    assert cleared.solution.requirement_dual == pytest.approx(np.full((2, 2), 5000.0))
    assert cleared.iterations[-1].upper_bound == pytest.approx(cleared.certificate.cost)


@pytest.mark.parametrize("method", ["ef", "ph", "lshaped"])
def test_scenarios_that_are_feasible_only_one_at_a_time(method):
    window = jointly_infeasible()
    for s in range(2):
        alone = replace(
            window, scenarios=replace(window.scenarios.within(range(s, s + 1)), first=0)
        )
        assert Extensive(spread(alone, Ranks()), Ranks()).solve()
    with pytest.raises(InfeasibleError):
        make_method(method).solve(window, Context(Ranks(), Progress(Ranks())))
    cleared = clear(window, method)
    assert cleared.status == "relaxed"
    assert cleared.certificate.cost == pytest.approx(baseline(cleared.window)[1])


@pytest.mark.parametrize("method", ["ef", "ph", "lshaped"])
def test_the_time_limit(method):
    context = Context(Ranks(), Progress(Ranks(), time_limit=1e-9))
    with pytest.raises(LimitError, match="time limit"), context.progress.running():
        make_method(method).solve(random_window(4, scenarios=6), context)


def test_a_failed_subproblem_stops_the_run(monkeypatch):
    setup = solvers.Proximal.__init__

    def hobbled(self, *given):
        setup(self, *given)
        self._piqp.settings.max_iter = 1

    monkeypatch.setattr(solvers.Proximal, "__init__", hobbled)
    with pytest.raises(rwsp.SolverError, match="interval 1: PIQP"):
        rwsp.run("one_bus", "ph")


@pytest.mark.parametrize("method", ["ef", "ph", "lshaped"])
@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_a_solver_by_name(method, solver):
    """`appsi_highs` takes no quadratic costs, so for it the proximal term is made linear."""
    cleared = clear(window_at(toy("one_bus"), 0, Ranks()), method, solver=solver)
    assert cleared.iterations[-1].upper_bound == pytest.approx(6061.25, rel=1e-3)
    assert cleared.certificate.cost == pytest.approx(6061.25)


def test_cuts_from_wrong_duals_are_noticed(monkeypatch):
    monkeypatch.setitem(benders_cuts.solver_dual_sign_convention, "decomposition_compiled", -1e-2)
    with pytest.raises(rwsp.SolverError, match="HiGHS"):
        rwsp.run("one_bus", "lshaped")


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("ef", {"solver": "no_such"}, "no solver named 'no_such'"),
        ("lshaped", {"solver": "no_such"}, "no solver named 'no_such'"),
        ("lshaped", {"finish": "none"}, "--finish must be one of ef, benders here"),
        ("ph", {"solver": "no_such"}, "no solver named 'no_such'"),
        ("ph", {"rho": float("nan")}, "--rho must be a positive"),
        ("ph", {"bundle_size": 0}, "--bundle-size must be"),
        ("ph", {"spokes": True}, "at least 3 ranks"),
    ],
)
def test_bad_options(method, options, message, capfd):
    with pytest.raises(rwsp.InputError, match=message):
        rwsp.run("one_bus", method, **options)
    assert capfd.readouterr() == ("", "")
