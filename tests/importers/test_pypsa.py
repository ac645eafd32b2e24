"""PyPSA networks against PyPSA's own optimiser."""

import sys

import numpy as np
import pandas as pd
import pytest

import rwsp
from rwsp.importers.convert import convert

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def congested(hours=0.5):
    """A meshed grid on two voltages, with a link, wind, and series of demand, cost and limits."""
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2024-03-01", periods=4, freq=f"{hours * 60:g}min"))
    network.snapshot_weightings = network.snapshot_weightings * float(hours)
    network.add("Bus", ["north", "south", "007"], v_nom=380)
    network.add("Bus", "town", v_nom=110)
    network.add("Line", "a", bus0="north", bus1="south", x=20, s_nom=200, s_max_pu=0.7)
    network.add(
        "Line",
        "b",
        bus0="north",
        bus1="007",
        s_nom=500,
        length=210,
        num_parallel=2,
        type="Al/St 240/40 4-bundle 380.0",
    )
    network.add("Line", "c", bus0="007", bus1="south", x=35, s_nom=400)
    network.add("Line", "spare", bus0="north", bus1="south", x=1, s_nom=900, active=False)
    network.add("Transformer", "a", bus0="south", bus1="town", x=0.12, s_nom=300, tap_ratio=1.05)
    network.add("Transformer", "t", bus0="007", bus1="town", type="160 MVA 380/110 kV")
    network.add("Link", "dc", bus0="north", bus1="town", p_nom=30, p_min_pu=-0.5)
    network.add("Link", "contract", bus0="town", bus1="007", p_nom=20, p_min_pu=0.25)
    network.add("Generator", "coal", bus="north", p_nom=600, p_min_pu=0.1, marginal_cost=21)
    network.add("Generator", "gas", bus="south", p_nom=400, marginal_cost=[55, 57, 61, 52])
    network.add(
        "Generator", "oil", bus="town", p_nom=300, marginal_cost=90, p_min_pu=[0, 0.1, 0, 0]
    )
    network.add("Generator", "wind", bus="007", p_nom=90, p_max_pu=[0.2, 0.9, 0.5, 0.0])
    network.add("Generator", "pump", bus="north", p_nom=25, marginal_cost=-33, sign=-1)
    network.add("Generator", "chp", bus="town", p_nom=25, marginal_cost=200, p_set=11)
    network.add("Load", "city", bus="south", p_set=[190, 330, 410, 60])
    network.add("Load", "works", bus="town", p_set=123)
    return network


def optimised(network):
    assert network.optimize(log_to_console=False, include_objective_constant=False)[0] == "ok"
    return network


@pytest.fixture(scope="module")
def solved():
    return optimised(congested())


@pytest.mark.parametrize("form", ["object", "folder", "netcdf"])
def test_a_congested_network_gives_pypsas_cost_prices_and_flows(solved, form, tmp_path):
    source = {"object": solved, "folder": tmp_path / "csv", "netcdf": tmp_path / "grid.nc"}[form]
    if form != "object":
        (congested().export_to_csv_folder if form == "folder" else solved.export_to_netcdf)(source)
    results = rwsp.run(convert(source, window=1)[0])

    expected = solved.buses_t.marginal_price
    assert np.ptp(expected.to_numpy(), axis=1).max() > 30
    prices = results.bus_prices.pivot(index="interval", columns="bus", values="lmp")
    assert list(prices.index) == list(solved.snapshots)
    np.testing.assert_allclose(prices[expected.columns], expected, atol=1e-6)
    assert results.windows.expected_cost.sum() == pytest.approx(solved.objective, rel=1e-9)
    flows = results.flows.pivot(index="interval", columns="line", values="flow_mw")
    theirs = np.c_[solved.lines_t.p0["b"] / 2, solved.transformers_t.p0["a"]]
    # Nothing binds in the last snapshot, which leaves the links free and the flows open.
    np.testing.assert_allclose(flows[["b#1", "a transformer"]][:3], theirs[:3], atol=1e-5)


