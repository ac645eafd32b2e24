"""Each rung of the ladder gives the same answer, and is counted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rwsp
from decomposition import InfeasibleError, SolveError
from decomposition.benders import choices, sifting
from decomposition.benders.active.solver import ActiveSet
from decomposition.benders.batch import UNSETTLED, Cuts
from decomposition.benders.highs import Status
from decomposition.ranks import Ranks
from examples.benchmarks.baseline import baseline
from rwsp.market.clearing import clear_window
from rwsp.methods.benders import Benders
from tests.markets import random_window

NONE = {"scenario": 0, "master": 0, "restart": 0}


def agrees(cleared):
    return cleared.certificate.cost == pytest.approx(baseline(cleared.window)[1], rel=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_a_scenario_that_the_kernel_cannot_settle_goes_to_highs(seed, monkeypatch):
    solve = ActiveSet.solve

    def fails(self, x, steepest, batch, cuts, wanted):
        unread = Cuts(0 * cuts.cost, 0 * cuts.violation)
        answers = solve(self, x, steepest, batch, unread, wanted)
        return replace(answers, violation=np.full(len(batch.cell), UNSETTLED), proofs={})

    monkeypatch.setattr(ActiveSet, "solve", fails)
    monkeypatch.setattr(choices, "suits", lambda _: False)
    window = random_window(seed, extended=True, scenarios=4, buses=24 if seed == 3 else None)
    cleared = clear_window(window, Benders(), Ranks())
    assert agrees(cleared)
    assert cleared.recoveries["scenario"] >= 4
    assert cleared.recoveries["restart"] == 0


@pytest.mark.parametrize("status", [Status.kUnbounded, Status.kUnknown])
def test_a_master_that_goes_wrong_is_rebuilt(status, monkeypatch):
    seen = []

    def spoiled(run):
        def spoiled_run(highs, *arguments):
            seen.append(highs)
            return status if len(seen) > 2 and highs is seen[0] else run(highs, *arguments)

        return spoiled_run

    for name in ("run", "run_carefully"):
        monkeypatch.setattr(sifting, name, spoiled(getattr(sifting, name)))
    cleared = clear_window(random_window(26, extended=True, scenarios=6), Benders(), Ranks())
    assert agrees(cleared)
    assert cleared.recoveries == NONE | {"master": 1}


class FailsOnce(Benders):
    """Its quick solve is at fault, and its safe one is not."""

    def __init__(self, fault):
        super().__init__()
        self._fault = fault

    def solve(self, window, context):
        solution = super().solve(window, context)
        if self._fault == "wrong":
            return replace(solution, energy=solution.energy + 1)
        if self._fault == "error" or not window.relaxed:
            raise (SolveError if self._fault == "error" else InfeasibleError)("out of order")
        return solution


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("wrong", "failed its certificate"),
        ("error", "out of order"),
        ("infeasible", "no imbalance"),
    ],
)
def test_a_window_is_solved_again_and_the_results_say_so(fault, cause, tmp_path):
    with pytest.warns(RuntimeWarning, match=f"solved again with safe settings, as .*{cause}"):
        results = rwsp.run("two_bus", FailsOnce(fault), out=tmp_path)
    expected = rwsp.run("two_bus").windows
    assert results.windows.status.tolist() == ["optimal"] * 2
    assert results.windows.expected_cost.tolist() == pytest.approx(expected.expected_cost.tolist())
    assert pd.read_csv(tmp_path / "windows.csv").restart_recoveries.tolist() == [1, 1]
    assert results.summary["recoveries"] == NONE | {"restart": 2}


@pytest.mark.parametrize("seed", range(12))
def test_the_safe_settings_give_the_same_answer(seed):
    safe = Benders()
    safe.solve = safe.solve_safely
    assert agrees(clear_window(random_window(seed, extended=seed % 2, scenarios=20), safe, Ranks()))


def test_every_cell_keeps_a_cut_whatever_the_round_off(monkeypatch):
    """Drift in HiGHS's factors makes a binding cut look idle. Dropping it frees its cell's cost."""
    optimum = sifting.SiftedProgram._optimum

    def drifted(self):
        shifted, excess = optimum(self)
        return shifted, np.where(self.duals != 0.0, excess - 1e-5, excess)

    monkeypatch.setattr(sifting.SiftedProgram, "_optimum", drifted)
    results = rwsp.run("isone8", scenarios=200, intervals=2)
    assert results.summary["recoveries"] == NONE


def test_a_master_that_ends_off_its_rows_is_rebuilt(monkeypatch):
    optimum, first = sifting.SiftedProgram._optimum, []

    def drifted(self):
        first.append(self._highs)
        shifted, excess = optimum(self)
        if self._highs is first[0]:
            excess[self._rows[0]] = 1e-6
        return shifted, excess

    monkeypatch.setattr(sifting.SiftedProgram, "_optimum", drifted)
    cleared = clear_window(random_window(26, extended=True, scenarios=6), Benders(), Ranks())
    assert agrees(cleared)
    assert cleared.recoveries == NONE | {"master": 1}
