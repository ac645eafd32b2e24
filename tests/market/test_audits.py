"""Lost opportunity cost against another LP, and the bidding audit against the paper."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import rwsp
from decomposition.ranks import Ranks
from rwsp.market import audit as auditing
from rwsp.market.bidding import misreported
from rwsp.market.rolling import roll
from rwsp.market.rules import Rules
from rwsp.methods.registry import make_method
from tests.days import random_day, toy


def best_profit(windows, prices, generator):
    """The paper's profit maximisation, row by row in g, r_up and r_down."""
    own = windows[0].generators.owner == generator
    shape = (len(windows), 3, own.sum())
    rows, limits, gain = [], [], prices[..., own].copy()

    def at_most(limit, *terms):
        row = np.zeros(shape)
        for t, signs, blocks in terms:
            row[t, :, blocks] += np.array(signs)[:, None]
        if np.isfinite(limit):
            rows.append(row.ravel())
            limits.append(limit)

    every, high, low = slice(None), np.array([1, 1, 0]), np.array([1, 0, -1])
    for t, window in enumerate(windows):
        units, i = window.generators, generator
        gain[t, 0] -= units.energy_cost[0, own]
        gain[t, 1:] -= [[units.reserve_up_cost[0, i]], [units.reserve_down_cost[0, i]]]
        for k in range(shape[2]):
            at_most(units.block_max[0, own][k], (t, high, slice(k, k + 1)))
            at_most(-units.block_min[0, own][k], (t, -low, slice(k, k + 1)))
        at_most(units.reserve_up_max[0, i], (t, [0, 1, 0], every))
        at_most(units.reserve_down_max[0, i], (t, [0, 0, 1], every))
        if t == 0:
            at_most(units.ramp_up[0, i] + window.previous_low[i], (t, high, every))
            at_most(units.ramp_down[0, i] - window.previous_high[i], (t, -low, every))
        elif not np.isnan(window.previous_low[i]):
            at_most(units.ramp_up[0, i], (t, high, every), (t - 1, -low, every))
            at_most(units.ramp_down[0, i], (t, -low, every), (t - 1, high, every))
    return -linprog(-gain.ravel(), rows, limits).fun * windows[0].hours


@pytest.mark.parametrize(("seed", "columns"), [(0, 30), (1, 1500)])
def test_the_best_schedule_is_that_of_the_papers_lp_at_any_prices(seed, columns, monkeypatch):
    monkeypatch.setattr(auditing, "_COLUMNS_PER_PROGRAM", columns)
    case = random_day(seed, length=5)
    units = case.tables["generators"].assign(p_min_mw=[0, 0, 0, 9], initial_mw=[50, None, 20, 30])
    on = pd.DataFrame({"interval": range(1, 6), "G4": [1, 1, 0, 1, 1]})
    case = case.replace(generators=units, commitment=on)
    steps = list(roll(case, make_method("benders"), Ranks(), Rules()))
    prices = np.random.default_rng(seed).uniform(-0.3, 1, (5, 3, 6)) * [[80], [12], [12]]
    awards = [replace(s.award, no_ramp_price=p) for s, p in zip(steps, prices, strict=True)]

    audit = auditing.audit(awards, case, deterministic=True)
    expected = [best_profit([s.cleared.window for s in steps], prices, i) for i in range(4)]
    assert audit["profit"] + audit["lost_opportunity_cost"] == pytest.approx(expected)
    assert audit["lost_opportunity_cost"].min() > 1


def test_hiding_ramp_by_hand():
    """With 48 MW of ramp in place of 60, G2 must run 12 MW more while the LMP is $5 too low."""
    gains = rwsp.audit_bids("one_bus", "G2", "ramp").set_index("pricing")
    assert gains.truthful_profit.to_dict() == pytest.approx(
        {"ramp-aware": 0, "no-ramp": -37.5, "deterministic": -41.25}, abs=1e-4
    )
    assert list(gains.gain_at_truthful_prices) == pytest.approx([0, -15, -15], abs=1e-4)


def test_a_mark_up_pays_only_by_moving_the_price():
    """G1 alone serves 110 MW and 20 MW of reserve, at costs of $20 and $30."""
    gains = rwsp.audit_bids(toy("shed_load"), strategies="cost", share=0.1).iloc[0]
    assert gains.gain_at_truthful_prices == pytest.approx(0, abs=1e-4)
    assert gains.gain_at_own_prices == pytest.approx(110 * 2 + 20 * 3)


def test_no_false_bid_gains_at_ramp_aware_prices_and_some_gain_without():
    gains = rwsp.audit_bids(random_day(3, length=3, actuals=False), share=0.4)
    best = gains.groupby("pricing").gain_at_truthful_prices.max()
    assert len(gains) == 4 * 3 * 3
    assert best["ramp-aware"] < 1e-3
    assert best["no-ramp"] > 1


def test_a_false_bid_changes_one_generator_in_every_interval():
    series = pd.DataFrame({"interval": 2, "generator": ["G1", "G2"], "p_max_mw": [100.0, 90.0]})
    case = random_day(0, length=2).replace(generator_series=series)
    units = misreported(case, 0, "capacity", 0.25).generators
    assert units.total(units.block_max).tolist() == [[90, 120, 120, 120], [75, 90, 120, 120]]
    ratio = misreported(case, 0, "cost", 0.25).generators.energy_cost / case.generators.energy_cost
    assert ratio == pytest.approx(np.tile([1.25, 1.25, 1.25, 1, 1, 1], (2, 1)))


def test_an_unknown_generator_is_named():
    with pytest.raises(rwsp.InputError, match=r"no generator 'G22'\. Try G2"):
        rwsp.audit_bids("one_bus", "G22")
