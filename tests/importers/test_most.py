"""MATPOWER's start costs and MOST's commitment data, on a case worked by hand."""

import pytest

import rwsp
from rwsp.importers.convert import convert

CASE = """function mpc = three
mpc.baseMVA = 100;
mpc.bus = [1 3 100 0 0];
mpc.branch = [];
mpc.gen = [1 0 0 0 0 1 100 1 100 10; 1 0 0 0 0 1 100 0 100 20; 1 0 0 0 0 1 100 1 100 5];
mpc.gencost = [2 900 0 2 10 0; 2 300 40 2 30 0; 2 0 0 2 90 0];
"""
XGD = """function table = data(mpc)
% table.colnames = {'Old'};
table.colnames = {'CommitKey', ...
    'MinUp', 'InitialState', 'RampWearCostCoeff'};
table.data = [1 1 5 0; 1 2 -4 0; 2 1 Inf 0];
"""


@pytest.fixture
def imported(tmp_path):
    def read(case=CASE, xgd=XGD, **options):
        (tmp_path / "three.m").write_text(case)
        if xgd:
            (tmp_path / "data.m").write_text(xgd)
            options["xgd"] = str(tmp_path / "data.m")
        case, draft = convert(tmp_path / "three.m", profile=[0.9, 1.5, 0.9, 0.9], **options)
        return case, draft.report()

    return read


@pytest.mark.parametrize("minutes", [60, 30])
def test_the_table_gives_minimum_times_a_state_and_must_run_units(imported, minutes):
    case, report = imported(interval_minutes=minutes)
    # G2 starts for the peak, stays on for a second period at its minimum, and stops.
    energy = 10 * (85 + 100 + 65 + 85) + 30 * (45 + 20) + 90 * 5 * 4
    assert rwsp.commit(case, gap=1e-8).cost == pytest.approx(energy * minutes / 60 + 300 + 40)
    assert "despite their GEN_STATUS: G2." in report
    assert "Left out these columns of it: RampWearCostCoeff." in report


def test_a_unit_that_is_forced_off_is_left_out_and_the_state_defaults_to_the_status(imported):
    xgd = "function t = f\nt.colnames = {'CommitKey'};\nt.data = [1; 0; -1];"
    units = imported(xgd=xgd)[0].tables["generators"]
    assert units.set_index("generator").initial_on.to_dict() == {"G1": 1, "G2": 0}


def test_start_costs_need_no_option_and_a_bad_one_does_not_stop_a_dispatch(imported):
    case, report = imported(CASE.replace("2 0 0 2 90", "2 -1 NaN 2 90"), xgd=None)
    assert case.tables["generators"].start_cost.fillna(0).tolist() == [900, 0]
    assert "STARTUP cost that is negative or not finite: G3." in report
    assert "SHUTDOWN cost that is negative or not finite: G3." in report
    assert rwsp.run(case).summary["totals"]["fixed_cost"] == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 2 -4", "1 -2 -4", "row 2, column MinUp: is -2"),
        ("1 2 -4", "1 2 0", "row 2, column InitialState: is 0"),
        ("2 1 Inf", "3 1 Inf", "row 3, column CommitKey: is 3"),
        ("; 2 1 Inf 0", "", "is 2 by 4. Give it a row for each of the 3 generators"),
        ("'CommitKey'", "'CommitSched'", "has no commitment data"),
    ],
)
def test_a_bad_table_is_refused(imported, old, new, message):
    with pytest.raises(rwsp.InputError, match=message):
        imported(xgd=XGD.replace(old, new))
