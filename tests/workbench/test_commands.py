import pickle
import runpy

import pandas as pd
import pytest
from typer.testing import CliRunner

from rwsp.cli import app
from tests.launch import python

WORK = """
import pickle, runpy, sys, warnings
from pathlib import Path
import rwsp
from tests.days import random_day
from tests.launch import ROOT

def work(out):
    own = runpy.run_path(ROOT / "examples" / "own_method.py")
    listed = random_day(1, scenarios=7)
    tables = [name for name in listed.tables if name.startswith("scenario")]
    sampled = listed.replace(sampling={"scenarios": 12}, **dict.fromkeys(tables))
    methods = ["ef", own["GrowingSubset"](1), own["InteriorPoint"]()]
    rwsp.export(listed, out, reduce=5)
    return [
        rwsp.run(sampled, reduce=2, intervals=2).windows[["expected_cost", "scenarios"]],
        rwsp.assess(listed, interval=2, reduce=4),
        rwsp.assess(sampled, samples=500, replications=2),
        rwsp.compare(listed, methods, out)[0][["method", "status", "cost"]],
    ]

if __name__ == "__main__":
    from decomposition.ranks import world
    out = Path(sys.argv[1])
    found = work(out)
    (out / f"{world().rank}.pickle").write_bytes(pickle.dumps(found))
"""


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_three_ranks_give_what_one_does(tmp_path):
    script, one, three = tmp_path / "work.py", tmp_path / "one", tmp_path / "three"
    script.write_text(WORK)
    wanted = runpy.run_path(script)["work"](one)
    python(script, three, ranks=3)
    for rank in range(3):
        found = pickle.loads((three / f"{rank}.pickle").read_bytes())
        for a, b in zip(found, wanted, strict=True):
            pd.testing.assert_frame_equal(a, b, rtol=1e-7, atol=1e-4)
    for name in ("window.mps", "window.sto"):
        assert (three / name).read_bytes() == (one / name).read_bytes()
    assert (three / "convergence.png").exists()


def rwsp(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_the_commands_print_and_write(tmp_path):
    shown = rwsp("assess", "one_bus", "--out", tmp_path).stdout
    evpi = pd.read_csv(tmp_path / "assessment.csv", index_col="measure").at["evpi", "value"]
    assert [line.split()[-1] for line in shown.splitlines() if "EVPI" in line] == [f"${evpi:.2f}"]
    assert rwsp("assess", "one_bus", "--out", tmp_path).exit_code == 2
    assert "The optimum is $6,061.25" in rwsp("export", "one_bus", "--out", tmp_path).stdout
    assert rwsp("run", "one_bus", "--reduce", 1, "--out", tmp_path / "run").exit_code == 0
    assert pd.read_csv(tmp_path / "run" / "windows.csv")["scenarios"].tolist() == [1, 1]


def test_compare_shows_its_table_and_exits_4_when_a_method_stops_short():
    stopped = "lshaped:max_iterations=1"
    result = rwsp("compare", "one_bus", "--method", "benders", "--method", stopped)
    assert result.exit_code == 4
    assert "optimal $6,061.25" in " ".join(result.stdout.split())
    assert stopped in result.stderr
