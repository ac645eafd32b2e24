"""Whole-number first stages, against trying every one."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.utils import sputils

from decomposition import (
    FirstStage,
    InfeasibleError,
    LimitError,
    Problem,
    ProblemError,
    Recourse,
    assess,
    from_mpisppy,
    read_smps,
    solve,
    write_mps,
    write_smps,
)
from decomposition.conditioning import in_unit
from decomposition.highs import Highs
from examples.benchmarks.problems import optimum
from tests.solver.test_any_problem import shortage

SITES, CLIENTS = 4, 3


def facilities(seed, may_go_short=True):
    """Open some sites and buy capacity at them, then serve random demand."""
    rng, flows = np.random.default_rng(seed), SITES * CLIENTS
    sizes = rng.uniform(20, 45, SITES)
    stage = FirstStage(
        cost=np.r_[rng.uniform(30, 150, SITES), rng.uniform(1, 3, SITES)],
        lower=np.zeros(2 * SITES),
        upper=np.r_[1.0, 1.0, 1.0, 2.0, np.full(SITES, np.inf)],
        matrix=np.hstack([-np.diag(sizes), np.eye(SITES)]),
        row_lower=np.full(SITES, -np.inf),
        row_upper=np.zeros(SITES),
        integer=np.arange(2 * SITES) < SITES,
    )
    from_site, to_client = np.eye(SITES).repeat(CLIENTS, 1), np.tile(np.eye(CLIENTS), SITES)
    serving = Recourse(
        cost=np.r_[rng.uniform(1, 9, flows), np.full(CLIENTS, 25.0)],
        lower=np.zeros(flows + CLIENTS),
        upper=np.r_[np.full(flows, np.inf), np.full(CLIENTS, 99.0 * may_go_short)],
        recourse=np.block([[from_site, np.zeros((SITES, CLIENTS))], [to_client, np.eye(CLIENTS)]]),
        technology=-np.eye(SITES + CLIENTS, 2 * SITES, SITES),
        random=-np.eye(SITES + CLIENTS, CLIENTS, -SITES),
        row_lower=np.r_[np.full(SITES, -np.inf), np.zeros(CLIENTS)],
        row_upper=np.zeros(SITES + CLIENTS),
        probability=np.full(6, 1 / 6),
        samples=rng.uniform(5, 35, (6, CLIENTS)),
    )
    return Problem(stage, [serving])


def by_enumeration(problem):
    stage, costs = problem.first_stage, []
    for opened in itertools.product(*(range(int(most) + 1) for most in stage.upper[:SITES])):
        lower, upper = np.r_[opened, stage.lower[SITES:]], np.r_[opened, stage.upper[SITES:]]
        fixed = replace(stage, lower=lower, upper=upper)
        costs.append(optimum(replace(problem, first_stage=fixed)))
    return min(costs)


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_and_the_bounds(seed):
    problem = facilities(seed, may_go_short=seed % 2)
    expected = by_enumeration(problem)
    assert optimum(problem) < expected - 1.0, "the relaxation should not do"
    for method, gap in itertools.product(["benders", "ef"], [0.0, None, 0.2]):
        result = solve(problem, method, gap=gap)
        assert result.x[:SITES].tolist() == result.x[:SITES].round().tolist()
        assert (
            result.cost - result.lower_bound <= (5e-3 if gap is None else gap + 1e-7) * result.cost
        )
        for bounds in (result, *result.iterations):
            assert bounds.lower_bound - 1e-5 <= expected <= bounds.upper_bound + 1e-5


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_a_profit_a_constant_and_an_aversion(method):
    problem = facilities(1)
    averse = solve(problem, "ef", gap=0, cvar_weight=0.5, cvar_level=0.5).cost
    assert averse > by_enumeration(problem) + 1.0
    profit = replace(in_unit(problem, -1.0), maximise=True, constant=2000.0)
    result = solve(profit, method, gap=0, cvar_weight=0.5, cvar_level=0.5)
    assert [result.cost, result.upper_bound] == pytest.approx([2000 - averse] * 2)


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_only_fractions_are_feasible(method):
    problem = facilities(0)
    stage = replace(
        problem.first_stage,
        matrix=np.eye(1, 2 * SITES) + np.eye(1, 2 * SITES, 1),
        row_lower=np.array([0.3]),
        row_upper=np.array([0.7]),
    )
    with pytest.raises(InfeasibleError, match="no whole-number"):
        solve(replace(problem, first_stage=stage), method)


@pytest.mark.parametrize("method", ["ph", "lshaped"])
def test_a_method_with_no_true_gap_is_refused(method):
    with pytest.raises(ValueError, match=r"x\[0\] is a whole number.*use benders or ef"):
        solve(facilities(0), method)


def test_a_list_of_positions_is_no_mask():
    problem = facilities(0)
    stage = replace(problem.first_stage, integer=np.arange(SITES))
    with pytest.raises(ValueError, match="must be a mask of 8"):
        solve(replace(problem, first_stage=stage))


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_the_time_limit(method):
    with pytest.raises(LimitError):
        solve(facilities(0), method, time_limit=1e-9)


def test_smps_markers_are_written_and_read(tmp_path):
    problem = facilities(1)
    expected = by_enumeration(problem)
    upper = np.r_[1.0, 1.0, 1.0, np.full(SITES + 1, np.inf)]
    problem = replace(problem, first_stage=replace(problem.first_stage, upper=upper))
    write_smps(problem, tmp_path / "sites.cor")
    assert solve(read_smps(tmp_path), gap=0).cost == pytest.approx(expected)
    write_mps(problem, tmp_path / "whole.lp.mps")
    highs = Highs()
    highs.readModel(str(tmp_path / "whole.lp.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(expected, rel=1e-4)

    core = tmp_path / "sites.cor"
    core.write_text(re.sub(r" (UP|PL) BOUND +x[03].*\n", "", core.read_text()))
    assert read_smps(core).first_stage.upper[:SITES].tolist() == [1, 1, 1, 1]
    with pytest.raises(ProblemError, match="x0 is a whole number"):
        assess(read_smps(core))


def test_pyomos_binaries():
    def creator(name):
        model = pyo.ConcreteModel()
        model.build, model.trucks = pyo.Var(within=pyo.Binary), pyo.Var(within=pyo.PositiveIntegers)
        model.sold = pyo.Var(bounds=(0, {"low": 14, "high": 33}[name]))
        model.made = pyo.Constraint(expr=model.sold <= 100 * model.build)
        model.moved = pyo.Constraint(expr=model.sold <= 10 * model.trucks)
        cost = 20 * model.build + 9 * model.trucks
        model.profit = pyo.Objective(expr=4 * model.sold - cost, sense=pyo.maximize)
        sputils.attach_root_node(model, -cost, [model.build, model.trucks])
        return model

    result = solve(from_mpisppy(creator, ["low", "high"]))
    assert dict(result.solution) == {"build": 1, "trucks": 3}
    assert result.cost == pytest.approx(2 * (14 + 30) - 20 - 27)


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_bounds_that_are_fractions(method):
    def between(least, most, price):
        problem = shortage(price, 4.0, least, most)
        return replace(problem, first_stage=replace(problem.first_stage, integer=np.ones(1, bool)))

    assert solve(between(0.0, 2.5, 1.0), method).x == 2
    assert solve(between(0.5, 5.0, 9.0), method).x == 1
    with pytest.raises(InfeasibleError, match=r"between the bounds of x\[0\]"):
        solve(between(0.2, 0.8, 1.0), method)
