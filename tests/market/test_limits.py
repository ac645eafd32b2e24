"""A user's own limits in the rolling market."""

import json

import numpy as np
import pytest
from numpy import nan

import rwsp
from tests.days import CASES, toy
from tests.equipped import equipped_day
from tests.launch import python
from tests.tables import minimal, table

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
TERMS = "limit item quantity coefficient"


def corridor(**changes):
    """Power at 20 reaches a town at 30 by two equal lines and a link of 10 MW."""
    tables = {
        "buses": table("bus", ["A"], ["B"]),
        "lines": table(
            "line from_bus to_bus reactance limit_mw",
            ["north", "A", "B", 0.1, nan],
            ["south", "B", "A", 0.1, nan],
        ),
        "links": table("link from_bus to_bus limit_mw", ["cable", "A", "B", 10]),
        "generators": minimal().tables["generators"].assign(bus=["A", "B"], reserve_up_cost=[1, 2]),
        "limits": table("limit max", ["import", 60]),
        "limit_terms": table(
            TERMS,
            ["import", "north", "flow", 1],
            ["import", "south", "flow", -1],
            ["import", "cable", "flow", 1],
        ),
    }
    return minimal(1, **(tables | changes))


@pytest.mark.parametrize("method", ["benders", "ef", "ph", "lshaped"])
def test_the_reference_emission_cap(method):
    expected = json.loads((CASES / "emission_cap" / "expected.json").read_text())
    results = rwsp.run(CASES / "emission_cap", method)
    assert list(results.windows.expected_cost) == pytest.approx(expected["window_cost"])
    assert list(results.bus_prices.lmp) == pytest.approx(expected["lmp"])
    assert list(results.limit_prices.shadow_price) == pytest.approx(expected["shadow_price"])
    for column in ("energy_mw", "energy_price"):
        assert list(results.dispatch[column]) == pytest.approx(expected[column][0])
    ledger = results.settlement.set_index(["party", "item"]).amount
    assert ledger["co2", "rent"] == pytest.approx(70 * 50)
    assert [ledger["operator", "expected_surplus"], ledger.sum()] == pytest.approx([0, 0], abs=1e-6)


def test_a_soft_cap_is_passed_at_its_penalty():
    results = rwsp.run(toy("emission_cap", limits=table("limit max penalty", ["co2", 70, 10])))
    row = results.limit_prices.iloc[0]
    assert list(row[["value", "shadow_price", "penalty_cost"]]) == pytest.approx([100, 10, 300])
    assert results.windows.expected_cost[0] == pytest.approx(2000 + 300)
    assert results.summary["totals"]["expected_surplus"] == pytest.approx(0, abs=1e-6)


