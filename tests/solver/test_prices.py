"""Each price lies between the one-sided finite differences of the baseline's LP."""

from dataclasses import replace

import highspy
import numpy as np
import pytest

from decomposition.ranks import Ranks
from examples.benchmarks.baseline import baseline, extensive_form
from rwsp.market.clearing import clear_window
from rwsp.methods.registry import make_method
from tests.markets import random_window

STEP = 1e-3


@pytest.fixture(params=[("benders", seed) for seed in range(24)] + [("ef", s) for s in range(6)])
def cleared(request):
    method, seed = request.param
    return clear_window(random_window(seed, extended=seed % 2), make_method(method), Ranks())


def assert_between(slope, cost_at):
    here = cost_at(0.0)
    left, right = (here - cost_at(-STEP)) / STEP, (cost_at(STEP) - here) / STEP
    assert np.isfinite(here)
    assert left - 1e-3 <= slope <= right + 1e-3


def hourly_cost(window, **changes):
    return baseline(replace(window, **changes), sharp=True)[1] / window.hours


def nudged(values, place, step):
    values = values.copy()
    values[place] += step
    return values


def test_a_load_pays_the_slope_in_its_forecast(cleared):
    window = cleared.window
    for place in [(0, 0), (window.length - 1, len(window.loads.names) - 1)]:
        assert_between(
            cleared.prices.load[place],
            lambda step, at=place: hourly_cost(window, demand=nudged(window.demand, at, step)),
        )


def test_a_renewable_earns_the_slope_in_its_forecast(cleared):
    window = cleared.window
    floor = np.hstack([window.demand, window.availability])[:, None] + window.scenarios.errors
    assert cleared.prices.renewable.shape == window.availability.shape
    for r in range(len(window.renewables.names)):
        if (floor[0, :, len(window.loads.names) + r] > STEP).all():  # it stays above zero
            assert_between(
                -cleared.prices.renewable[0, r],
                lambda step, r=r: hourly_cost(
                    window, availability=nudged(window.availability, (0, r), step)
                ),
            )


def test_a_deviation_charge_is_the_slope_in_the_size_of_the_errors(cleared):
    window, prices, scenarios = cleared.window, cleared.prices, cleared.window.scenarios
    charges = np.concatenate([prices.load_deviation[0], prices.renewable_deviation[0]])
    available = np.concatenate([window.demand[0], window.availability[0]]) + scenarios.errors[0]
    for column in (0, len(charges) - 1):
        if (available[:, column] != 0.0).all():

            def cost_at(step, place=(0, slice(None), column)):
                errors = nudged(scenarios.errors, place, step * scenarios.errors[place])
                return hourly_cost(window, scenarios=replace(scenarios, errors=errors))

            assert_between(charges[column], cost_at)


def test_a_generator_earns_what_its_products_save_the_rest_of_the_market(cleared):
    """As the paper defines it: fix the unit's quantities, and drop its own limits and bids."""
    window, solution, units = cleared.window, cleared.solution, cleared.window.generators
    quantities = np.array([solution.energy[0], solution.reserve_up[0], solution.reserve_down[0]])
    prices = [cleared.prices.energy, cleared.prices.reserve_up, cleared.prices.reserve_down]
    busiest = np.argmax(quantities[1] + quantities[2])
    moved = (np.abs(part[:, 0]).sum(axis=0).argmax() for part in cleared.prices.parts.values())
    for block in {busiest, *moved}:
        unit = units.owner[block]
        own = units.owner == unit
        free = replace(
            units,
            block_min=nudged(units.block_min, (0, own), -1e3),
            block_max=nudged(units.block_max, (0, own), 1e3),
            reserve_up_max=nudged(units.reserve_up_max, (0, unit), np.inf),
            reserve_down_max=nudged(units.reserve_down_max, (0, unit), np.inf),
        )
        highs = extensive_form(replace(window, generators=free))
        columns = np.arange(quantities.size).reshape(quantities.shape)[:, own].ravel()
        bids = [units.energy_cost[0, block], units.reserve_up_cost[0, unit]]
        bids.append(units.reserve_down_cost[0, unit])
        for product in range(3):

            def cost_at(step, highs=highs, columns=columns, own=own, place=(product, block)):
                fixed = nudged(quantities, place, step)[:, own].ravel()
                highs.changeColsBounds(len(columns), columns, fixed, fixed)
                highs.run()
                solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
                return highs.getObjectiveValue() if solved else np.inf

            assert_between(bids[product] - prices[product][0, block], cost_at)
