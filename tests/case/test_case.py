"""From tables to the model's arrays, against values worked out by hand."""

import pickle

import numpy as np
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

import rwsp
from decomposition.ranks import Ranks
from rwsp.case import Case, load_case
from rwsp.case.components import Outage
from rwsp.case.examples import EXAMPLES
from rwsp.errors import InputError
from rwsp.window.build import window_at
from tests.launch import python
from tests.tables import every_table, minimal, table

UNIT = "generator bus p_min_mw p_max_mw energy_cost"
RAMPED = f"{UNIT} ramp_up_mw_per_h ramp_down_mw_per_h initial_mw"


def test_units_and_defaults():
    case = Case.from_tables(interval_minutes=15, window=2, **every_table())
    assert_allclose(case.network.susceptance, [800, -2000])
    assert_allclose(case.network.shift, [-1.5 * np.pi / 180, 0])
    assert_array_equal(case.network.limit, [1200.5, inf])
    assert_array_equal(case.network.emergency_limit, [1200.5, 1500])
    assert (case.links.min_transfer, case.links.max_transfer) == ([-1000.25], [1000.25])
    units = case.generators
    assert_array_equal(units.ramp_up[0], [300, inf])
    assert_array_equal(units.block_max[:, 0], [2500, 2000.5, 2500])
    assert_array_equal(units.energy_cost[:, 0], [20.5, 20.5, -5])
    assert_array_equal(units.redispatch_down_cost, units.energy_cost)
    assert not units.reserve_up_cost.any()


def test_offer_blocks_are_clipped_to_each_intervals_limits():
    units = minimal(
        generators=table(UNIT, ["G1", "B", 40, 100, nan], ["G2", "B", -20, 50, 9]),
        generator_series=table("interval generator p_max_mw", [2, "G1", 50]),
        offers=table(
            "interval generator up_to_mw cost",
            [nan, "G1", 60, 2],
            [nan, "G1", 30, 1],
            [nan, "G1", 120, 3],
            [3, "G1", nan, 7],
            [2, "G2", -5, 4],
            [2, "G2", 50, 5],
        ),
    ).generators
    assert_array_equal(units.owner, [0, 0, 0, 1, 1])
    assert_array_equal(
        units.block_min, [[30, 10, 0, -20, 0], [30, 10, 0, -20, 0], [40, 0, 0, -20, 0]]
    )
    assert_array_equal(
        units.block_max, [[30, 30, 40, 50, 0], [30, 20, 0, -5, 55], [100, 0, 0, 50, 0]]
    )
    assert_array_equal(units.energy_cost, [[1, 2, 3, 9, 9], [1, 2, 3, 4, 5], [7, 7, 7, 9, 9]])


def test_a_commitment_leaves_room_to_start_and_to_stop():
    units = minimal(
        6,
        generators=table(
            RAMPED, ["G1", "B", 30, 100, 1, 20, 20, 0], ["G2", "B", 30, 99, 1, 20, 20, 0]
        ),
        commitment=table("interval G1", *zip(range(1, 7), [1, 1, 1, 1, "off", "on"], strict=True)),
    ).generators
    assert_array_equal(units.block_max.T, [[90, 70, 50, 30, 0, 100], [99] * 6])
    assert_array_equal(units.block_min[:, 0], [30, 30, 30, 30, 0, 30])
    assert_array_equal(units.ramp_up.T, [[30, 20, 20, 20, 20, 30], [20] * 6])
    assert_array_equal(units.ramp_down[:, 0], [20, 20, 20, 20, 30, 20])


def test_a_run_meets_a_shut_down_that_lies_beyond_its_look_ahead():
    case = minimal(
        5,
        window=1,
        generators=table(
            RAMPED, ["G1", "B", 30, 100, 1, 20, 20, 90], ["G2", "B", 0, 100, 9, nan, nan, nan]
        ),
        commitment=table("interval G1", *zip(range(1, 6), [1, 1, 1, 0, 1], strict=True)),
    )
    dispatch = rwsp.run(case, method="ef", strict=True).dispatch
    assert_allclose(dispatch.energy_mw[dispatch.generator == "G1"], [70, 50, 30, 0, 30], atol=1e-6)


def test_each_window_sees_its_own_forecast_and_the_last_ones_shrink():
    demand = table("window interval D", [2, 3, 33], [nan, 1, 10], [nan, 2, 20], [nan, 3, 30])
    case = minimal(demand=demand)
    seen = [window_at(case, t, Ranks()).demand[:, 0].tolist() for t in range(3)]
    assert seen == [[10, 20], [20, 33], [30]]


