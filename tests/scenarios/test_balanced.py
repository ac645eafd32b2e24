"""The balanced design has the law of the random one, with less noise."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.stats import qmc

import rwsp
from decomposition.ranks import Ranks
from rwsp.market.clearing import clear_window
from rwsp.methods.benders import Benders
from rwsp.scenarios import sobol
from rwsp.scenarios.build import scenarios_at
from rwsp.scenarios.draws import BLOCK
from rwsp.scenarios.share import Scenarios
from rwsp.window.build import window_at
from rwsp.workbench.evaluation import dispatch_of, evaluate
from tests.days import risky_day


def sample(case, count, seed=1, design="balanced", start=0, ranks=None):
    return scenarios_at(case.resample(count, seed, design), start, ranks or Ranks())


def chance_out(scenarios, lead, unit):
    is_out = np.array([unit in outage.generators for outage in scenarios.outages])
    return scenarios.probability @ is_out[scenarios.outage[lead]]


def test_scrambled_points_keep_the_boxes_of_scipys():
    keys = np.tile(np.random.default_rng(1).integers(2**32, size=6, dtype=np.uint32), (1024, 1))
    ours, theirs = sobol.points(np.arange(1024), keys), qmc.Sobol(6, scramble=False).random(1024)

    def crowding(points, i, j):
        boxes = (points[:, i] * 32).astype(int) * 32 + (points[:, j] * 32).astype(int)
        return sorted(np.bincount(boxes, minlength=1024))

    assert all(crowding(ours, i, j) == crowding(theirs, i, j) for i in range(6) for j in range(i))
    assert (np.sort((ours * 1024).astype(int), axis=0) == np.arange(1024)[:, None]).all()


def test_one_point_is_uniform_over_its_keys():
    keys = np.random.default_rng(2).integers(2**32, size=(4000, 3), dtype=np.uint32)
    values = sobol.points(np.full(4000, 300), keys)
    assert min(stats.kstest(column, "uniform").pvalue for column in values.T) > 0.01
    assert np.abs(np.corrcoef(values.T) - np.eye(3)).max() < 0.05


def test_a_likely_outage_has_its_true_probability_under_any_seed():
    for seed in range(3):
        scenarios = sample(risky_day(), 300, seed)
        assert scenarios.probability.sum() == pytest.approx(1, abs=1e-12)
        assert chance_out(scenarios, 0, 0) == pytest.approx(-np.expm1(-0.002), rel=1e-12)


@pytest.mark.parametrize("count", [1, 3, 12])
def test_even_a_tiny_sample_is_unbiased(count):
    case = risky_day(rate=0.1)
    draws = [sample(case, count, seed) for seed in range(1000 if count == 1 else 250)]
    assert {len(each) for each in draws} == {count}
    truths = [
        *(
            (lambda s, k=k, g=g: chance_out(s, k, g), -np.expm1(-0.1 * (k + 1)))
            for k, g in ((0, 1), (2, 0))
        ),
        (lambda s: s.probability @ s.errors[2, :, 0] ** 2, 3 * 0.002 * 210**2),
        (lambda s: s.probability @ s.errors[0, :, :2].prod(axis=1), 0.3 * 0.002 * 200 * 100),
    ]
    for measure, truth in truths:
        assert stats.ttest_1samp([measure(each) for each in draws], truth).pvalue > 0.002


@pytest.mark.parametrize("window", [3, 30])  # the second has more steps than Sobol coordinates
def test_the_errors_have_the_walks_covariance(window):
    case = risky_day(rate=0.0, intervals=30).replace(window=window)
    errors = sample(case, 8192).errors
    level, lead = np.hstack(case.forecast(0)), np.arange(1, window + 1)
    relative = (errors / level[:, None]).swapaxes(0, 1).reshape(8192, -1)
    each = [[0.002, 0.0006, 0], [0.0006, 0.002, 0], [0, 0, 0.001]]
    expected = np.kron(np.minimum.outer(lead, lead), each)
    size = np.sqrt(np.outer(*[np.diag(expected)] * 2))
    assert np.abs((np.cov(relative.T) - expected) / size).max() < 0.045


def test_the_binding_net_error_has_one_draw_in_each_quantile():
    errors = sample(risky_day(rate=0.0), 1000).errors[0]
    spread = np.sqrt(0.002 * (200**2 + 100**2 + 0.6 * 200 * 100) + 0.001 * 50**2)
    quantiles = stats.norm.cdf(errors @ [1, 1, -1] / spread)
    assert sorted((1000 * quantiles).astype(int)) == list(range(1000))
    assert abs(quantiles[:100].mean() - 0.5) < 0.02  # any run of them is a fair sample too


def test_history_is_drawn_evenly():
    past = pd.DataFrame({"interval": range(1, 43), "town": 0.0})
    case = risky_day(rate=0.0).replace(
        past_forecasts=past, past_actuals=past.assign(town=range(42))
    )
    assert np.bincount(sample(case, 120).errors[0, :, 0].astype(int)).tolist() == [3] * 40


@pytest.mark.parametrize("size", [2, 7])
def test_the_sample_is_the_same_on_any_number_of_ranks(size):
    case, count, shares = risky_day(), BLOCK + 9, []
    for rank in range(size):
        ranks = Ranks()
        ranks.rank, ranks.size = rank, size
        shares.append(sample(case, count, ranks=ranks))
    whole, joined = Scenarios.joined([sample(case, count)]), Scenarios.joined(shares)
    for name in ("probability", "errors", "outage"):
        np.testing.assert_array_equal(getattr(whole, name), getattr(joined, name))


def test_both_designs_estimate_the_same_cost_of_a_fixed_dispatch():
    case = risky_day(rate=0.02).replace(imbalance="priced")
    window = window_at(case, 0, Ranks())
    dispatch = dispatch_of(clear_window(window, Benders(), Ranks()).solution)

    def cost(*how):
        scenarios = sample(case, *how)
        return scenarios.probability @ evaluate(replace(window, scenarios=scenarios), dispatch).cost

    random = np.array([cost(4000, seed, "random") for seed in range(12)])
    balanced = np.array([cost(4000, seed, "balanced") for seed in range(12)])
    assert stats.ttest_ind(random, balanced, equal_var=False).pvalue > 0.01
    assert stats.sem(random) < 0.05 * abs(random.mean())  # so a bias would have shown
    assert balanced.std() < 0.4 * random.std()


def test_a_design_needs_a_sample():
    with pytest.raises(rwsp.InputError, match="lists its scenarios"):
        rwsp.run("two_bus", design="balanced")
    with pytest.raises(rwsp.InputError, match="'random' or 'balanced'"):
        rwsp.run("isone8", design="sobol")
