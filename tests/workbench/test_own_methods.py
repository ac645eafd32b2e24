import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rwsp
from decomposition.errors import LimitError
from decomposition.ranks import Ranks
from rwsp.market.clearing import clear_window
from rwsp.methods.benders import Benders
from rwsp.workbench.convergence import draw
from tests.days import toy
from tests.launch import ROOT
from tests.markets import random_window

EXAMPLE = ROOT / "examples" / "own_method.py"
GrowingSubset, InteriorPoint = map(runpy.run_path(EXAMPLE).get, ["GrowingSubset", "InteriorPoint"])


class Whole:
    """The optimum, changed by `change`, and handed in by `hand_in`."""

    def __init__(self, change=None, hand_in="from_dispatch", weights=None):
        self.change, self.hand_in, self.weights = change, hand_in, weights

    def solve(self, window, context):
        tools = rwsp.Toolkit(window, context)
        model = tools.model(self.weights)
        cost = tools.solve(model)
        context.progress.record(cost, cost)
        if self.hand_in == "from_models":
            return tools.from_models([model])
        dispatch = tools.dispatch(model)
        if self.change:
            self.change(dispatch)
        self.cost = tools.evaluate(dispatch)[0]
        return tools.from_dispatch(dispatch)


def add(product, unit, amount):
    return lambda dispatch: np.add.at(dispatch, (product, 0, unit), amount)


@pytest.mark.parametrize("seed", range(16))
def test_an_optimum_is_certified_however_it_is_handed_in(seed):
    window = random_window(seed, extended=True, scenarios=0 if seed % 4 == 3 else None)
    if seed % 4 == 3:
        window = replace(window, reserve_requirement=np.full(window.length, 10.0 * seed))
    exact, by_dispatch = clear_window(window, Benders(), Ranks()), Whole()
    for method in (by_dispatch, Whole(hand_in="from_models"), InteriorPoint()):
        cleared = clear_window(window, method, Ranks())
        assert cleared.status == exact.status
        assert cleared.certificate.cost == pytest.approx(exact.certificate.cost, rel=1e-7)
    assert by_dispatch.cost == pytest.approx(exact.certificate.cost, rel=1e-7)


def test_a_worse_dispatch_is_settled_as_it_is_and_marked_approximate():
    exact = rwsp.run("one_bus", intervals=1)
    found = rwsp.run("one_bus", Whole(add(1, 0, 4)), intervals=1)
    optimum = exact.windows["expected_cost"][0]
    assert found.windows["status"][0] == "approximate"
    assert found.windows["expected_cost"][0] == pytest.approx(optimum + 4 * 2 * 0.25)
    assert found.windows["lower_bound"][0] == pytest.approx(optimum)
    assert found.dispatch["reserve_up_mw"][0] == pytest.approx(
        exact.dispatch["reserve_up_mw"][0] + 4
    )


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (Whole(add(0, 0, 1)), "breaks a bus's balance by 1 MW"),
        (Whole(add(1, 0, 500)), "breaks a"),
        (Whole(weights={0: 0.1}), "no feasible re-dispatch in 1 of 2 scenarios"),
        (Whole(weights={0: 0.1}, hand_in="from_models"), "each of the 2 scenarios once"),
        (Whole(weights={0: 0.5, 1: 0.5}, hand_in="from_models"), "failed its certificate"),
    ],
)
def test_a_wrong_answer_is_refused(method, message):
    with pytest.raises(rwsp.SolverError, match=message):
        rwsp.run("one_bus", method)
    assert getattr(method, "cost", np.inf) == np.inf


def test_the_example_runs(capsys):
    table = runpy.run_path(EXAMPLE, run_name="__main__")["table"].set_index("method")
    assert "interval 2, iteration 1:" in capsys.readouterr().out
    assert table["status"].tolist() == ["optimal", "approximate", "optimal"]
    optimum, cost = table["cost"][["benders", "GrowingSubset"]]
    assert table.at["InteriorPoint", "cost"] == pytest.approx(optimum, rel=1e-7)
    assert table.at["GrowingSubset", "gap"] == pytest.approx(1 - optimum / cost, rel=1e-4)


class Overpriced(Benders):
    def solve(self, window, context):
        solution = super().solve(window, context)
        duals = [replace(d, nodal=d.nodal + 3.0 * (d.scenarios is None)) for d in solution.duals()]
        return replace(solution, duals=lambda: duals, approximate_bound=0.0)


class Slow:
    def solve(self, window, context):
        context.progress.record(1.0, np.inf)
        raise LimitError("out of time")


def test_compare_reports_every_method_and_plots_their_bounds(tmp_path):
    methods = ["benders", "ef", "ef", "ph:finish=none,bundle-size=1", Overpriced(), Slow()]
    table, steps = rwsp.compare("one_bus", methods, tmp_path)
    optimum = rwsp.run("one_bus", "ef").windows["expected_cost"][0]
    assert table["method"].tolist()[:3] == ["benders", "ef", "ef (2)"]
    assert table["status"].tolist() == ["optimal"] * 3 + ["approximate"] * 2 + ["limit"]
    assert table["cost"][:5].tolist() == pytest.approx([optimum] * 5, rel=1e-3)
    assert table["price_error"][[0, 1, 4]].tolist() == pytest.approx([0, 0, 3], abs=1e-6)
    assert table["message"][5] == "interval 1: out of time"
    assert steps.groupby("method", sort=False).size().tolist() == table["iterations"].tolist()
    assert (steps["lower_bound"] <= optimum + 1e-3).all()
    assert pd.read_csv(tmp_path / "methods.csv")["cost"][0] == pytest.approx(optimum)
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")

    bounds, gaps = draw(steps, optimum, "$title$").axes
    assert [line.get_label() for line in gaps.lines] == table["method"].tolist()
    assert bounds.lines[11].get_ydata().tolist() == pytest.approx([1 / optimum - 1])


def test_compare_plots_even_when_no_method_has_a_bound(tmp_path):
    table, _ = rwsp.compare("one_bus", Slow(), tmp_path)
    assert table["status"].tolist() == ["limit"]
    assert (tmp_path / "convergence.png").exists()


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        (["ef", "bender"], "Did you mean 'benders'"),
        ("ph:rho", "NAME=VALUE"),
        ("ph:rho=high", "number"),
        ("ef:rho=1", "does not apply"),
        ([], "No method"),
    ],
)
def test_bad_methods_write_nothing(methods, message, tmp_path):
    with pytest.raises(rwsp.InputError, match=message):
        rwsp.compare(toy("one_bus"), methods, tmp_path / "out")
    assert not (tmp_path / "out").exists()
