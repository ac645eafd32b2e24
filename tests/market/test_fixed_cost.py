"""No-load costs are reported beside the market's money, and change none of it."""

import pytest
from pandas.testing import assert_frame_equal

import rwsp
from rwsp.runner.display import closing_summary
from tests.tables import minimal, table


def test_a_unit_pays_its_no_load_cost_while_it_is_on():
    """G2 is off in interval 2, and known to be out in 4. G1's cost is negative in 3."""
    free = minimal(
        intervals=4,
        interval_minutes=30,
        commitment=table("interval G2", [1, 1], [2, 0], [3, 1], [4, 1]),
        actual_generator_outages=table("interval generator", [3, "G2"]),
    )
    case = free.replace(
        generators=free.tables["generators"].assign(no_load_cost=[100, 40]),
        generator_series=table("interval generator no_load_cost", [3, "G1", -10]),
    )
    results, without = rwsp.run(case), rwsp.run(free)
    assert results.windows.fixed_cost.tolist() == [70, 50, 15, 50]
    totals = results.summary["totals"]
    assert (totals["fixed_cost"], totals["expected_cost"]) == (185, pytest.approx(4000))
    assert_frame_equal(results.settlement, without.settlement)
    assert "$185.00" in closing_summary(results.summary)
    assert "$4,185.00" in closing_summary(results.summary)
    assert "no-load" not in closing_summary(without.summary)
