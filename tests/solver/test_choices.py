"""The parts of Benders that can be chosen, on problems in which any data may be random."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from decomposition import InfeasibleError, Recourse, SolveError, Stabilisation, entry, solve
from decomposition.benders.batch import Batch, Cuts, Wanted
from decomposition.benders.sparse.solver import SparseSimplex
from decomposition.benders.warmup import prepare
from decomposition.certificate import certify
from decomposition.problem import COST, FIRST_STAGE_COST, RECOURSE, TECHNOLOGY, Changes
from examples.benchmarks.problems import larger_problem, optimum, random_problem
from examples.farmer import farmer
from tests.launch import python

TAME = 32  # a seed of `larger_problem` with random costs and matrices


@pytest.fixture(autouse=True)
def compiled():
    prepare(10**6, 10**6, kernels=["graph", "active", "sparse"])


def agrees(problem, **options):
    expected = optimum(problem)
    if expected == np.inf:
        with pytest.raises(InfeasibleError):
            solve(problem, **options)
        return None
    result = solve(problem, **options)
    assert [result.cost, result.lower_bound] == pytest.approx([expected] * 2, 2e-7, 2e-7)
    room = 2e-7 * max(abs(expected), 1.0)
    assert all(i.lower_bound - room <= expected <= i.upper_bound + room for i in result.iterations)
    return result


@pytest.mark.parametrize("seed", range(20))
def test_larger_problems_against_the_extensive_form(seed):
    agrees(larger_problem(seed))


@pytest.mark.parametrize("solver", ["dense", "sparse", "highs"])
@pytest.mark.parametrize("stabilisation", ["none", "in-out", "trust-region"])
def test_every_choice_finds_the_optimum(solver, stabilisation):
    for seed in range(100, 106):
        agrees(random_problem(seed), subproblem_solver=solver, stabilisation=stabilisation)


def test_cut_groups_are_as_many_as_asked():
    problem = larger_problem(TAME)
    for count in (1, 4):
        result = agrees(problem, cut_groups=count)
        assert result.iterations[-1].extra["master_columns"] == len(result.x) + count


def test_a_loose_gap_stops_early_with_true_bounds():
    problem = larger_problem(TAME)
    rough, exact = solve(problem, gap=0.05), solve(problem)
    assert len(rough.iterations) < len(exact.iterations)
    assert rough.lower_bound - 1e-6 <= exact.cost <= rough.cost + 1e-6
    assert rough.cost - rough.lower_bound <= 0.05 * abs(rough.cost)


def test_a_start_at_the_optimum_is_the_first_upper_bound():
    result = solve(farmer(), start=[170, 80, 250], stabilisation="trust-region", gap=1e-6)
    assert result.iterations[0].upper_bound == pytest.approx(-108_390)


class Contrary(Stabilisation):
    """It asks for a box that holds no solution, and for a point that is none."""

    def box(self):
        return np.full(3, 400.0), np.full(3, 500.0)

    def point(self, decision):
        return decision + 300.0


class Timid(Stabilisation):
    def box(self):
        return np.zeros(3), np.ones(3)


@pytest.mark.parametrize("own", [Contrary, Timid])
def test_no_stabilisation_can_change_the_answer(own):
    result = agrees(farmer(), stabilisation=own)
    assert result.x == pytest.approx([170, 80, 250])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stabilisation": "trust"}, "Choose one of auto, none, in-out, trust-region"),
        ({"subproblem_solver": "spares"}, "Did you mean 'sparse'"),
        ({"cut_groups": 0}, "at least 1"),
        ({"start": [1.0]}, "start must hold"),
        ({"method": "ef", "cut_groups": 3}, "use benders"),
        ({"subproblem_solver": "dense"}, "choose sparse or highs"),
    ],
)
def test_a_wrong_choice_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        solve(larger_problem(TAME), **options)


@pytest.mark.parametrize("field", [TECHNOLOGY, FIRST_STAGE_COST, COST, RECOURSE])
def test_the_certificate_reads_each_scenarios_own_data(field, monkeypatch):
    def changed(problem, by):
        zero, group = np.zeros(1, int), problem.groups[0]
        column = zero + (2 if field in (COST, RECOURSE) else 0)  # wheat sold, or planted
        changes = Changes(np.arange(2), zero + field, zero, column, np.array([by]))
        return replace(problem, groups=[replace(group, changes=changes), *problem.groups[1:]])

    assert agrees(changed(farmer(), -0.1)).cost != pytest.approx(-108_390, abs=1)
    monkeypatch.setattr(entry, "certify", lambda p, e, r: certify(changed(p, -0.1), e, r))
    complaint = "the duals prove" if field in (COST, FIRST_STAGE_COST) else "breaks its row 0"
    with pytest.raises(SolveError, match=complaint):
        solve(farmer())


@pytest.mark.parametrize("seed", range(4))
def test_the_sparse_kernel_alone_on_degenerate_lps_with_fill(seed):
    rng, (rows, columns, count) = np.random.default_rng(seed), (90, 200, 6)
    matrix = 1.0 * (rng.random((rows, columns)) < 0.04)
    matrix *= rng.choice([-1.0, 1.0, 2.0], matrix.shape)
    lower = rng.choice([0.0, -1.0, -np.inf], columns, p=[0.8, 0.15, 0.05])
    upper = rng.choice([2.0, np.inf], columns)
    # These costs have dual feasible prices, and these levels a feasible point.
    cost = rng.integers(-2, 3, rows) @ matrix + rng.integers(0, 2, columns) * np.isfinite(lower)
    levels = rng.integers(0, 2, (count, columns)) @ matrix.T
    none = np.zeros(rows)
    group = Recourse(
        cost, lower, upper, matrix, none[:, None], -np.eye(rows), none, none, np.ones(count), levels
    )
    cuts, batch = Cuts.zero(count, 1), Batch(0, levels, np.ones(count), np.arange(count), None)
    answers = SparseSimplex(group).solve(np.zeros(1), 1e5, batch, cuts, Wanted.CUTS)
    expected = [linprog(cost, None, None, matrix, b, np.c_[lower, upper]).fun for b in levels]
    assert not answers.violation.any()
    assert cuts.cost[:, -1] == pytest.approx(expected, abs=1e-7)


def test_three_ranks_agree_with_one():
    script = f"""
import json
from decomposition import solve
from decomposition.ranks import world
from examples.benchmarks.problems import larger_problem
plain, averse = solve(larger_problem({TAME})), solve(larger_problem({TAME}), cvar_weight=0.5)
found = [plain.cost, averse.cost, *plain.scenario_costs(), plain.scenario(1).cost]
if world().rank == 2:
    print(json.dumps(found))
"""
    problem = larger_problem(TAME)
    plain, averse = solve(problem), solve(problem, cvar_weight=0.5)
    expected = [plain.cost, averse.cost, *plain.scenario_costs(), plain.scenario(1).cost]
    assert json.loads(python("-c", script, ranks=3).stdout) == pytest.approx(expected, rel=1e-6)
