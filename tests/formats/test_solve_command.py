import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import rwsp
from decomposition import assess, read_smps, solve
from rwsp.cli import app
from tests.launch import ROOT, python
from tests.triples import CORE, STOCH, optimum, write

NEWSVENDOR = ROOT / "examples" / "newsvendor.py"


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_solve_writes_its_results_and_keeps_them(tmp_path):
    out = tmp_path / "out"
    done = invoke("solve", write(tmp_path), "--out", out, "--scenario-costs")
    assert done.exit_code == 0 and "Lower bound" in done.output
    cost, x = optimum()
    found = summary(out)
    assert [found["cost"], found["lower_bound"], found["scenarios"]] == pytest.approx(
        [cost, cost, 16]
    )
    solution = pd.read_csv(out / "solution.csv")
    assert solution.to_dict("list") == {"name": ["build", "stock"], "value": pytest.approx(x)}
    assert len(pd.read_csv(out / "scenario_costs.csv")) == 16
    again = invoke("solve", tmp_path, "--samples", 3, "--out", out)
    assert again.exit_code == 2 and "--force" in again.output and summary(out) == found


@pytest.mark.parametrize(
    ("old", "new", "options", "code", "message"),
    [
        ("stock     4.0", "stock 4\n LO BND build 11", [], 3, "is infeasible"),
        ("stock     4.0", "stock 4\n UP BND short 0.6\n UP BND build 0", [], 3, "is infeasible"),
        ("\nRHS\n", "\n    gift cost -1\nRHS\n", [], 3, "is unbounded"),
        ("20.0", "x", [], 2, "plant.cor, line 18"),
        ("", "", ["--method", "simplex"], 2, "no method 'simplex'"),
        ("", "", ["--stabilisation", "box"], 2, "trust-region"),
        ("", "", ["--set", "a=1"], 2, "is SMPS"),
    ],
)
def test_a_problem_without_an_answer_says_why(old, new, options, code, message, tmp_path):
    done = invoke("solve", write(tmp_path, CORE.replace(old, new), stoch=STOCH), *options)
    assert (done.exit_code, message in done.output) == (code, True), done.output


def test_a_fault_in_a_model_names_its_line(tmp_path):
    (tmp_path / "faulty.py").write_text(NEWSVENDOR.read_text().replace("(0, demand)", "(0, dmd)"))
    done = invoke("solve", tmp_path / "faulty.py", "--samples", 2)
    assert done.exit_code == 2 and "faulty.py, line 13: NameError" in done.output


def test_a_module_is_found_by_its_name():
    done = invoke("solve", "mpisppy.tests.examples.farmer", "--samples", 3)
    assert "Expected cost -108390," in done.output
    for name in ("json", "mpisppy.nothing", "mpisppy.tests.examples.farmer.more"):
        assert "does not exist" in invoke("solve", name).output


def test_compare_takes_a_problem(tmp_path):
    methods = ["benders:cut_groups=1,stabilisation=none", "ef", "lshaped", "ph"]
    table, steps = rwsp.compare(write(tmp_path), methods, gap=1e-4)
    assert table["cost"].tolist() == pytest.approx([optimum()[0]] * 4, rel=1e-4)
    assert steps["method"].unique().tolist() == methods
    with pytest.raises(rwsp.InputError, match="for a market case"):
        rwsp.compare(tmp_path, interval=2)


def test_two_ranks_give_the_numbers_of_one(tmp_path):
    folder, sample = write(tmp_path / "plant"), ["--seed", 4, "--out"]
    commands = [
        ["solve", folder, "--samples", 41, *sample, tmp_path / "smps"],
        ["solve", NEWSVENDOR, "--samples", 7, "--set", "price=2", *sample, tmp_path / "model"],
        [
            "assess",
            folder,
            "--scenarios",
            9,
            "--samples",
            50,
            "--replications",
            2,
            *sample,
            tmp_path,
        ],
    ]
    calls = (f"assert not app({list(map(str, c))}, standalone_mode=False)" for c in commands)
    python("-c", "\n".join(["from rwsp.cli import app", *calls]), ranks=2)
    assert summary(tmp_path / "smps")["cost"] == pytest.approx(solve(read_smps(folder, 41, 4)).cost)
    demand = np.array([np.random.default_rng(k).uniform(0, 90) for k in range(21, 28)])
    order = np.median(demand)
    assert summary(tmp_path / "model")["cost"] == pytest.approx(
        2 * demand.clip(0, order).mean() - order
    )
    alone = assess(read_smps(folder, 9, 4), samples=50, replications=2)
    table = pd.read_csv(tmp_path / "assessment.csv", index_col="measure").drop(columns="unit")
    np.testing.assert_allclose(table, list(alone.values()), rtol=1e-6, atol=1e-6)
