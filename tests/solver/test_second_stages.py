"""Each scenario's part in a result, and aversion to the worst of them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from decomposition import FirstStage, Problem, Recourse, solve
from decomposition.conditioning import in_unit
from decomposition.evaluation import scenario_costs
from decomposition.problem import Names
from examples.benchmarks.problems import larger_problem, random_problem
from examples.farmer import farmer

DEMAND = np.arange(10.0, 101.0, 10.0)
NAMES = Names(
    columns=["wheat", "corn", "beets"],
    rows=["land"],
    recourse_columns=["buy wheat", "buy corn", "sell wheat", "sell corn", "quota", "beyond"],
    recourse_rows=["wheat", "corn", "beets"],
    scenarios=["poor", "fair", "good"],
)


def newsvendor(probability=0.1):
    one, none = np.ones(1), np.zeros(0)
    sales = Recourse(
        cost=-3 * one,
        lower=0 * one,
        upper=np.inf * one,
        recourse=np.ones((2, 1)),
        technology=np.array([[-1.0], [0.0]]),
        random=np.array([[0.0], [-1.0]]),
        row_lower=np.full(2, -np.inf),
        row_upper=np.zeros(2),
        probability=np.full(10, probability),
        samples=DEMAND[:, None],
    )
    return Problem(FirstStage(one, 0 * one, np.inf * one, np.zeros((0, 1)), none, none), [sales])


def averse_mean(costs, probability, weight, level):
    """By sorting. Any probability left over costs nothing."""
    costs, probability = np.append(costs, 0.0), np.append(probability, 1 - probability.sum())
    order = np.argsort(-costs)
    tail = np.diff(np.minimum(probability[order].cumsum(), 1 - level), prepend=0.0)
    return (1 - weight) * probability @ costs + weight * tail @ costs[order] / (1 - level)


@pytest.mark.parametrize("method", ["benders", "ef", "ph", "lshaped"])
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_the_farmers_published_second_stages(method, sign):
    """Birge and Louveaux, Introduction to Stochastic Programming, table 5 of section 1.1."""
    problem = replace(in_unit(farmer(), sign), maximise=sign < 0, names=NAMES)
    result = solve(problem, method, gap=1e-8)
    assert dict(result.solution) == pytest.approx({"wheat": 170, "corn": 80, "beets": 250}, 1e-4)
    assert result.duals["land"] == pytest.approx(-275 * sign, 1e-3)
    poor = result.scenario("poor")
    assert list(poor.solution) == pytest.approx([0, 48, 140, 0, 4000, 0], abs=0.1)
    assert list(poor.duals) == pytest.approx(sign * np.array([170, 210, 36]), 1e-4)
    costs = sign * result.scenario_costs()
    assert dict(costs) == pytest.approx(
        {"poor": -157_720, "fair": -218_250, "good": -275_900}, 1e-5
    )
    assert sign * poor.cost == pytest.approx(costs["poor"])


def test_scenarios_can_be_fetched_in_any_order():
    result = solve(newsvendor())
    for number in (9, 0, 4, 5):
        assert result.scenario(number).solution[0] == pytest.approx(min(DEMAND[number], 70))
    with pytest.raises(KeyError, match="no scenario 10"):
        result.scenario(10)


def test_a_result_can_be_pickled():
    copy = pickle.loads(pickle.dumps(solve(newsvendor())))
    assert copy.solution[0] == pytest.approx(70)
    with pytest.raises(RuntimeError, match="before copying"):
        copy.scenario(0)


def test_a_scenario_with_no_solution_costs_infinitely_much():
    problem = newsvendor()
    all_sold = replace(problem.groups[0], row_lower=np.array([0.0, -np.inf]))
    costs = scenario_costs(replace(problem, groups=[all_sold]), np.array([25.0]))
    assert costs.tolist() == [np.inf] * 2 + [-75.0] * 8


@pytest.mark.parametrize("method", ["benders", "ef"])
@pytest.mark.parametrize("probability", [0.1, 0.09])
@pytest.mark.parametrize(("weight", "level"), [(0.5, 0.8), (1.0, 0.55), (0.3, 0.0)])
def test_cvar_against_enumeration(method, probability, weight, level):
    def objective(order):
        costs = -3 * np.minimum(DEMAND, order)
        return order + averse_mean(costs, np.full(10, probability), weight, level)

    result = solve(newsvendor(probability), method, cvar_weight=weight, cvar_level=level)
    assert result.cost == pytest.approx(min(map(objective, DEMAND)))
    assert list(result.scenario_costs()) == pytest.approx(-3 * np.minimum(DEMAND, result.x))


def test_the_cvar_of_a_profit_is_that_of_its_worst_outcomes():
    problem = replace(in_unit(farmer(), -1.0), maximise=True)
    result = solve(problem, cvar_weight=1.0, cvar_level=0.9)
    assert result.cost == pytest.approx(59_950)  # Birge and Louveaux's plan for a poor year


@pytest.mark.parametrize("make", [random_problem, larger_problem])
@pytest.mark.parametrize("seed", [2, 3, 5, 6, 7, 32])
def test_cvar_with_pieces_and_random_costs(make, seed):
    problem, aversion = make(seed), {"cvar_weight": 0.4, "cvar_level": 0.7}

    def objective(x):
        costs, probability = scenario_costs(problem, x), problem.groups[0].probability
        return problem.first_stage.cost @ x + averse_mean(costs, probability, *aversion.values())

    result = solve(problem, **aversion)
    assert result.cost == pytest.approx(objective(result.x), 1e-6)
    assert result.cost <= objective(solve(problem).x) + 1e-6 * abs(result.cost)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cvar_weight": 2}, "from 0 to 1"),
        ({"cvar_weight": 0.5, "cvar_level": 95}, "such as 0.95"),
        ({"cvar_weight": 0.5, "method": "ph"}, "use benders or ef"),
    ],
)
def test_an_aversion_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        solve(newsvendor(), **options)