def test_a_tripped_unit_leaves_the_next_window_and_returns_freely():
    case = minimal(
        4,
        generators=table(
            RAMPED, ["G1", "B", 10, 100, 1, 5, 5, 50], ["G2", "B", 0, 99, 1, 5, 5, nan]
        ),
        actual_generator_outages=table("interval generator", [1, "G1"]),
    )
    band = np.array([1.0, 2.0]), np.array([3.0, 4.0])
    first, second, third, fourth = (
        window_at(case, t, Ranks(), band if t else None) for t in range(4)
    )
    assert_array_equal(first.previous_low, [50, nan])
    assert_array_equal(
        [w.generators.block_max[0, 0] for w in (first, second, third)], [100, 0, 100]
    )
    assert_array_equal([third.previous_high, fourth.previous_high], [[nan, 4], [3, 4]])


def test_actuals():
    case = Case.from_tables(window=2, **every_table())
    actual = case.actual(1)
    assert (actual.demand.tolist(), actual.availability.tolist()) == ([1230, 41], [5])
    assert (case.actual(0).outage, actual.outage) == (Outage((0,)), Outage((), (1,)))
    assert case.actual(2) is None
    assert minimal().actual(0) is None


def test_replace_validates_and_changes_only_its_own_digest():
    case = load_case("two_bus")
    units = case.tables["generators"]
    units.loc[0, "p_max_mw"] = 140
    other = case.replace(generators=units, window=1)
    assert (case.generators.block_max[0, 0], other.generators.block_max[0, 0]) == (150, 140)
    changed = {name for name in case.digests if case.digests[name] != other.digests[name]}
    assert changed == {"generators", "settings"}
    assert pickle.loads(pickle.dumps(other)).digests == other.digests
    with pytest.raises(InputError, match="unknown line 'L2'"):
        case.replace(lines=None)


def test_resampling_is_never_ignored():
    assert load_case("isone8").resample(7).sampling.scenarios == 7
    assert minimal().resample(5, 2).sampling.seed == 2
    assert window_at(load_case("one_bus").resample(0), 0, Ranks()).scenarios.count == 0
    with pytest.raises(InputError, match="lists its scenarios"):
        load_case("one_bus").resample(10)
    with pytest.raises(InputError, match="samples no scenarios"):
        minimal().resample(seed=2)


LINE = "line from_bus to_bus reactance limit_mw"
TWO = table("bus", ["B"], ["C"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"demand": table("interval D", [1, 50], [2, 250])}, "above the capacity in interval 2"),
        ({"generators": table(UNIT, ["G", "B", 150, 200, 9])}, "below the units' minimum"),
        (
            {"buses": TWO, "loads": table("load bus shed_cost", ["D", "C", 99])},
            "no supply on the island of bus C",
        ),
        ({"loads": table("load bus shed_cost", ["D", "B", 25])}, "below the energy cost of G2"),
        ({"demand": table("interval D", [1, 100_000])}, "kW"),
        ({"generators": table(UNIT, ["G", "B", 0, 200_000, 9])}, "kW"),
        ({"generators": table(UNIT, ["G", "B", 0, 200, 0.05])}, "per kWh"),
        ({"buses": TWO, "lines": table(LINE, ["L", "B", "C", 1, 0])}, "blank for no limit"),
        ({"generators": table(RAMPED, ["G", "B", 50, 200, 9, 5, 5, 0])}, "cannot ramp"),
        ({"imbalance_cost": 100}, "imbalance_cost"),
        ({"sampling": {}, "scenarios": table("scenario probability", ["a", 1])}, "not used"),
    ],
)
def test_warnings(changes, words):
    assert any(words in warning for warning in minimal(**changes).warnings())


def test_sound_cases_give_no_warning():
    assert [case.warnings() for case in (minimal(), *map(load_case, EXAMPLES))] == [[]] * (
        1 + len(EXAMPLES)
    )


def test_init_then_check(tmp_path):
    folder = tmp_path / "mine"
    python("-m", "rwsp", "init", folder, "--example", "two_bus")
    assert load_case(folder).digests == load_case("two_bus").digests
    (folder / "loads.csv").write_text("load,bus,shed_cost\nD1,B2,5\n")
    assert python("-m", "rwsp", "init", folder, check=False).returncode == 2
    assert "warning: The shed_cost of load D1" in python("-m", "rwsp", "check", folder).stdout
    (folder / "loads.csv").write_text("load,bus,shed_cost\nD1,B3,5\n")
    done = python("-m", "rwsp", "check", folder, check=False)
    assert done.returncode == 2
    assert "loads.csv, row 2, column bus" in done.stderr
    assert "Traceback" not in done.stderr
