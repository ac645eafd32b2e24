"""A study gives what single runs give, on any number of ranks, and resumes."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rwsp
from rwsp.study import worker
from rwsp.study.claims import judge_claims
from rwsp.study.days import simulated_day
from rwsp.study.display import closing_table
from rwsp.study.log import LOG
from rwsp.study.plan import make_plan
from tests.days import random_day
from tests.launch import ROOT, python

SPEC = """
case = "case"
days = 3
scenarios = 6
error_variance = 0.01
renewable_error_variance = 0.02
load_noise = 0.1
reserve_requirements = [0.1, 0.0]
groups.dear = ["G2", "G3"]

[variants."=tight"]
generators.dear = { ramp_up_mw_per_h = 30, ramp_down_mw_per_h = 30 }
bids = { days = 1, strategies = ["ramp", "cost"], generators = ["dear"] }

[variants.NA]
days = 2
window = 1
reserve_requirements = []
"""
pytestmark = pytest.mark.filterwarnings("ignore:interval .* was relaxed")
TABLES = ("days", "profits", "bids", "claims")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("study")
    case = random_day(3)
    case.replace(lines=case.tables["lines"].assign(outage_rate_per_h=0.1)).save(home / "case")
    (home / "study.toml").write_text(SPEC)
    return home


@pytest.fixture(scope="module")
def study(home):
    return rwsp.run_study(home / "study.toml", home / "whole")


def assert_same(one, other):
    for name in TABLES:
        left, right = (
            getattr(each, name).drop(columns="solve_seconds", errors="ignore")
            for each in (one, other)
        )
        pd.testing.assert_frame_equal(left, right, check_exact=True)


def test_a_day_of_the_study_is_a_run_of_that_day(home, study):
    day = simulated_day(make_plan(home / "study.toml"), "=tight", 1)
    days, profits = (
        t.query("variant == '=tight' and day == 1") for t in (study.days, study.profits)
    )
    runs = [rwsp.run(day, reserve_requirement=share) for share in (None, 0.0, 0.1)]
    for name in ("realised_cost", "expected_surplus", "load_payments"):
        assert days[name].tolist() == pytest.approx([run.summary["totals"][name] for run in runs])
    audit = pd.concat([run.audit for run in runs], ignore_index=True)
    pd.testing.assert_frame_equal(profits[audit.columns].reset_index(drop=True), audit)

    alone = rwsp.audit_bids(day, ["G2", "G3"], ["cost", "ramp"], reserve_requirement=0.1)
    key = ["generator", "strategy", "pricing"]
    for gain in ("gain_at_truthful_prices", "gain_at_own_prices"):
        expected = alone.set_index(key)[gain].to_dict()
        assert study.bids.set_index(key)[gain].to_dict() == pytest.approx(expected, abs=1e-6)
    assert alone["gain_at_own_prices"].abs().max() > 1


def test_the_theorems_hold_and_the_benchmarks_lose_opportunities(study):
    claims = study.claims.query("variant == '=tight'").set_index("measure")
    proven = claims[claims.claim.isin(["opportunity", "recovery", "truthfulness"])]
    assert proven.verdict[proven.verdict != ""].tolist() == ["holds"] * 4
    assert claims.loc["lost opportunity cost, no-ramp prices", "mean"] > 1
    assert study.summary["runs"] == 3 * 3 + 2 * 2 * 2 + 2 and study.summary["complete"]


def test_files_read_back_as_they_were(home, study):
    assert_same(rwsp.load_study(home / "whole"), study)
    assert "\n'=tight," in (home / "whole/days.csv").read_text()


def test_three_ranks_resume_a_shorter_study_that_was_killed(home, study):
    out = home / "resumed"
    rwsp.run_study(home / "study.toml", out, days=1)
    (out / "study.json").unlink()
    (out / LOG).write_bytes((out / LOG).read_bytes()[:-40])
    assert rwsp.load_study(out).summary["runs"] == 11
    assert not rwsp.load_study(out).summary["complete"]
    done = python("-m", "rwsp", "study", home / "study.toml", "--out", out, "--resume", ranks=3)
    assert "resuming after 11" in done.stdout and done.stdout.count("Cost recovery") == 1
    assert (out / LOG).read_text().count('{"run"') == 19  # none was done twice
    assert_same(rwsp.load_study(out), study)


def test_results_are_not_overwritten_or_mixed(home, study, tmp_path):
    shutil.copytree(home, tmp_path, dirs_exist_ok=True)
    spec, out = tmp_path / "study.toml", tmp_path / "whole"
    with pytest.raises(rwsp.InputError, match="already holds a study"):
        rwsp.run_study(spec, out)
    with pytest.raises(rwsp.InputError, match="--force"):
        rwsp.run("one_bus", out=out)
    spec.write_text(SPEC.replace("up_mw_per_h = 30", "up_mw_per_h = 31"))
    with pytest.raises(rwsp.InputError, match=r"ramp_up_mw_per_h was 30\.0 and is now 31"):
        rwsp.run_study(spec, out, resume=True)
    spec.write_text(SPEC)
    loads = tmp_path / "case/loads.csv"
    loads.write_text(loads.read_text().replace("400", "500"))
    with pytest.raises(rwsp.InputError, match="the case's loads changed"):
        rwsp.run_study(spec, out, resume=True)
    assert_same(rwsp.load_study(out), study)

    (tmp_path / "days.csv").write_text("mine")
    with pytest.raises(rwsp.InputError, match="in the way"):
        rwsp.run_study(spec, tmp_path, force=True)
    assert (tmp_path / "days.csv").read_text() == "mine"


def test_a_solver_failure_costs_only_its_own_runs(home, study, tmp_path, monkeypatch):
    roll = worker.roll

    def failing(case, *rest):
        if case.settings.window == 1:
            raise rwsp.SolverError("no luck")
        return roll(case, *rest)

    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning):
        patch.setattr(worker, "roll", failing)
        with pytest.raises(rwsp.SolverError, match=r"2 runs failed\. variant NA, day 1: no luck"):
            rwsp.run_study(home / "study.toml", tmp_path)
    assert rwsp.load_study(tmp_path).summary["runs"] == 17
    assert rwsp.load_case(tmp_path / ".rwsp/failed_day").settings.window == 1
    assert_same(rwsp.run_study(home / "study.toml", tmp_path, resume=True), study)


def test_infeasible_runs_are_counted_and_left_out():
    case = rwsp.load_case("one_bus")
    case = case.replace(generators=case.tables["generators"].assign(initial_mw=5000.0))
    with pytest.warns(RuntimeWarning, match="left out"):
        study = rwsp.run_study(
            {"case": case, "days": 1, "scenarios": 2, "reserve_requirements": []}
        )
    assert study.days.empty and "left out: 1 run" in closing_table(study)


def test_claims_are_judged_on_paired_days(study):
    base = np.array([1e5, 3e5, 2e5])
    days = study.days.query("variant == '=tight'").copy()
    extra = {-1: [0, 0, 0], 0.0: [900, 10, 800], 0.1: [50, 60, 55]}
    shares = days.reserve_requirement.fillna(-1)
    days["realised_cost"] = [
        base[d - 1] + extra[s][d - 1] for d, s in zip(days.day, shares, strict=True)
    ]
    days["expected_surplus"] = np.where(days.day == 2, -5.0, 100.0)
    profits = study.profits.assign(lost_opportunity_cost=0.5, profit=-2.0)
    bids = study.bids.assign(gain_at_truthful_prices=3.0)
    variants = {"=tight": study.summary["variants"]["=tight"]}
    claims = judge_claims(days, profits, bids, variants)

    cost = claims.iloc[0]
    paired = stats.ttest_rel(base + extra[0.1], base).confidence_interval()
    assert [cost["mean"], cost.low, cost.high] == pytest.approx([55, *paired])
    assert cost.verdict == "holds" and "10% reserve" in cost.measure and "edge" in cost.measure
    first = claims.groupby("claim", sort=False).first()
    assert first.verdict.tolist() == ["holds"] + ["fails"] * 4
    assert first.worst.tolist() == [50, 2, 8, 3, -5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dayz": 3}, "dayz: is not a key. Did you mean 'days'"),
        ({"days": 0}, "days: is 0, but must be greater"),
        ({"days": True}, "days: is True"),
        ({"reserve_requirements": [5]}, "reserve_requirements.0: is 5, but must be less"),
        ({"variants": {"A": {"seed": 2}}}, "variants.A.seed: .* Move it to the top"),
        ({"variants": {"A": {"bids": {"shares": 1}}}}, "Did you mean 'share'"),
        ({"variants": [{}]}, "must be a table"),
        ({"bids": {"strategies": ["rump"]}}, "Did you mean 'ramp'"),
        ({"groups": {"few": ["G777"]}}, "groups.few: there is no generator or group 'G777'"),
        ({"generators": {"all": {"ramp_up": 3}}}, "generators.all.ramp_up: is no offer or limit"),
        ({"generators": {"G1": {"p_min_mw": 1e6}}}, "(?s)variants.base: .*p_min_mw"),
        ({"method": "bender"}, "Did you mean 'benders'"),
        ({"case": "two_bus"}, "samples none. Add `scenarios = 50`"),
    ],
)
def test_a_bad_spec_names_the_key_and_writes_nothing(change, message, tmp_path):
    with pytest.raises(rwsp.InputError, match=message):
        rwsp.run_study({"case": "isone8", "days": 1} | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_papers_study_tests_every_unit_whose_ramp_can_bind():
    plan = make_plan(ROOT / "examples/paper/full.toml")
    units = plan.case.tables["generators"]
    large = units.generator[units.p_max_mw > 0.8 * 300]
    assert plan.variants["A"].bids == [(name, "ramp") for name in large]
    assert [variant.days for variant in plan.variants.values()] == [300] + [30] * 6
    assert plan.variants["G"].case.generators.ramp_down[0].tolist() == [500] * 31 + [700] * 45
    assert set(make_plan(ROOT / "examples/paper/quick.toml").runs()) < set(plan.runs())
