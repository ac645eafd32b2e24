import numpy as np
import pyomo.environ as pyo
import pytest

import decomposition.sppy  # noqa: F401  (before mpi-sppy, to keep it quiet)
from decomposition import ProblemError, from_mpisppy, read_smps, solve, write_smps
from decomposition.models.module import Module

# isort: split
from mpisppy.tests.examples import farmer
from mpisppy.utils.sputils import attach_root_node, create_EF

NAMES = [f"s{k}" for k in range(4)]


@pytest.mark.parametrize("sign", [1, -1])
def test_mpisppys_farmer_has_the_textbook_solution(sign):
    """Birge and Louveaux, section 1.1."""
    sense = pyo.minimize if sign > 0 else pyo.maximize
    names = farmer.scenario_names_creator(3)
    result = solve(from_mpisppy(farmer.scenario_creator, names, sense=sense))
    assert result.cost == pytest.approx(-108_390 * sign)
    assert result.solution["DevotedAcreage[WHEAT0]"] == pytest.approx(170)
    assert result.scenario("scen2").solution["QuantitySubQuotaSold[WHEAT0]"] == pytest.approx(310)
    module = Module(farmer.__file__, {"farmer_maximize": sign < 0, "crops_multiplier": 2})
    assert solve(module.problem(3)).cost == pytest.approx(-2 * 108_390 * sign)
    with pytest.raises(ProblemError, match="--samples"):
        module.problem()


def uneven(name, seed=0, spoil=None):
    """Scenarios that differ in their variables, rows, bounds and every cost."""
    k, rng = int(name[1:]), np.random.default_rng([seed, int(name[1:])])
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 9))
    m.x[0].setub(rng.uniform(3, 8))
    m.x[3].fix(1.5)
    m.y = pyo.Var(range(1 + k % 3), bounds=(0, rng.uniform(1, 4)))
    m.short, m.known = pyo.Var(bounds=(0, None)), pyo.Var(within=pyo.Binary)
    m.known.fix(k % 2)
    m.demand = pyo.Param(initialize=rng.uniform(5, 15), mutable=True)
    m.budget = pyo.Constraint(expr=(1, m.x[0] + m.x[1] + m.x[2], 14))
    m.own = pyo.Constraint(expr=rng.uniform(1, 2) * m.x[1] + m.x[2] <= 9)
    served = m.known * m.x[0] + m.x[1] + m.x[3] + rng.uniform(0.5, 1) * sum(m.y.values())
    m.serve = pyo.Constraint(expr=served + m.short >= m.demand)
    m.room = pyo.Constraint(m.y.index_set(), rule=lambda m, j: m.y[j] <= m.x[j] + k)
    if k == 1:
        m.tie = pyo.Constraint(expr=m.y[0] + m.y[1] == 0.5 * m.x[2] + 1)
    m.off = pyo.Constraint(expr=m.short**2 <= 0)
    m.off.deactivate()
    cost = sum(rng.uniform(-1, 3) * v for v in [*m.x.values(), *m.y.values()]) + 9 * m.short + k
    m.cost = pyo.Objective(
        expr=(-1) ** seed * cost, sense=pyo.maximize if seed % 2 else pyo.minimize
    )
    attach_root_node(m, 0, [m.x])
    m._mpisppy_probability = "uniform" if seed % 3 else (k + 1) / 10
    if spoil and k == 2:
        spoil(m)
    return m


@pytest.mark.parametrize("seed", range(6))
def test_uneven_scenarios_have_the_optimum_of_mpisppys_extensive_form(seed, tmp_path):
    whole = create_EF(NAMES, uneven, {"seed": seed}, suppress_warnings=True)
    assert pyo.check_optimal_termination(pyo.SolverFactory("highs").solve(whole))
    problem = from_mpisppy(uneven, NAMES, {"seed": seed})
    assert problem.names.rows == ["budget"]
    write_smps(problem, tmp_path)
    for version in (problem, read_smps(tmp_path)):
        result = solve(version)
        assert result.cost == pytest.approx(pyo.value(whole.EF_Obj), rel=1e-7)
        assert result.solution["x[3]"] == 1.5


def test_a_random_right_hand_side_needs_no_changes():
    def creator(name):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        m.serve = pyo.Constraint(expr=m.x + m.y >= int(name[1:]))
        m.cost = pyo.Objective(expr=m.x + 3 * m.y + 5)
        attach_root_node(m, m.x, [m.x])
        return m

    problem = from_mpisppy(creator, NAMES)
    assert problem.groups[0].changes is None
    assert solve(problem).cost == pytest.approx(2 + 3 / 4 + 5)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.off.activate(), "scenario s2, off is nonlinear"),
        (lambda m: m.known.unfix(), "serve is nonlinear"),
        (lambda m: setattr(m.short, "domain", pyo.Integers), "short is an integer"),
        (lambda m: m.add_component("one", pyo.SOSConstraint(var=m.y, sos=1)), "one is a SOS"),
        (lambda m: m._mpisppy_node_list.append(m._mpisppy_node_list[0]), "has 3 stages"),
        (lambda m: m._mpisppy_node_list[0].nonant_vardata_list.reverse(), "different orders"),
        (lambda m: delattr(m, "_mpisppy_node_list"), "attach_root_node"),
        (lambda m: setattr(m, "_mpisppy_probability", 0.5), "sum to 1.2"),
        (lambda m: m.cost.deactivate(), "0 active objectives"),
        (lambda m: m.demand.set_value(float("nan")), "serve"),
    ],
)
def test_what_is_not_a_two_stage_linear_program_is_refused_by_name(spoil, message):
    with pytest.raises(ProblemError, match=message):
        from_mpisppy(uneven, NAMES, spoil=spoil)