def test_ramps_are_per_snapshot(solved):
    network = congested()
    network.generators.loc["gas", ["ramp_limit_up", "ramp_limit_down", "p_init"]] = 0.15, 0.3, 20
    case, _ = convert(network)
    assert case.tables["generators"].set_index("generator").ramp_up_mw_per_h["gas"] == 120
    cost = rwsp.run(case).windows.expected_cost[0]
    assert cost == pytest.approx(optimised(network).objective, rel=1e-9)
    assert cost > solved.objective + 100


def test_steps_close_in_on_a_quadratic_cost():
    network = congested()
    network.generators.loc[["coal", "gas"], "marginal_cost_quadratic"] = 0.02, 0.05
    results = rwsp.run(convert(network, cost_steps=200)[0])
    fixed = results.summary["totals"]["fixed_cost"]
    assert fixed == pytest.approx(-0.02 * 60 * (60 + 540 / 200) * 2)  # of coal's first chord
    cost = results.windows.expected_cost[0] + fixed
    assert cost == pytest.approx(optimised(network).objective, rel=1e-5)


def test_the_network_is_left_unchanged():
    network = congested()
    convert(network)
    assert network.equals(congested())


def test_what_is_left_out_is_named():
    network = congested()
    network.add("StorageUnit", "battery", bus="town", p_nom=5, spill_cost=1)
    network.add("GlobalConstraint", "cap", constant=1)
    network.links.loc["dc", ["efficiency", "marginal_cost"]] = 0.97, 1.0
    network.generators.loc["coal", ["committable", "start_up_cost"]] = True, 900.0
    network.generators.loc["oil", "p_nom_extendable"] = True
    network.generators.loc["gas", "marginal_cost_quadratic"] = 0.1
    case, draft = convert(network, cost_steps=0)
    for words in (
        "spill_cost of storage_units: battery",
        "global constraints: cap",
        "losses of links: dc",
        "marginal_cost of links: dc",
        "no minimum: coal",
        "start_up_cost of generators: coal",
        "fixed at p_nom: oil",
        "--cost-steps): gas",
        "inactive lines: spare",
        "renewables: wind",
    ):
        assert words in "\n".join(draft.notices)
    assert case.generators.block_min[0, 0] == 0


def test_weightings_give_the_length_where_the_snapshots_are_samples():
    network = congested()
    network.snapshot_weightings.loc[:, :] = 3.0
    case, draft = convert(network)
    assert (case.hours, case.intervals) == (3, (1, 2, 3, 4))
    assert "not 180 minutes apart" in draft.notices[0]


@pytest.mark.parametrize("day", ["2024-03-01", "2024-03-31"])
def test_snapshots_may_carry_a_time_zone(tmp_path, day):
    congested(hours=1).export_to_csv_folder(tmp_path)
    moments = pd.date_range(day, periods=4, freq="h", tz="Europe/Berlin")
    table = pd.read_csv(tmp_path / "snapshots.csv", index_col=0)
    table.assign(snapshot=moments).to_csv(tmp_path / "snapshots.csv")
    case, _ = convert(tmp_path)
    assert list(case.intervals) == list(moments)
    assert case.forecast(0)[0][:, 0].tolist() == [190, 330, 410, 60]


def test_one_snapshot_takes_a_profile():
    network = pypsa.Network()
    network.add("Bus", "only")
    network.add("Generator", "unit", bus="only", p_nom=np.inf, marginal_cost=10)
    network.add("Load", "town", bus="only", p_set=40)
    results = rwsp.run(convert(network, profile=[1, 2], window=1)[0])
    assert results.windows.expected_cost.tolist() == pytest.approx([400, 800])


def test_refusals_name_the_cause(tmp_path, monkeypatch):
    network = congested()
    network.links.loc["dc", "efficiency"] = 0.4
    with pytest.raises(rwsp.InputError, match="links dc"):
        convert(network)
    network.snapshot_weightings.iloc[0] = 2.0
    with pytest.raises(rwsp.InputError, match="weightings run from"):
        convert(network)
    (tmp_path / "broken.nc").write_text("no netCDF")
    with pytest.raises(rwsp.InputError, match="PyPSA cannot read"):
        convert(tmp_path / "broken.nc")
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(rwsp.InputError, match="pip install pypsa"):
        convert(tmp_path / "broken.nc")