def test_a_zone_pays_for_its_reserve_and_an_interval_overrides_the_standing_row():
    case = minimal(
        generators=minimal().tables["generators"].assign(reserve_up_cost=[1, 4]),
        limits=table("limit interval min max", ["zone", nan, 10, nan], ["zone", 2, 25, 90]),
        limit_terms=table(TERMS, ["zone", "g2", "Reserve up", 1]),
    )
    results = rwsp.run(case)
    limits, unit = results.limit_prices, results.dispatch.query("generator == 'G2'")
    assert list(limits.value) == list(unit.reserve_up_mw) == pytest.approx([10, 25, 10])
    assert list(limits.shadow_price) == pytest.approx([-4] * 3)
    assert (
        list(unit.reserve_up_price_limit) == list(unit.reserve_up_price) == pytest.approx([4] * 3)
    )
    assert list(limits.rent) == pytest.approx([-40, -100, -40])


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_an_interface_holds_in_scenarios_and_in_real_time(method):
    case = corridor(
        scenarios=table("scenario probability", ["peak", 0.25]),
        scenario_errors=table("scenario interval D", ["peak", 1, 20]),
        scenario_outages=table("scenario interval line", ["peak", 1, "south"]),
        actual_demand=table("interval D", [1, 125]),
    )
    results = rwsp.run(case, method)
    assert list(results.dispatch.energy_mw) == pytest.approx([60, 40])
    assert list(results.dispatch.reserve_up_mw) == pytest.approx([0, 20])
    assert list(results.dispatch.redispatch_mw) == pytest.approx([0, 20])
    assert results.windows.realised_shed_mw[0] == pytest.approx(5)
    row = results.limit_prices.iloc[0]
    assert list(row[["value", "shadow_price", "rent"]]) == pytest.approx([60, 10, 600])
    assert results.link_flows.shadow_price[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_parts_make_the_prices_and_limits_explain_their_rent(seed):
    results = rwsp.run(equipped_day(seed))
    units, stores, limits = results.dispatch, results.storage_dispatch, results.limit_prices
    parts = units.filter(regex="^energy_price_").sum(axis=1)
    np.testing.assert_allclose(parts, units.energy_price, atol=1e-9)
    for way in ("charge", "discharge"):
        parts = stores.lmp + stores.energy_price_limit + stores[f"{way}_price_storage"]
        np.testing.assert_allclose(parts, stores[f"{way}_price"], atol=1e-9)
    on_units = limits[limits.limit != "east"]
    assert on_units.shadow_price.abs().max() > 0
    np.testing.assert_allclose(on_units.rent, on_units.shadow_price * on_units.value / 2, atol=1e-6)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (
            lambda: toy("emission_cap", limits=table("limit min", ["co2", 150])),
            "the limit co2 cannot be met: it is missed by 10 ",
        ),
        (
            lambda: toy("emission_cap", limits=table("limit max", ["co2", 30])),
            "the limit co2 cannot be met while the forecast is served: it is missed by 10 ",
        ),
        (
            lambda: corridor(
                limits=table("limit min", ["import", 40]),
                actual_outages=table("interval line", [1, "north"], [1, "south"]),
            ),
            "fails in real time: the limit import cannot be met: it is missed by 30 ",
        ),
    ],
)
def test_a_hard_limit_that_cannot_be_met_is_named(case, message):
    for method in ("benders", "ef"):
        with pytest.raises(rwsp.InfeasibleWindowError, match=message):
            rwsp.run(case(), method)


def test_a_shortage_that_no_limit_causes_is_relaxed_within_the_limits():
    results = rwsp.run(toy("emission_cap", demand=table("interval D1", [1, 250])))
    assert (results.windows.status[0], results.limit_prices.value[0]) == ("relaxed", 70)
    assert "the hard limit co2 binds" in results.windows.warning[0]


def test_the_exit_codes(tmp_path):
    toy("emission_cap", limits=table("limit max", ["co2", 30])).save(tmp_path / "case")
    command = ("-m", "rwsp", "run", "case", "--out", "out")
    done = python(*command, cwd=tmp_path, check=False)
    assert done.returncode == 3 and "co2" in done.stderr
    (tmp_path / "case" / "limit_terms.csv").write_text(
        f"{TERMS.replace(' ', ',')}\nco2,cole,output,1"
    )
    done = python(*command, cwd=tmp_path, check=False)
    assert done.returncode == 2 and "limit_terms.csv, row 2, column item" in done.stderr


@pytest.mark.parametrize(
    ("limit", "terms", "message"),
    [
        ([nan, 5], [["G11", "output", 1]], "row 1, column item: unknown item 'G11'. Did you mean"),
        ([nan, 5], [["D", "output", 1]], "row 1, column item: 'D' is a load, but"),
        ([nan, 5], [["G1", "flow", 1]], "row 1, column item: 'G1' is a generator, but"),
        ([nan, 5], [["G1", "outptu", 1]], "row 1, column quantity: is 'outptu'. Did you mean"),
        ([nan, 5], [["G1", "output", 1], ["north", "flow", 1]], "row 2, column quantity: .* mixes"),
        ([nan, 5], [["G1", "output", 1], ["G1", "output", 2]], "row 2, .* duplicate of row 1"),
        ([nan, 5], [], "limits, row 1, column limit: limit 'cap' has no terms"),
        ([nan, 5], [["G1", "output", 0]], "limits, row 1, column limit: limit 'cap' has no terms"),
        ([nan, nan], [["G1", "output", 1]], "limits, row 1, column max: is blank, and so is min"),
        ([6, 5], [["G1", "output", 1]], "limits, row 1, column min: min 6 is above max 5"),
    ],
)
def test_a_bad_limit_is_refused_by_its_cell(limit, terms, message):
    terms = table(TERMS, *(["cap", *term] for term in terms)) if terms else None
    with pytest.raises(rwsp.InputError, match=f"1 problem:\n.*{message}"):
        corridor(limits=table("limit min max", ["cap", *limit]), limit_terms=terms)
