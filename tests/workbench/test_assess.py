from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import rwsp
from decomposition.errors import InfeasibleError, SolveError
from decomposition.program import Simplex
from decomposition.ranks import Ranks
from decomposition.sppy.program import Compiled
from rwsp.market.clearing import clear_window
from rwsp.methods.benders import Benders
from rwsp.scenarios.build import scenarios_at
from rwsp.window.model import build_model
from rwsp.workbench.assessment import _fresh
from rwsp.workbench.evaluation import dispatch_of, evaluate
from tests.markets import random_window
from tests.tables import minimal, table


def one_unit(*scenarios, **changes):
    """100 MW for an hour, at 20 $/MWh. Reserve costs 2 up and 1 down, and shedding 1,000."""
    columns = "generator bus p_min_mw p_max_mw energy_cost reserve_up_cost reserve_down_cost"
    tables = {"generators": table(columns, ["G", "B", 0, 200, 20, 2, 1])}
    if scenarios:
        rows = [(f"s{s}", p, error) for s, (p, error) in enumerate(scenarios)]
        tables["scenarios"] = table("scenario probability", *(row[:2] for row in rows))
        tables["scenario_errors"] = table("scenario interval D", *([s, 1, e] for s, _, e in rows))
    return minimal(1, **(tables | changes))


@pytest.mark.parametrize("hours", [1.0, 0.25])
def test_values_worked_out_by_hand(hours):
    found = rwsp.assess(one_unit((0.3, 10), (0.2, -20), interval_minutes=60 * hours))
    optimum = 2000 + 2 * 10 + 1 * 20 + 0.3 * 200 - 0.2 * 400
    informed = 0.3 * (2000 + 20 + 200) + 0.2 * (2000 + 20 - 400) + 0.5 * 2000
    # The mean error is −1 MW. With 1 MW of down reserve, 10 MW are shed or 19 MW are left over.
    naive = 2001 + 0.3 * 10 * 1000 + 0.2 * (19 * 5000 - 20)
    assert (optimum, informed, naive) == pytest.approx((2020, 1990, 23997))
    assert found["value"].to_dict() == pytest.approx(
        {
            "expected_cost": 2020 * hours,
            "wait_and_see": 1990 * hours,
            "evpi": 30 * hours,
            "mean_value_cost": 23997 * hours,
            "vss": 21977 * hours,
            "mean_value_infeasible_probability": 0.2,
            "out_of_sample_cost": 2020 * hours,
            "expected_shed": 0,
            "shedding_probability": 0,
            "infeasible_probability": 0,
            "sampling_gap": 0,
        }
    )
    assert found["low"].tolist() == found["high"].tolist() == found["value"].tolist()


def test_a_reduced_dispatch_is_tried_on_the_whole_list():
    # Only +10 MW is kept, so −20 MW meets no down reserve, and +50 MW sheds 40.
    found = rwsp.assess(one_unit((0.3, 10), (0.2, -20), (0.001, 50)), reduce=1)["value"]
    cost = 2020 + 0.3 * 200 + 0.2 * 20 * 5000 + 0.001 * (200 + 40 * 1000)
    assert found["out_of_sample_cost"] == pytest.approx(cost)
    assert found["sampling_gap"] == pytest.approx(cost - (2020 + 0.001 * (200 + 40 * 1000)))
    assert found["infeasible_probability"] == pytest.approx(0.2)
    assert found["shedding_probability"] == pytest.approx(0.001)
    assert found["expected_shed"] == pytest.approx(0.04)


@pytest.mark.filterwarnings("ignore:imbalance_cost is below")
def test_cheap_imbalance_does_not_replace_a_feasible_shedding():
    found = rwsp.assess(one_unit((0.5, 10), (0.5, 0), imbalance_cost=100))["value"]
    assert found["mean_value_cost"] == pytest.approx(2010 + 0.5 * (100 + 5 * 1000))
    assert found["mean_value_infeasible_probability"] == 0


def test_a_relaxed_window_is_assessed_as_it_is_cleared():
    with pytest.warns(RuntimeWarning, match="relaxed"):
        found = rwsp.assess(one_unit((0.1, -130)))["value"]
    cost = 2000 + 100 + 0.1 * (30 * 5000 - 2000)
    assert found[["expected_cost", "out_of_sample_cost"]].tolist() == pytest.approx([cost, cost])
    assert found["infeasible_probability"] == pytest.approx(0.1)


