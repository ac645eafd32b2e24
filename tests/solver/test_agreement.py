"""Benders, the Pyomo extensive form and the baseline's LP are three ways to the same answer."""

from dataclasses import replace

import numpy as np
import pytest

from decomposition.ranks import Ranks
from examples.benchmarks.baseline import baseline
from rwsp import load_case, run
from rwsp.market.clearing import clear_window
from rwsp.methods.benders import Benders
from rwsp.methods.ef import ExtensiveForm
from rwsp.window.build import window_at
from tests.markets import random_window
from tests.strain import outcomes


def clear(window, method=None, **options):
    return clear_window(window, method or Benders(), Ranks(), **options)


def band(solution):
    return np.array(
        [solution.energy - solution.reserve_down, solution.energy + solution.reserve_up]
    )


@pytest.mark.parametrize("seed", range(40))
def test_both_forms_give_the_same_cost_and_the_same_band(seed):
    window = random_window(seed, extended=seed % 2)
    tuned, pyomo = clear(window), clear(window, ExtensiveForm())
    assert tuned.status == pyomo.status
    assert tuned.certificate.cost == pytest.approx(pyomo.certificate.cost, rel=1e-8)
    assert tuned.certificate.cost == pytest.approx(baseline(tuned.window)[1], rel=1e-8)
    assert (tuned.status == "relaxed") == (baseline(window)[1] == np.inf)
    # The next window starts from this band, so the tie rule must leave no choice in it.
    np.testing.assert_allclose(band(tuned.solution), band(pyomo.solution), atol=1e-4)


@pytest.mark.parametrize(
    ("seed", "buses", "scenarios"),
    [(1, 4, 40), (2, 3, 60), (3, 30, 6), (4, 40, 4), (5, 160, 2), (11, 28, 12)],
)
def test_shared_cells_mean_scenarios_and_sparse_networks(seed, buses, scenarios, monkeypatch):
    # What is meant for thousands of scenarios, at a size that the baseline solves quickly.
    monkeypatch.setattr("decomposition.benders.partition.WORTH_IT", 3)
    monkeypatch.setattr("decomposition.benders.partition._BANDS", 2)
    monkeypatch.setattr("decomposition.benders.loop._MANY_BIND", seed % 2 * 100)
    monkeypatch.setattr("rwsp.window.recourse._COMMON", 3)
    monkeypatch.setattr("decomposition.benders.cells._ONE_EACH", 8)
    monkeypatch.setattr("decomposition.benders.cells._SHARED", 8)
    cleared = clear(random_window(seed, extended=seed % 2, scenarios=scenarios, buses=buses))
    assert cleared.certificate.cost == pytest.approx(baseline(cleared.window)[1], rel=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_a_reserve_requirement_is_the_same_in_both_forms(seed):
    window = random_window(seed, extended=seed % 2, scenarios=0)
    window = replace(window, reserve_requirement=window.demand.sum(axis=1) * 0.06 * (1 + seed))
    tuned, pyomo = clear(window), clear(window, ExtensiveForm())
    assert tuned.status == pyomo.status
    assert tuned.certificate.cost == pytest.approx(pyomo.certificate.cost, rel=1e-8)


@pytest.mark.parametrize("seed", range(24))
def test_hostile_numbers_are_certified(seed):
    assert set(outcomes(seed)) <= {"optimal", "relaxed", "refused as infeasible"}


def test_a_warm_start_changes_nothing_but_the_time():
    case, warm, previous = load_case("isone8").resample(scenarios=20), Benders(), None
    for start in range(5, 9):
        window = window_at(case, start, Ranks(), previous)
        hot, cold = clear(window, warm), clear(window, Benders(warm_start=False))
        assert hot.certificate.cost == pytest.approx(cold.certificate.cost, rel=1e-9)
        np.testing.assert_allclose(band(hot.solution), band(cold.solution), atol=1e-4)
        previous = tuple(band(hot.solution)[:, 0])


def test_a_warm_start_from_another_system_is_harmless():
    method = Benders()
    for seed in range(30):
        cleared = clear(random_window(seed, extended=seed % 3 == 0, buses=2), method)
        assert cleared.certificate.cost == pytest.approx(baseline(cleared.window)[1], rel=1e-8)


def test_the_bounds_bracket_the_optimum_in_every_iteration():
    cleared = clear(window_at(load_case("isone8").resample(scenarios=300), 7, Ranks()))
    cost, slack = cleared.certificate.cost, 1e-8 * cleared.certificate.cost
    assert all(i.lower_bound - slack <= cost <= i.upper_bound + slack for i in cleared.iterations)
    assert cleared.iterations[-1].gap < 1e-8


def test_a_loose_gap_stops_early_and_says_approximate():
    window = window_at(load_case("isone8").resample(scenarios=300), 7, Ranks())
    loose, exact = clear(window, gap=1e-3), clear(window)
    assert loose.status == "approximate"
    assert len(loose.iterations) < len(exact.iterations)
    assert loose.lower_bound <= exact.certificate.cost <= loose.certificate.cost
    assert loose.gap <= 1e-3


def test_round_off_in_the_master_does_not_build_up():
    # Thousands of scenarios give nearly parallel cuts, on which HiGHS's factors drift.
    windows = run("isone8", scenarios=3000, intervals=8).windows
    assert windows.primal_residual.max() < 2e-7


@pytest.mark.parametrize("seed", range(16))
def test_the_active_set_kernel_on_hostile_numbers(seed, monkeypatch):
    monkeypatch.setattr("decomposition.benders.choices.suits", lambda _: False)
    monkeypatch.setattr("rwsp.window.recourse._FEW_KINDS", 0)
    assert set(outcomes(100 + seed)) <= {"optimal", "relaxed", "refused as infeasible"}
