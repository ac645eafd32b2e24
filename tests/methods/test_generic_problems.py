"""`decomposition.solve` on problems that are not about power."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import decomposition
from decomposition import FirstStage, InfeasibleError, Problem, Recourse, solve
from decomposition.ranks import Ranks
from examples import farmer
from examples.benchmarks.baseline import baseline
from rwsp.window.arrays import Layout, first_stage
from rwsp.window.recourse import second_stage
from tests.markets import random_window

METHODS = ["benders", "ef", "ph", "lshaped"]


def newsvendor(most=100.0):
    """Buy x at 1, and sell y ≤ x and y ≤ demand at 3. A rebate of 0.2·x comes with any demand."""
    one = np.ones(1)
    order = FirstStage(one, 0 * one, most * one, np.zeros((0, 1)), np.zeros(0), np.zeros(0))
    sales = Recourse(
        cost=-3 * one, lower=0 * one, upper=0 * one, upper_link=np.zeros(1, int),
        recourse=np.ones((1, 1)), technology=np.zeros((1, 1)), random=-np.ones((1, 1)),
        row_lower=-np.inf * one, row_upper=0 * one, first_stage_cost=-0.2 * one,
        probability=np.array([0.3, 0.4, 0.2]), samples=np.array([[10.0], [20.0], [40.0]]),
    )  # fmt: skip
    return Problem(order, [sales])


def test_the_example_finds_the_published_optimum_by_every_method(capsys):
    runpy.run_path(farmer.__file__, run_name="__main__")
    lines = [line.split()[:7] for line in capsys.readouterr().out.splitlines()]
    assert lines == [[m, "profit", "108390.0", "acres", "170.0", "80.0", "250.0"] for m in METHODS]


@pytest.mark.parametrize("method", METHODS)
def test_a_newsvendor_worked_by_hand(method):
    seen = []
    result = solve(newsvendor(), method, gap=1e-6, callback=seen.append)
    cost = 20 * (1 - 0.9 * 0.2) - 3 * (0.3 * 10 + 0.6 * 20)
    assert [*result.x, result.cost, result.lower_bound] == pytest.approx([20, cost, cost], 1e-4)
    assert seen == result.iterations != []


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_problem(method):
    problem = newsvendor(most=30.0)
    every_demand_met = replace(problem.groups[0], row_lower=np.zeros(1))
    with pytest.raises(InfeasibleError):
        solve(replace(problem, groups=[every_demand_met]), method)


@pytest.mark.parametrize("method", METHODS)
def test_a_scenarios_row_may_hold_the_first_stage_alone(method):
    """Order no more than any demand. The least is not in the first scenario."""
    problem = newsvendor()
    sales = problem.groups[0]
    cautious = replace(
        sales, recourse=np.zeros((1, 1)), technology=np.ones((1, 1)), samples=sales.samples[::-1]
    )
    assert solve(replace(problem, groups=[cautious]), method).x == pytest.approx([10], 1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_every_part_of_the_array_form_reaches_pyomo(seed):
    """The market's arrays use them all: row maps, moving bounds and costs that vary by scenario."""
    window = replace(random_window(seed, extended=True), relaxed=True, hours=1.0)
    at = Layout.of(window)
    groups = [group.recourse for group in second_stage(window, at, Ranks())]
    result = solve(Problem(first_stage(window, at)[0], groups), "ef")
    assert result.cost == pytest.approx(baseline(window)[1], rel=1e-8)


def test_mistakes_are_named():
    problem = newsvendor()
    with pytest.raises(ValueError, match="no method 'simplex'"):
        solve(problem, "simplex")
    for change, message in [
        ({"samples": np.ones(3)}, r"groups\[0\].samples must be an array of shape \(3, 1\)"),
        ({"probability": np.ones(3)}, "sum to at most 1"),
        ({"samples": np.array([[1], [np.nan], [3]])}, "samples holds nan"),
        ({"recourse": sparse.csr_array([[np.inf]])}, "recourse holds inf"),
        ({"row_upper": np.full(1, -np.inf)}, "row_upper holds -inf"),
        ({"lower": np.ones(1)}, r"\.lower\[0\] is above upper"),
        ({"row_lower": np.ones(1)}, r"row_lower\[0\] is above row_upper"),
        ({"upper_random": np.zeros(1, int)}, "no upper_link"),
    ]:
        with pytest.raises(ValueError, match=message):
            solve(replace(problem, groups=[replace(problem.groups[0], **change)]))
    with pytest.raises(ValueError, match="lower bound of at least 0"):
        solve(replace(problem, first_stage=replace(problem.first_stage, lower=-np.ones(1))))


def test_every_public_name_loads():
    assert [getattr(decomposition, name).__name__ for name in dir(decomposition)] == sorted(
        decomposition.__all__
    )
