"""The certificate passes a true optimum, and rejects each way of spoiling it."""

from dataclasses import replace

import numpy as np
import pytest

from decomposition.ranks import Ranks
from rwsp import load_case
from rwsp.errors import InfeasibleWindowError, SolverError
from rwsp.market.clearing import clear_window
from rwsp.methods.benders import Benders
from rwsp.pricing.certificate import certify
from rwsp.window.build import window_at
from rwsp.window.solution import Columns
from tests.markets import random_window


@pytest.fixture(scope="module")
def cleared():
    window = window_at(load_case("isone8").resample(scenarios=12), 5, Ranks())
    units = replace(window.generators, ramp_up=window.generators.ramp_up / 4)
    cleared = clear_window(replace(window, generators=units), Benders(), Ranks())
    assert cleared.status == "optimal"
    assert cleared.solution.ramp_up_dual.any()
    assert cleared.prices.line_scenario.any()
    return cleared


def each(solution, batches, change):
    before = getattr(solution, batches)
    return replace(solution, **{batches: lambda: [change(batch) for batch in before()]})


def scaled(columns, factor):
    return Columns(columns.index, columns.values * factor)


def idle_reserve(solution):
    up = solution.reserve_up.copy()
    up[0, -1] += 1.0  # feasible, but not worth its cost
    return replace(solution, reserve_up=up)


SPOILERS = {
    "a bus's balance": lambda s: each(
        s, "operations", lambda o: replace(o, redispatch=scaled(o.redispatch, 0.999))
    ),
    "an up reserve": lambda s: replace(s, reserve_up=s.reserve_up * 0.999),
    "by inf MW": lambda s: replace(s, energy=s.energy * np.nan),
    "the dispatch breaks the rule that each scenario appears once": lambda s: replace(
        s, operations=lambda: list(s.operations())[:-1]
    ),
    "the duals break the rule that each scenario appears once": lambda s: replace(
        s, duals=lambda: [*s.duals(), next(iter(s.duals()))]
    ),
    "Kirchhoff": lambda s: each(
        s, "duals", lambda d: replace(d, congestion=scaled(d.congestion, 1.001))
    ),
    "the sign at a ramp-down limit": lambda s: replace(s, ramp_down_dual=s.ramp_down_dual - 0.001),
}


@pytest.mark.parametrize("complaint", SPOILERS)
def test_it_names_the_broken_constraint(cleared, complaint):
    assert cleared.certificate.fault() is None
    assert (
        complaint in certify(cleared.window, SPOILERS[complaint](cleared.solution), Ranks()).fault()
    )


@pytest.mark.parametrize(
    "spoil",
    [
        idle_reserve,
        lambda s: replace(s, ramp_up_dual=s.ramp_up_dual * 0.99),
        lambda s: each(
            s, "duals", lambda d: replace(d, nodal=d.nodal + 0.01 * (d.scenarios is None))
        ),
    ],
)
def test_feasible_but_not_optimal_leaves_a_gap(cleared, spoil):
    assert "the duals prove" in certify(cleared.window, spoil(cleared.solution), Ranks()).fault()


def test_it_rejects_a_solution_to_a_window_with_stronger_lines(cleared):
    ratings = cleared.window.ratings
    weaker = replace(ratings, emergency_limit=ratings.emergency_limit - 0.01)
    fault = certify(replace(cleared.window, ratings=weaker), cleared.solution, Ranks()).fault()
    assert "a line's limit by 0.01 MW" in fault


def test_a_method_that_returns_a_spoiled_solution_stops_the_run(cleared):
    class Sloppy:
        def solve(self, window, context):
            return idle_reserve(cleared.solution)

    with pytest.raises(SolverError, match="failed its certificate"):
        clear_window(cleared.window, Sloppy(), Ranks())


def test_a_unit_that_cannot_ramp_into_its_limits_is_named():
    window = random_window(0)
    units = replace(window.generators, ramp_down=np.ones_like(window.generators.ramp_down))
    start = units.total(units.block_max)[0] * 0.5
    start[1] *= 4
    stuck = replace(window, generators=units, previous_low=start, previous_high=start)
    with pytest.raises(InfeasibleWindowError, match=r"interval 1 .* generator G2"):
        clear_window(stuck, Benders(), Ranks())


def test_a_band_wider_than_the_ramp_limits_is_named():
    window = random_window(0)
    ramp = np.full_like(window.generators.ramp_up, 5.0)
    units = replace(window.generators, ramp_up=ramp, ramp_down=ramp)
    low = np.full(len(units.names), 20.0)
    wide = replace(window, generators=units, previous_low=low, previous_high=low + 11)
    with pytest.raises(InfeasibleWindowError, match="G1 holds more reserve"):
        clear_window(wide, Benders(), Ranks())


@pytest.mark.parametrize(
    ("share", "dual", "complaint"), [(2.0, 0.0, "lower bound"), (0.5, np.nan, "not all finite")]
)
def test_an_inexact_method_cannot_claim_the_impossible(cleared, share, dual, complaint):
    class Boastful:
        def solve(self, window, context):
            solution, bound = cleared.solution, share * cleared.certificate.cost
            duals = solution.ramp_up_dual + dual
            return replace(solution, approximate_bound=bound, ramp_up_dual=duals)

    with pytest.raises(SolverError, match=complaint):
        clear_window(cleared.window, Boastful(), Ranks())
