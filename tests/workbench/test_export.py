from dataclasses import replace
from types import SimpleNamespace

import highspy
import pandas as pd
import pyomo.environ as pyo
import pytest

import decomposition.sppy  # noqa: F401  (before mpi-sppy, to keep it quiet)
import rwsp
from decomposition.ranks import Ranks
from rwsp.market.clearing import clear_window
from rwsp.methods.ef import ExtensiveForm
from rwsp.workbench.formats import write_mps, write_smps
from tests.days import random_day, toy
from tests.equipped import equipped
from tests.markets import coupled_window, random_window
from tests.tables import minimal, table


def mps_optimum(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def smps_optimum(folder):
    from mpisppy.problem_io import smps_module as reader
    from mpisppy.utils.sputils import create_EF

    keywords = reader.kw_creator(SimpleNamespace(smps_dir=str(folder)))
    assert sum(s["probability"] for s in reader._parsed["scenarios"]) == pytest.approx(1, abs=1e-12)
    names = reader.scenario_names_creator(None)
    whole = create_EF(names, reader.scenario_creator, keywords, suppress_warnings=True)
    assert pyo.check_optimal_termination(pyo.SolverFactory("highs").solve(whole))
    return pyo.value(whole.EF_Obj)


@pytest.mark.parametrize("seed", [*range(12), *range(24, 38)])
def test_both_formats_give_the_optimum_of_random_windows(seed, tmp_path):
    window = random_window(seed, extended=True) if seed < 24 else coupled_window(seed)
    window = equipped(window, seed) if seed >= 32 else window
    if seed % 3 == 0 and window.network.lines:  # known to be out, and back in most scenarios
        window = replace(window, lines_out=(0,))
    cleared = clear_window(window, ExtensiveForm(), Ranks())
    write_mps(cleared.window, tmp_path / "w.mps")
    write_smps(cleared.window, tmp_path / "w.cor")
    assert mps_optimum(tmp_path / "w.mps") == pytest.approx(cleared.certificate.cost, rel=1e-7)
    assert smps_optimum(tmp_path) == pytest.approx(cleared.certificate.cost, rel=1e-7)


def never():
    scenarios = table("scenario probability", ["a", 0.0], ["b", 0.0])
    return toy(
        "one_bus", scenarios=scenarios, scenario_errors=table("scenario interval D1", ["a", 2, 9])
    )


def scheduled():
    return random_day(2).replace(
        commitment=pd.DataFrame({"interval": [1, 2, 3, 4], "G4": [1, 1, 0, 1]})
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("case", "interval"),
    [
        (lambda: toy("one_bus"), 2),
        (lambda: toy("two_bus", n_minus_1=True), 1),
        (lambda: toy("temporal_lmp"), 1),
        (never, 1),
        (scheduled, 2),
    ],
)
def test_the_exported_window_is_the_one_that_a_run_clears(case, interval, tmp_path):
    wanted = rwsp.run(case(), "ef", intervals=interval).windows["expected_cost"].iloc[-1]
    written = rwsp.export(case(), tmp_path, interval=interval)
    assert written["optimum"].tolist() == pytest.approx([wanted, wanted], rel=1e-7)
    assert mps_optimum(written["file"][0]) == pytest.approx(wanted, rel=1e-7)
    assert smps_optimum(tmp_path) == pytest.approx(wanted, rel=1e-7)
    assert sorted(p.suffix for p in tmp_path.iterdir()) == [".cor", ".mps", ".sto", ".tim"]


def test_a_timestamp_chooses_the_window(tmp_path):
    times = pd.date_range("2024-03-01", periods=3, freq="h")
    case = minimal(window=1, demand=pd.DataFrame({"interval": times, "D": [10, 20, 30]}))
    for k, interval in enumerate([times[1], "2024-03-01T01:00", 2]):
        rwsp.export(case, tmp_path / f"{k}.mps", interval=interval)
        assert mps_optimum(tmp_path / f"{k}.mps") == pytest.approx(400)


def test_files_are_replaced_only_by_force(tmp_path):
    (tmp_path / "window.sto").write_text("mine")
    with pytest.raises(rwsp.InputError, match="--force"):
        rwsp.export("one_bus", tmp_path)
    with pytest.raises(rwsp.InputError, match="not a folder"):
        rwsp.export("one_bus", tmp_path / "window.sto" / "inside")
    with pytest.raises(rwsp.InputError, match="mps or smps"):
        rwsp.export("one_bus", tmp_path, "lp")
    assert [p.read_text() for p in tmp_path.iterdir()] == ["mine"]
    rwsp.export("one_bus", tmp_path, "smps", force=True)
    assert (tmp_path / "window.sto").read_text().startswith("STOCH")
