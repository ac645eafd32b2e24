"""Small PyPSA networks, worked by hand, whose values must not be invented, moved or overridden."""

import numpy as np
import pandas as pd
import pytest

import rwsp
from rwsp.importers.convert import convert
from rwsp.importers.draft import Draft
from rwsp.importers.options import Options
from rwsp.importers.pypsa_time import read_intervals

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def pair(snapshots=1, freq="h", load=100, far="b"):
    """200 MW at 10 $/MWh on bus a, and 200 MW at 50 with the load on the far bus. No lines."""
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2025-01-01", periods=snapshots, freq=freq))
    network.add("Bus", sorted({"a", far}))
    network.add("Generator", ["cheap", "dear"], bus=["a", far], p_nom=200, marginal_cost=[10, 50])
    if load is not None:
        network.add("Load", "town", bus=far, p_set=load)
    return network


def cleared(source, **options):
    """The whole cost, and the prices by interval and then bus."""
    case = source if isinstance(source, rwsp.Case) else convert(source, **options)[0]
    results = rwsp.run(case, strict=True)
    totals = results.summary["totals"]
    cost = totals["expected_cost"] + totals["fixed_cost"]
    return pytest.approx(cost), pytest.approx(results.bus_prices.lmp.tolist())


def notices(source, **options):
    return "\n".join(convert(source, **options)[1].notices)


def test_a_lines_limit_changes_with_time():
    network = pair(3)
    network.add("Line", "l", bus0="a", bus1="b", x=0.1, s_nom=100, s_max_pu=[1.1, 0.2, 1.1])
    case, _ = convert(network, emergency_factor=1.5)
    assert cleared(case) == (6200, [10, 10, 10, 50, 10, 10])
    assert case.ratings.emergency_limit[:, 0].tolist() == pytest.approx([165, 30, 165])


def test_a_links_limits_and_schedule_change_with_time():
    network = pair(3)
    shares = {"p_max_pu": [1, 0.2, 1], "p_min_pu": -1, "p_set": [np.nan, np.nan, 30]}
    network.add("Link", "k", bus0="a", bus1="b", p_nom=150, **shares)
    assert cleared(network, ramp=0.9) == (1000 + 2 * (300 + 3500), [10, 10, 10, 50, 10, 50])


def test_a_line_of_zero_reactance_keeps_its_limit():
    network = pair()
    network.add("Line", "l", bus0="a", bus1="b", s_nom=40)
    assert cleared(network) == (3400, [10, 50])


def test_demand_may_be_all_bids():
    network = pair(load=None, far="a")
    network.add("Generator", "bid", bus="a", p_nom=250, sign=-1, marginal_cost=-80)
    assert cleared(network) == (-15500, [50])


@pytest.mark.parametrize(("p_nom", "cost", "price"), [(250, -15450, 50), (np.inf, -19920, 80)])
def test_an_unlimited_link_carries_what_bids_take(p_nom, cost, price):
    network = pair(load=1)
    network.add("Link", "k", bus0="a", bus1="b", p_nom=np.inf)
    network.add("Generator", "bid", bus="b", p_nom=p_nom, sign=-1, marginal_cost=-80)
    assert cleared(network) == (cost, [price, price])


@pytest.mark.parametrize(
    ("carriers", "cost", "told"),
    [(["electricity"] * 2, 1800, True), (["DC"] * 2, 1800, False), (["AC", "DC"], 8600 / 3, False)],
)
def test_the_first_buss_carrier_decides_what_splits_the_flow(carriers, cost, told):
    network = pair()
    network.add("Line", ["l", "m"], bus0=["a", "b"], bus1=["b", "a"], x=[1, 3], r=0.1, s_nom=40)
    network.buses["carrier"] = carriers
    case, draft = convert(network)
    assert cleared(case)[0] == cost
    assert ("resistance and not reactance" in "".join(draft.notices)) == told


def windy(cost=0.0):
    network = pair(2, load=[20, 100], far="a")
    network.add("Generator", "wind", bus="a", p_nom=100, p_max_pu=[0.1, 0.9], marginal_cost=cost)
    return network


