"""`decomposition.solve` on numbers of every size, and its certificate."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from decomposition import FirstStage, InfeasibleError, Problem, Recourse, SolveError, entry, solve
from decomposition.benders.active.solver import ActiveSet
from decomposition.benders.batch import UNSETTLED, Cuts
from decomposition.certificate import certify
from decomposition.conditioning import in_unit, with_columns
from decomposition.problem import LOWER, ROW_LOWER, Changes
from examples.benchmarks.problems import larger_problem, optimum, random_problem
from examples.farmer import farmer

METHODS = ["benders", "ef", "ph", "lshaped"]
NO_RECOVERY = {"scenario": 0, "master": 0, "restart": 0}


def shortage(price=2e5, penalty=2e6, least=0.0, most=200.0):
    """min price·x + penalty·E[y], with 0.94·y + x ≥ demand. It pays to cover only the first."""
    one = np.ones(1)
    none = np.zeros(0)
    order = FirstStage(price * one, least * one, most * one, np.zeros((0, 1)), none, none)
    short = Recourse(
        cost=penalty * one,
        lower=0 * one,
        upper=np.inf * one,
        recourse=np.array([[0.94]]),
        technology=np.array([[1.0]]),
        random=np.array([[-1.0]]),
        row_lower=0 * one,
        row_upper=np.inf * one,
        probability=np.array([0.99, 0.01]),
        samples=np.array([[10.0], [100.0]]),
    )
    return Problem(order, [short])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("price", [1e-4, 2e5, 1e8])
@pytest.mark.parametrize("bounds", [(0, 50), (-1e9, 1e9), (-1e20, 1e20)])
def test_a_newsvendor_at_any_scale(method, price, bounds):
    least, most = bounds if method in ("benders", "ef") else (0, bounds[1])  # each alone is bounded
    result = solve(shortage(price, 10 * price, least, most), method, gap=1e-7)
    cost = price * (10 + 10 * 0.01 * 90 / 0.94)
    assert [result.cost, result.lower_bound] == pytest.approx([cost, cost], rel=1e-6, abs=1e-7)
    assert result.x == pytest.approx([10], rel=1e-3)
    assert result.recoveries == NO_RECOVERY


@pytest.mark.parametrize("method", ["benders", "ef"])
@pytest.mark.parametrize("most", [1e9, 3e12])
def test_a_far_bound_that_binds(method, most):
    result = solve(shortage(price=-2.0, penalty=5.0, most=most), method)
    assert [*result.x, result.cost] == pytest.approx([most, -2 * most], rel=1e-12)


def test_a_first_stage_that_must_go_far():
    problem = shortage(price=1.0, penalty=5.0, least=-np.inf, most=np.inf)
    stage = replace(
        problem.first_stage,
        matrix=np.ones((1, 1)),
        row_lower=np.full(1, 4e8),
        row_upper=np.full(1, np.inf),
    )
    assert solve(replace(problem, first_stage=stage)).x == pytest.approx([4e8], rel=1e-12)


@pytest.mark.parametrize("method", ["benders", "ef"])
@pytest.mark.parametrize("arguments", [{"price": -1.0, "most": 1e20}, {"penalty": -1.0}])
def test_an_unbounded_problem_says_so(method, arguments):
    with pytest.raises(SolveError, match="no lower bound"):
        solve(shortage(**arguments), method)


@pytest.mark.parametrize("seed", range(60))
def test_mixed_scales_against_the_extensive_form(seed):
    problem = random_problem(seed)
    expected = optimum(problem)
    if expected == np.inf:
        with pytest.raises(InfeasibleError):
            solve(problem)
        return
    for method in ["benders", "ef"] if seed < 20 and len(problem.groups) == 1 else ["benders"]:
        result = solve(problem, method)
        assert [result.cost, result.lower_bound] == pytest.approx([expected] * 2, 2e-7, 2e-7)


def scaled_y(evidence, factor):
    def recourse(g):
        return [(run, columns, factor * y) for run, columns, y in evidence.recourse(g)]

    return replace(evidence, recourse=recourse)


def scaled_duals(evidence, factor):
    def duals(g):
        return [replace(d, values=factor * d.values) for d in evidence.recourse_duals(g)]

    return replace(evidence, recourse_duals=duals)


SPOILED = {
    "first_stage breaks its row 0": lambda e: replace(e, x=1.01 * e.x),
    r"groups\[0\] breaks its row": lambda e: scaled_y(e, 1.1),
    "the duals prove": lambda e: scaled_duals(e, 0.9),
    "the cost is": lambda e: replace(e, row_duals=0 * e.row_duals),
    "no solution in scenario 0": lambda e: replace(e, recourse=lambda _: []),
    "no duals in scenario 0": lambda e: replace(e, recourse_duals=lambda _: []),
    "x is not finite": lambda e: replace(e, x=np.nan * e.x),
}


@pytest.mark.parametrize("complaint", SPOILED)
def test_the_certificate_names_what_is_wrong(complaint, monkeypatch):
    monkeypatch.setattr(entry, "certify", lambda p, e, r: certify(p, SPOILED[complaint](e), r))
    with pytest.raises(SolveError, match=f"failed its certificate: .*{complaint}"):
        solve(farmer())


@pytest.mark.parametrize("method", METHODS)
def test_no_method_escapes_the_certificate(method, monkeypatch):
    monkeypatch.setattr(entry, "certify", lambda p, e, r: certify(p, replace(e, x=e.x + 1), r))
    with pytest.raises(SolveError, match="the duals prove"):
        solve(shortage(), method)


def test_a_failed_certificate_gets_a_second_try_that_is_counted(monkeypatch):
    spoil = iter([1.0, 0.0])

    def first_spoiled(problem, evidence, ranks):
        return certify(problem, replace(evidence, x=evidence.x + next(spoil)), ranks)

    monkeypatch.setattr(entry, "certify", first_spoiled)
    result = solve(shortage())
    assert [*result.x, result.cost] == pytest.approx([10, 3_914_893.617])
    assert result.recoveries == NO_RECOVERY | {"restart": 1}


def changed(field, row, column, value):
    """The shortage problem, with one change in its first scenario."""
    problem, start = shortage(price=2.0, penalty=20.0), np.array([0, 1, 1])
    changes = Changes(start, *(np.array([entry]) for entry in (field, row, column, value)))
    return replace(
        problem, groups=[replace(problem.groups[0], upper=np.full(1, 500.0), changes=changes)]
    )


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_a_change_to_one_scenario(method):
    result = solve(changed(ROW_LOWER, 0, 0, 5.0), method)  # its demand is 15
    assert [*result.x, result.cost] == pytest.approx([15, 30 + 0.2 * 85 / 0.94])


def test_changes_that_make_no_sense_give_no_answer():
    with pytest.raises(ValueError, match="number 0 names no entry"):
        solve(changed(LOWER, 0, 10**6, 0.0))
    with pytest.raises(ValueError, match=r"scenario 0 has lower\[0\] above upper\[0\]"):
        solve(changed(LOWER, 0, 0, 600.0))


def test_highs_settles_a_scenario_of_a_group_that_sees_part_of_x(monkeypatch):
    problem, solve_batch = shortage(price=2.0, penalty=20.0), ActiveSet.solve
    stage = FirstStage(
        np.full(2, 2.0), np.zeros(2), np.full(2, 200.0), np.zeros((0, 2)), *np.zeros((2, 0))
    )
    narrow = replace(problem.groups[0], columns=np.array([1]))
    wide = replace(problem.groups[0], technology=np.array([[1.0, 0.0]]))

    def fails(self, x, steepest, batch, cuts, wanted):
        answers = solve_batch(self, x, steepest, batch, Cuts.zero(len(cuts.cost), 2), wanted)
        return replace(answers, violation=np.full(len(batch.cell), UNSETTLED), proofs={})

    monkeypatch.setattr(ActiveSet, "solve", fails)
    monkeypatch.setattr("decomposition.benders.choices.suits", lambda _: False)
    result = solve(Problem(stage, [wide, narrow]), subproblem_solver="dense")
    assert [*result.x, result.cost] == pytest.approx([10, 10, 2 * (20 + 0.2 * 90 / 0.94)])
    assert result.recoveries["scenario"] > result.recoveries["restart"] == 0


@pytest.mark.parametrize("method", ["benders", "ef", "ph", "lshaped"])
def test_a_profit_with_a_constant_is_maximised(method):
    problem = replace(in_unit(farmer(), -1.0), maximise=True, constant=1610.0)
    result = solve(problem, method, gap=1e-7)
    assert result.cost == pytest.approx(110_000)
    assert result.x == pytest.approx([170, 80, 250], abs=1e-2)
    for bounds in (result, *result.iterations):
        assert bounds.lower_bound - 0.01 <= 110_000 <= bounds.upper_bound + 0.01


def test_a_ray_is_seen_soon_after_x_has_gone_far():
    problem, seen = larger_problem(32), []
    ray = with_columns(problem, cost=[-1.0], lower=[0.0], upper=[np.inf])
    with pytest.raises(SolveError, match="no lower bound"):
        solve(ray, callback=seen.append)
    assert min(iteration.upper_bound for iteration in seen) > -1e7


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_what_only_seems_unbounded(method):
    problem = shortage(price=2.0, penalty=20.0)
    wild = replace(shortage(penalty=-1.0).groups[0], scenarios=np.array([2, 3]))
    never = replace(wild, probability=np.zeros(2))
    assert solve(replace(problem, groups=[*problem.groups, never]), method).x == pytest.approx([10])
    impossible = replace(problem.groups[0], upper=np.zeros(1), samples=np.full((2, 1), 999.0))
    with pytest.raises(InfeasibleError):
        solve(replace(problem, groups=[impossible, wild]), method)


def test_entries_that_are_given_twice_add_up():
    problem, twice = shortage(1.0, 500.0), sparse.csr_array(([1.0, 1.0], [0, 0], [0, 2]), (1, 1))
    rows = {"matrix": twice, "row_lower": np.zeros(1), "row_upper": np.full(1, 8.0)}
    result = solve(replace(problem, first_stage=replace(problem.first_stage, **rows)))
    assert result.x == pytest.approx([4])


@pytest.mark.parametrize("columns", [[-1], [1], [0.0]])
def test_a_group_cannot_see_columns_that_do_not_exist(columns):
    group = replace(shortage().groups[0], columns=np.array(columns))
    with pytest.raises(ValueError, match="whole numbers from 0 to 0"):
        solve(replace(shortage(), groups=[group]))


def test_a_gap_or_a_constant_that_is_no_number():
    with pytest.raises(ValueError, match="gap is nan"):
        solve(shortage(), gap=np.nan)
    with pytest.raises(ValueError, match="constant is nan"):
        solve(replace(shortage(), constant=np.nan))