def test_a_case_without_scenarios_has_nothing_to_gain():
    found = rwsp.assess(one_unit())["value"]
    assert found[["expected_cost", "evpi", "vss"]].tolist() == pytest.approx([2000, 0, 0])


def test_intervals_hold_the_closed_form_values_of_normal_errors():
    case = one_unit(sampling={"scenarios": 30, "seed": 3, "error_variance": 0.01})
    normal = stats.norm(scale=10)

    def true_cost(up, down):
        above, below = (100 * normal.pdf(r) - r * normal.sf(r) for r in (up, down))
        return 2000 + 2 * up + down + (1000 - 20) * above + (5000 + 20) * below

    up, down = rwsp.run(case).dispatch.loc[0, ["reserve_up_mw", "reserve_down_mw"]]
    best = true_cost(normal.isf(2 / 980), normal.isf(1 / 5020))
    found = rwsp.assess(case, samples=200_000, replications=40, confidence=0.999)
    for name, truth, width in [
        ("out_of_sample_cost", true_cost(up, down), 0.1),
        ("shedding_probability", normal.sf(up), 0.3),
        ("infeasible_probability", normal.sf(down), 0.5),
    ]:
        low, high = found.loc[name, ["low", "high"]]
        assert low < truth < high < low + width * truth, name
    assert 0 < true_cost(up, down) - best < found.at["sampling_gap", "high"]

    # In 30 scenarios the best reserves span the sample, so each replication's gap has a formula.
    gaps = []
    for k in range(40):
        errors = scenarios_at(_fresh(case, 30, k + 1), 0, Ranks()).errors.ravel()
        missed = 980 * (errors - up).clip(0) + 5020 * (-errors - down).clip(0)
        gaps.append(2 * (up - errors.max()) + down + errors.min() + missed.mean())
    assert len(set(gaps)) == 40
    high = np.mean(gaps) + stats.t(39).ppf(0.999) * stats.sem(gaps)
    assert found.loc["sampling_gap"].tolist()[:3] == pytest.approx([np.mean(gaps), 0, high])


@pytest.mark.parametrize("seed", range(25))
def test_a_fixed_dispatch_costs_what_the_pyomo_model_says(seed):
    window = random_window(seed, extended=True, scenarios=4)
    calmer = replace(window.scenarios, errors=0.5 * window.scenarios.errors)
    planned = clear_window(replace(window, scenarios=calmer), Benders(), Ranks())
    window = replace(window, relaxed=planned.window.relaxed)
    dispatch = dispatch_of(planned.solution)

    def optimum(weights, relaxed):
        model = build_model(replace(window, relaxed=relaxed), weights)
        variables = (model.energy, model.reserve_up, model.reserve_down)
        pairs = [(v[i], x[i]) for v, x in zip(variables, dispatch, strict=True) for i in v]
        model.fixed = pyo.Constraint(
            range(len(pairs)), rule=lambda _, j: pairs[j][0] == pairs[j][1]
        )
        return Simplex(Compiled(model).program, 1e-7).solve().cost

    outcome = evaluate(window, dispatch)
    assert outcome.first_stage_cost == pytest.approx(optimum({}, window.relaxed))
    for s in range(4):
        try:
            wanted, infeasible = optimum({s: 1.0}, window.relaxed), False
        except InfeasibleError:
            wanted, infeasible = optimum({s: 1.0}, True), True
        assert window.relaxed or outcome.infeasible[s] == infeasible
        assert outcome.first_stage_cost + outcome.cost[s] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("one_bus", {"samples": 100}, "nothing to act on"),
        ("isone8", {"replications": 1}, "at least 2"),
        ("isone8", {"confidence": 95}, "such as 0.95"),
        ("isone8", {"interval": 25}, "from 1 to 24"),
    ],
)
def test_bad_options(case, options, message):
    with pytest.raises(rwsp.InputError, match=message):
        rwsp.assess(case, **options)


def test_a_failure_outside_a_window_is_a_solver_error_too(monkeypatch):
    monkeypatch.setattr("rwsp.workbench.assessment.evaluate", Mock(side_effect=SolveError("stuck")))
    with pytest.raises(rwsp.SolverError, match="stuck"):
        rwsp.assess("one_bus")