def test_a_series_is_aligned_by_its_labels():
    network = windy()
    network.generators.loc["cheap", "marginal_cost"] = 20
    network.generators_t.p_max_pu = network.generators_t.p_max_pu.iloc[::-1]
    assert cleared(network)[0] == 400


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    windy().export_to_csv_folder(path := tmp_path_factory.mktemp("windy"))
    return path


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("1,0.9\n0,0.1", "by their labels"),
        ("2025-01-01T01:00,0.9\n2025-01-01T00:00,0.1", "by their labels"),
        ("2013-01-01 00:00,0.1\n2013-01-01 01:00,0.9", "in the order written"),
        ("1,0.1\n2,0.9", "in the order written"),
    ],
)
def test_a_series_file_is_aligned_by_its_labels(folder, rows, words):
    (folder / "generators-p_max_pu.csv").write_text(f",wind\n{rows}\n")
    case, draft = convert(folder)
    assert case.forecast(0)[1].ravel().tolist() == [10, 90]
    assert words in draft.notices[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,0.1", "p_max_pu.csv has no row for snapshot 2025-01-01 01:00"),
        ("0,0.1\n0,0.9", "p_max_pu.csv, row 3: 0 comes twice"),
        ("2025-01-01 01:00,0.1\n2025-01-01 02:00,0.9", "no row for snapshot 2025-01-01 00:00"),
        ("0,0.1\n1,", "wind, p_max_pu at snapshot 2025-01-01 01:00:00: is NaN"),
    ],
)
def test_a_gap_in_a_series_file_is_refused(folder, rows, message):
    (folder / "generators-p_max_pu.csv").write_text(f",wind\n{rows}\n")
    with pytest.raises(rwsp.InputError, match=message):
        convert(folder)


@pytest.fixture(scope="module")
def joined():
    network = pair(2)
    network.add("Link", "k", bus0="a", bus1="b", p_nom=10)
    return network


@pytest.mark.parametrize(
    ("kind", "name", "attribute", "values", "message"),
    [
        ("generators", "cheap", "p_max_pu", [0.3, np.nan], "is NaN"),
        ("generators", "dear", "marginal_cost", [50, np.nan], "is NaN"),
        ("generators", "dear", "marginal_cost_quadratic", [1, np.nan], "is NaN"),
        ("generators", "dear", "p_min_pu", [0, 1.5], "gives 300 MW, above the 200 MW"),
        ("generators", "dear", "p_set", [np.nan, 201], "is 201 MW, outside the limits of 0 to 200"),
        ("loads", "town", "p_set", [1, np.nan], "is NaN"),
        ("links", "k", "efficiency", [1, np.nan], "is NaN"),
        ("links", "k", "p_set", [0, -1], "is -1 MW, outside"),
    ],
)
def test_a_gap_or_contradiction_is_named(
    joined, kind, name, attribute, values, message, monkeypatch
):
    series = pd.DataFrame({name: values}, joined.snapshots)
    monkeypatch.setitem(joined.components[kind].dynamic, attribute, series)
    place = f"{kind} {name}, {attribute} at snapshot 2025-01-01 01:00:00"
    with pytest.raises(rwsp.InputError, match=f"{place}: {message}"):
        convert(joined)


@pytest.mark.parametrize(
    ("rows", "message"), [([0], "no row for snapshot"), ([0, 1, 1], "two rows for 2025-01-01 01")]
)
def test_a_series_needs_one_row_for_each_snapshot(joined, rows, message, monkeypatch):
    series = pd.DataFrame({"town": 5.0}, joined.snapshots[rows])
    monkeypatch.setitem(joined.loads_t, "p_set", series)
    with pytest.raises(rwsp.InputError, match=f"loads_t.p_set: has {message}"):
        convert(joined)


def test_a_series_for_no_component_is_named(joined, monkeypatch):
    monkeypatch.setitem(joined.loads_t, "p_set", pd.DataFrame({"twon": 5.0}, joined.snapshots))
    assert "p_set series that name none of the loads: twon" in notices(joined)


def test_a_line_with_a_gap_is_refused():
    network = pair(2)
    network.add("Line", "l", bus0="a", bus1="b", x=0.1, s_nom=100, s_max_pu=[1, np.nan])
    with pytest.raises(rwsp.InputError, match=r"lines l, s_max_pu at snapshot .* 01:00:00: is NaN"):
        convert(network)
    network.lines_t.s_max_pu["l"], network.lines["x"] = 1.0, np.nan
    with pytest.raises(rwsp.InputError, match="branch l, x: is NaN"):
        convert(network)


