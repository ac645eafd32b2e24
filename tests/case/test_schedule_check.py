"""A commitment is checked against its units' rules."""

from itertools import product

import numpy as np
import pytest

import rwsp
from rwsp.case.schedule_check import schedule_faults
from rwsp.errors import InfeasibleWindowError
from tests.tables import minimal, table


def scheduled(on, minutes=60, **columns):
    """G2 follows `on` under these rules, and G1 can serve the load alone."""
    case = minimal(intervals=len(on), interval_minutes=minutes, window=len(on))
    units = case.tables["generators"]
    for name, value in columns.items():
        units.loc[1, name] = value
    commitment = table("interval G2", *enumerate(on, 1))
    return case.replace(generators=units, commitment=commitment)


@pytest.mark.parametrize(
    ("on", "rules", "faults"),
    [
        ([0, 1, 0], {"min_up_h": 2}, ["3, generator G2 stops after 1 h on, but its min_up_h is 2"]),
        ([0, 1, 1, 0], {"min_up_h": 2}, []),
        ([0, 1, 1, 0], {"min_up_h": 2.1}, ["4, generator G2 stops after 2 h on"]),
        ([0, 1, 1, 0], {"min_up_h": 1.5, "minutes": 30}, ["4, generator G2 stops after 1 h on"]),
        ([0, 1, 1, 1, 0], {"min_up_h": 0.3, "minutes": 6}, []),
        ([0, 0, 1], {"min_up_h": 9}, []),  # the horizon cuts it short
        ([1, 0, 1], {"min_down_h": 2}, ["3, generator G2 starts after 1 h off, but its min_down"]),
        ([1, 0], {"min_up_h": 5}, []),  # nothing is known of the time before
        ([1, 0], {"min_up_h": 5, "initial_mw": 0}, ["2, generator G2 stops after 1 h on"]),
        ([1, 0], {"min_up_h": 5, "initial_on": 1}, []),
        ([1, 0], {"min_up_h": 5, "initial_on": 1, "initial_h": 4}, []),
        ([1, 0], {"min_up_h": 5, "initial_on": 1, "initial_h": 3.5}, ["stops after 4.5 h on"]),
        ([1], {"min_down_h": 2, "initial_mw": 0, "initial_h": 1}, ["1, generator G2 starts"]),
        ([0, 0, 1, 0], {"must_run": 1}, ["1, generator G2 is off", "4, generator G2 is off"]),
        ([1, 0], {"initial_mw": 60, "ramp_down_mw_per_h": 30}, []),
        (
            [1, 0],
            {"initial_mw": 70, "ramp_down_mw_per_h": 30},
            ["2, generator G2 must stop from 40 MW or more, but its ramp_down_mw_per_h allows"],
        ),
        ([0, 1, 0], {"p_min_mw": 40, "ramp_up_mw_per_h": 1, "ramp_down_mw_per_h": 1}, []),
    ],
)
def test_each_breach_is_named(on, rules, faults):
    case = scheduled(on, **rules)
    found = schedule_faults(case)
    assert len(found) == len(faults)
    assert all(part in fault for part, fault in zip(faults, found, strict=True))
    assert set(found) <= set(case.warnings())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_ramps_are_faulted_exactly_where_the_market_cannot_follow():
    random, outcomes = np.random.default_rng(3), set()
    for on in [*product([0, 1], repeat=3)] * 3:
        up, down = random.choice([5, 20, 35], 2)
        case = scheduled(
            on, ramp_up_mw_per_h=up, ramp_down_mw_per_h=down, initial_mw=random.choice([0, 20, 50])
        )
        least = [[t, "G2", random.choice([10, 20, 45])] for t in (1, 2, 3)]
        case = case.replace(generator_series=table("interval generator p_min_mw", *least))
        try:
            rwsp.run(case, intervals=1)
            cleared = True
        except InfeasibleWindowError:
            cleared = False
        assert cleared == (not schedule_faults(case))
        outcomes.add(cleared)
    assert outcomes == {True, False}


def test_a_commitment_that_breaks_a_rule_still_runs():
    with pytest.warns(RuntimeWarning) as caught:
        results = rwsp.run(scheduled([0, 1, 0], min_up_h=2))
    assert "min_up_h is 2" in str(caught[0].message)
    assert results.summary["complete"]


def test_a_unit_that_needs_a_start_points_to_the_command():
    case = scheduled([1], p_min_mw=20, ramp_up_mw_per_h=15, initial_mw=0).replace(commitment=None)
    with (
        pytest.warns(RuntimeWarning, match=r"G2 cannot ramp from initial_mw.*rwsp commit"),
        pytest.raises(InfeasibleWindowError, match=r"generator G2.*rwsp commit"),
    ):
        rwsp.run(case)


def test_flags_may_be_words_and_remarks_are_not_read():
    units = minimal().tables["generators"]
    for words in (["Yes", "no"], ["TRUE", "false"], [True, False], ["on", "off"]):
        case = minimal(generators=units.assign(must_run=words, initial_on=[words[1], None]))
        assert case.tables["generators"].must_run.tolist() == [1, 0]
        np.testing.assert_equal(case.tables["generators"].initial_on.to_numpy(), [0, np.nan])
    for column, value in (("must_run", 2), ("start_cost", "yes"), ("start_cost", True)):
        with pytest.raises(rwsp.InputError, match=column):
            minimal(generators=units.assign(**{column: value}))
    remarks = {"#must_run": "in winter", "# start_cost": -1, "#min_up_h": "?"}
    assert minimal(generators=units.assign(**remarks)).digests == minimal().digests
