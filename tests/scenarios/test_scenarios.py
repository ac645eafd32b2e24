"""Sampled, listed and historical scenarios, and their shares among ranks."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from decomposition.ranks import Ranks
from rwsp.case import Case, limits, load_case
from rwsp.case.components import Outage
from rwsp.errors import InputError
from rwsp.scenarios.build import scenarios_at
from rwsp.scenarios.draws import BLOCK
from tests.tables import every_table, minimal, table

RATES = "outage_rate_per_h repair_rate_per_h"


def rank(number, size):
    ranks = Ranks()
    ranks.rank, ranks.size = number, size
    return ranks


def risky(scenarios, *, seed=1, correlation=0.0, **changes):
    keywords = {
        "window": 3,
        "interval_minutes": 30,
        "sampling": {
            "scenarios": scenarios,
            "seed": seed,
            "error_variance": 0.01,
            "correlation": correlation,
            "renewable_error_variance": 0.25,
        },
        "buses": table("bus", ["B"], ["C"]),
        "lines": table(
            f"line from_bus to_bus reactance limit_mw {RATES}",
            ["L1", "B", "C", 1, nan, 0.2, 1.5],
            ["L2", "B", "C", 1, nan, nan, nan],
        ),
        "generators": table(
            f"generator bus p_min_mw p_max_mw energy_cost {RATES}", ["G", "B", 0, 900, 9, 0.1, 0]
        ),
        "loads": table("load bus shed_cost", ["D", "B", 99], ["E", "C", 99], ["F", "C", 99]),
        "demand": table("interval D E F", *([t, 100 * t, 50, 20] for t in range(1, 5))),
        "renewables": table("renewable bus p_max_mw", ["W", "C", 60]),
        "availability": table("interval W", *([t, 40] for t in range(1, 5))),
    }
    return Case.from_tables(**(keywords | changes))


def outages(share):
    """(W, S) what is out."""
    return [[share.outages[number] for number in row] for row in share.outage]


def assert_shares_make_the_whole(case, start, size):
    whole = scenarios_at(case, start, Ranks())
    shares = [scenarios_at(case, start, rank(number, size)) for number in range(size)]
    assert_array_equal(np.hstack([share.errors for share in shares]), whole.errors)
    assert_array_equal(np.hstack([share.probability for share in shares]), whole.probability)
    for share in shares:
        assert outages(share) == [row[share.first :][: len(share)] for row in outages(whole)]
        assert (share.count, share.total_probability) == (len(whole), whole.total_probability)
    assert whole.probability.sum() == pytest.approx(whole.total_probability)


@pytest.mark.parametrize("count", [0, 2, 2 * BLOCK + 5])
@pytest.mark.parametrize("n_minus_1", [False, True])
def test_samples_do_not_depend_on_the_ranks(count, n_minus_1):
    assert_shares_make_the_whole(risky(count, correlation=0.3, n_minus_1=n_minus_1), 1, 3)


def test_a_sample_depends_on_seed_and_window_but_not_on_count_or_length():
    few, many = (scenarios_at(risky(n), 0, Ranks()) for n in (50, BLOCK + 50))
    assert_array_equal(few.errors, many.errors[:, :50])
    assert outages(few) == [row[:50] for row in outages(many)]
    assert_array_equal(scenarios_at(risky(50, window=1), 0, Ranks()).errors[0], few.errors[0])
    others = [scenarios_at(risky(50, seed=2), 0, Ranks()), scenarios_at(risky(50), 1, Ranks())]
    for errors in [*(other.errors for other in others), many.errors[:, BLOCK:]]:
        assert not np.isin(errors[..., 1], few.errors[..., 1]).any()


@pytest.mark.parametrize("correlation", [0.0, 0.6, -0.4, 1.0])
def test_errors_are_a_correlated_random_walk(correlation):
    errors = scenarios_at(risky(40_000, correlation=correlation), 0, Ranks()).errors
    relative = errors[..., :3] / np.array([[[100 * t, 50, 20]] for t in (1, 2, 3)])
    over_time = np.minimum.outer([1, 2, 3], [1, 2, 3])
    over_loads = np.where(np.eye(3), 1, correlation)
    flat = relative.transpose(0, 2, 1).reshape(9, -1)
    assert_allclose(np.cov(flat) / 0.01, np.kron(over_time, over_loads), atol=0.08)
    assert_allclose(flat.mean(axis=1), 0, atol=0.004)
    assert (errors[..., 3].min(), errors[..., 3].max()) == (-40, 20)
    assert (errors[0, :, 3] == 20).mean() == pytest.approx(0.1587, abs=0.008)  # one sigma up


@pytest.mark.parametrize("was_out", [False, True])
def test_outages_follow_their_chains_from_the_last_known_state(was_out):
    known = table("interval line", *([[1, "L1"], [1, "L2"]] if was_out else []))
    share = scenarios_at(risky(40_000, actual_outages=known), 1, Ranks())
    for lead, row in enumerate(outages(share)):
        hours = 0.5 * (lead + 1)
        line = expm(np.array([[-0.2, 0.2], [1.5, -1.5]]) * hours)[int(was_out), 1]
        assert np.mean([0 in out.lines for out in row]) == pytest.approx(line, abs=0.01)
        assert np.mean([1 in out.lines for out in row]) == was_out
        unit = np.mean([out.generators == (0,) for out in row])
        assert unit == pytest.approx(1 - np.exp(-0.1 * hours), abs=0.007)


def test_listed_scenarios():
    case = Case.from_tables(window=2, **every_table())
    first, second = (scenarios_at(case, t, Ranks()) for t in (0, 1))
    assert_array_equal(first.errors, [[[-1020.5, 3, 0], [0, 0, 0]], [[0, 0, 0], [0, 0, 1050.5]]])
    assert outages(first) == [[Outage(), Outage((0,), (0,))], [Outage((1,)), Outage()]]
    assert_array_equal(second.errors[1], [[0, 0, 0], [1.5, 1000, 0]])
    assert outages(second) == [[Outage((0, 1)), Outage((0,))], [Outage((0,))] * 2]
    assert_shares_make_the_whole(case, 1, 3)


def test_a_windows_own_rows_replace_the_shared_ones():
    case = minimal(
        scenarios=table(
            "window scenario probability", [nan, "a", 0.5], [2, "b", 0.7], [2, "a", 0.3]
        ),
        scenario_errors=table("window scenario interval D", [2, "a", 2, 9], [nan, "a", 2, 5]),
    )
    first, second = (scenarios_at(case, t, Ranks()) for t in (0, 1))
    assert (first.probability.tolist(), first.errors[..., 0].tolist()) == ([0.5], [[0], [5]])
    assert (second.probability.tolist(), second.errors[0, :, 0].tolist()) == ([0.7, 0.3], [0, 9])


def test_n_minus_1_adds_each_single_outage():
    share = scenarios_at(risky(2, n_minus_1=True), 0, Ranks())
    singles = [Outage((0,)), Outage((1,)), Outage((), (0,))]
    assert [row[2:] for row in outages(share)] == [singles] * 3
    assert not share.errors[:, 2:].any()
    chance = 1 - np.exp(-0.5 * np.array([0.2, 0.001, 0.1]))
    assert_allclose(share.probability, [*[(1 - chance.sum()) / 2] * 2, *chance])
    listed = scenarios_at(load_case("two_bus").replace(n_minus_1=True), 0, Ranks())
    assert (listed.count, listed.probability[0]) == (5, 0.1)
    frail = scenarios_at(risky(0, n_minus_1=True, interval_minutes=6000), 0, Ranks())
    assert frail.total_probability == pytest.approx(0.5)


def test_history_gives_whole_paths_and_never_spans_a_gap():
    past = [1, 2, 3, 4, 10, 11, 12]
    case = risky(
        200,
        past_actuals=table("interval D E W", *([t, 100 + t, 50 - t, 99] for t in past)),
        past_forecasts=table("interval W E D", *([t, 0, 50, 100] for t in range(1, 20))),
    )
    errors = scenarios_at(case, 0, Ranks()).errors
    assert set(map(tuple, errors[..., 0].T)) == {(1, 2, 3), (2, 3, 4), (10, 11, 12)}
    assert_array_equal(errors[..., 1], -errors[..., 0])
    assert not errors[..., 2].any()
    assert (errors[..., 3] == 20).all()  # clipped to the plant's capacity
    assert_shares_make_the_whole(case, 2, 2)
    with pytest.raises(InputError, match="no run of 4 intervals"):
        case.replace(window=4, past_actuals=case.tables["past_actuals"][1:])


def test_history_follows_the_lead_time_and_the_time_of_day():
    times = pd.date_range("2023-01-01", periods=24 * 25, freq="h")
    rows = [[t, t + pd.Timedelta(hours=k), -t.hour - 100 * k] for t in times for k in (0, 1)]
    case = minimal(
        demand=table("interval D", ["2024-05-01 07:00", 9], ["2024-05-01 08:00", 9]),
        past_actuals=pd.DataFrame({"interval": times, "D": 0}),
        past_forecasts=table("window interval D", *rows),
    )
    assert set(map(tuple, scenarios_at(case, 0, Ranks()).errors[..., 0].T)) == {(7, 107)}


def test_scenarios_that_cannot_fit_are_refused_with_an_estimate(monkeypatch):
    monkeypatch.setattr(limits, "machine_bytes", lambda: 10**9)
    with pytest.raises(InputError, match=r"about 38\.4 GB .* has 1\.0 GB"):
        scenarios_at(risky(10**8), 0, Ranks())
    assert len(scenarios_at(risky(10**8), 0, rank(777, 10**6))) == 100