@pytest.mark.parametrize(
    ("before", "cost"),
    [
        ({"committable": True, "up_time_before": 0}, 1000),
        ({"committable": True, "down_time_before": 2}, 1000),
        ({"committable": True, "stand_by_cost": 7}, 30 * 10 + 70 * 50 + 7),
        ({"up_time_before": 0, "stand_by_cost": 7}, 30 * 10 + 70 * 50),
    ],
)
def test_commitment_data_counts_only_where_it_does_in_pypsa(before, cost):
    network = pair(far="a")
    for attribute, value in ({"p_init": 10, "ramp_limit_up": 0.1} | before).items():
        network.generators.loc["cheap", attribute] = value
    assert cleared(network)[0] == cost


def test_a_quadratic_cost_may_change_with_time():
    network = pair(2, far="a")
    network.generators.loc["cheap", "p_min_pu"] = 0.1
    network.generators_t.marginal_cost_quadratic["cheap"] = [0.1, 0.5]
    assert cleared(network) == (2000 + (400 + 800 + 3000), [30, 50])
    assert cleared(network, cost_steps=9)[0] == 2000 + (400 + 800 + 3000)


def test_wind_with_a_token_cost_can_be_uncertain():
    network = pair(3, far="a")
    wind = {"p_nom": 100, "p_max_pu": [0.1, 0.5, 0.3], "marginal_cost": 0.015}
    network.add("Generator", "wind", bus="a", **wind)
    assert cleared(network)[0] == 2101.35
    case, draft = convert(network, renewable_error_variance=0.01)
    assert (case.renewables.names, case.sampling.renewable_error_variance) == (("wind",), 0.01)
    assert "token marginal_cost of up to 0.015 $/MWh" in "".join(draft.notices)
    assert rwsp.run(case, scenarios=0).summary["totals"]["expected_cost"] == pytest.approx(2100)


def test_dearer_wind_is_uncertain_only_on_request():
    with pytest.raises(rwsp.InputError, match=r"wind costs 2\.5 .* Add --token-cost 2\.5"):
        convert(windy(2.5), renewable_error_variance=0.01)
    case, _ = convert(windy(2.5), renewable_error_variance=0.01, token_cost=2.5)
    assert case.renewables.names == ("wind",)


def test_a_representative_day_keeps_its_hours():
    network = pair(2, load=[20, 150], far="a")
    network.snapshot_weightings["objective"] = 365.0
    case, draft = convert(network, ramp=0.1)
    assert (case.hours, list(case.intervals)) == (1, list(network.snapshots))
    assert "with its weighting, 365 h" in draft.notices[0]
    assert case.generators.ramp_up[1].tolist() == [20, 20]


DAYS = pd.to_datetime(["2025-01-01 00:00", "2025-01-01 01:00", "2025-07-01 00:00"], format="mixed")
QUARTERS = pd.date_range("2025-01-01", periods=3, freq="15min")


@pytest.mark.parametrize(
    ("snapshots", "objective", "stores", "option", "minutes", "timed"),
    [
        (QUARTERS, 1, 1, 15, 15, True),
        (QUARTERS, 1, 1, None, 15, True),
        (QUARTERS, 1, 1, 60, 60, False),
        (QUARTERS, 0.25, 1, None, 15, True),
        (QUARTERS, 2920, 2920, None, 15, True),
        (DAYS, [200, 200, 165], 1, None, 60, False),
        (DAYS, [200, 200, 165], [200, 200, 165], None, 60, False),
        (DAYS, [1, 4343, 1], [1, 4343, 1], 30, 30, False),
        (pd.date_range("2025-01-01", periods=3, freq="D"), 1, 1, None, 60, False),
        (pd.date_range("2025-01-01", periods=3, freq="7D"), 168, 168, None, 10080, True),
        (range(3), 365, 1, None, 60, False),
        (range(3), 3, 1, None, 180, False),
    ],
)
def test_an_intervals_length(snapshots, objective, stores, option, minutes, timed):
    weightings = pd.DataFrame({"objective": objective, "stores": stores}, pd.Index(snapshots))
    draft = Draft("grid")
    intervals = read_intervals(
        weightings.index, weightings, draft, Options(interval_minutes=option)
    )
    assert draft.settings["interval_minutes"] == minutes
    assert list(intervals) == (list(snapshots) if timed else [1, 2, 3])
    agrees = (weightings.objective * 60 == minutes).all()
    assert any("with its weighting" in notice for notice in draft.notices) != agrees


def test_quarter_hours_take_the_option():
    network = pair(4, freq="15min", load=[100, 150, 100, 150], far="a")
    assert cleared(network, interval_minutes=15) == (1250, [10] * 4)
