"""Progressive hedging over bundles held as cuts, against stock mpi-sppy and extensive forms."""

import json
import runpy
from dataclasses import replace

import numpy as np
import pytest

import rwsp
from decomposition import LimitError, Problem, SolveError, solve
from decomposition.ranks import Ranks
from decomposition.sppy import quiet
from decomposition.sppy.cuts.bundle import Bundle
from decomposition.sppy.division import Division
from decomposition.sppy.from_arrays import models_of
from decomposition.sppy.settings import Settings
from decomposition.sppy.subproblems import Bundles, first_stage
from examples import own_hedging
from examples.benchmarks.problems import optimum, random_problem
from examples.farmer import farmer, trading
from rwsp.methods.finish import Finish
from rwsp.window.build import window_at
from tests.markets import random_window
from tests.methods.test_mpisppy_methods import assert_brackets, clear

# isort: split
from mpisppy.extensions.extension import Extension
from mpisppy.opt.ph import PH
from mpisppy.utils.sputils import solver_options_layer


def seven_years():
    yields = [0.6, 0.7, 0.95, 1.0, 1.05, 1.3, 1.4]
    chances = [0.05, 0.1, 0.2, 0.25, 0.2, 0.12, 0.08]
    years = [trading(year, share) for year, share in enumerate(yields)]
    groups = [replace(g, probability=np.array([p])) for g, p in zip(years, chances, strict=True)]
    return Problem(farmer().first_stage, groups)


def recorder(iterates):
    class Recorder(Extension):
        def miditer(self):
            for model in self.opt.local_scenarios.values():
                z = [variable.value for variable in first_stage(model)]
                w = [model._mpisppy_model.W["ROOT", i].value for i in range(len(z))]
                iterates.append([z, w])

    return Recorder


@pytest.mark.parametrize("bundles", [3, 7], ids=["cuts", "models"])
def test_the_iterates_are_stock_mpisppys(bundles):
    problem, ours, stock = seven_years(), [], []
    with pytest.raises(LimitError, match="all 8 iterations"):
        solve(
            problem,
            "ph",
            gap=0,
            bundles=bundles,
            rho=0.5,
            extension=recorder(ours),
            max_iterations=8,
        )
    models = models_of(problem)
    reference = Bundles(models, Division.of(models.probability, bundles))
    options = {"solver_name": "highs", "defaultPHrho": 0.5, "PHIterLimit": 8, "convthresh": 0.0}
    options |= {"verbose": False, "display_progress": False}
    unbiased = {"qp_regularization_value": 1e-10}  # HiGHS's default moves x by 0.02
    options["solver_options_layers"] = [solver_options_layer("iterk", unbiased)]
    with quiet():
        PH(options, reference.names, reference.create, extensions=recorder(stock)).ph_main()
    assert np.ptp(np.array(stock)[:, 0], axis=0).min() > 10  # acres: they do move
    assert np.array(ours) == pytest.approx(np.array(stock), abs=2e-3)


def test_rho_means_the_same_for_cuts_and_for_models(monkeypatch):
    window, seen = replace(random_window(4, scenarios=6), hours=0.25, relaxed=True), []
    for by_models in (False, True):
        monkeypatch.setattr(Settings, "needs_models", lambda *_, answer=by_models: answer)
        seen.append([])
        with pytest.raises(rwsp.SolverError, match="all 3 iterations"):
            extension = recorder(seen[-1])
            options = {"bundles": 2, "rho": 0.05, "max_iterations": 3, "extension": extension}
            clear(window, "ph", 1e-12, **options)
    assert np.abs(np.array(seen[0])[:, 1]).max() > 0.01
    assert np.array(seen[0]) == pytest.approx(np.array(seen[1]), abs=1e-2)


@pytest.mark.parametrize("seed", range(6))
def test_bundles_bracket_a_windows_optimum_and_prove_their_bound(seed):
    window = random_window(seed, extended=seed % 2, scenarios=30)
    cleared = clear(window, "ph", finish="none", bundles=3)
    assert_brackets(cleared, 1e-3)
    last = cleared.iterations[-1]
    assert cleared.certificate.cost == pytest.approx(last.upper_bound, rel=1e-7)
    assert cleared.certificate.bound >= last.lower_bound - 1e-7 * abs(last.lower_bound)
    assert cleared.certificate.dual_residual < 1e-6


@pytest.mark.parametrize("seed", range(15))
def test_bundles_bracket_a_general_optimum(seed):
    problem = random_problem([14, seed])
    best, result = optimum(problem), solve(problem, "ph", bundles=2)
    hair = 1e-7 * max(abs(best), 1.0)
    for step in (*result.iterations, result):
        assert step.lower_bound - hair <= best <= step.upper_bound + hair
    assert result.cost - result.lower_bound <= 1e-3 * max(abs(best), 1.0) + hair


def test_a_failed_solve_is_tried_again_with_safe_settings(monkeypatch):
    window, set_up = replace(random_window(1, scenarios=30), relaxed=True), Bundle.__init__

    def fragile(self, problem, common):
        if not common.safe:
            raise SolveError("out of order")
        set_up(self, problem, common)

    monkeypatch.setattr(Bundle, "__init__", fragile)
    cleared = clear(window, "ph", finish="none")
    assert_brackets(cleared, 1e-3)
    assert cleared.recoveries["restart"] == 1


def test_a_bundles_duals_are_its_scenarios():
    result = solve(seven_years(), "ph", bundles=2, gap=1e-7)
    exact = solve(seven_years(), "ef")
    assert list(result.scenario_costs()) == pytest.approx(list(exact.scenario_costs()), rel=1e-3)
    assert list(result.scenario(6).duals) == pytest.approx(list(exact.scenario(6).duals), abs=1e-3)


def test_the_finish_suits_the_size_and_gives_benders_prices():
    case = rwsp.load_case("isone8")
    windows = [window_at(case.resample(count), 0, Ranks()) for count in (20, 1000)]
    assert [Finish(None, None, ()).is_benders(window) for window in windows] == [False, True]
    assert not Finish("ef", None, ("ef",)).is_benders(windows[1])
    hedged, exact = (clear(windows[1], "ph", 1e-2, bundles=2), clear(windows[1], "benders"))
    assert hedged.status == "optimal"
    assert hedged.certificate.cost == pytest.approx(exact.certificate.cost, rel=1e-9)
    assert hedged.prices.market == pytest.approx(exact.prices.market, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "scenarios", "ranks", "sizes"),
    [
        ({}, 3, 1, [1, 1, 1]),
        ({}, 50, 1, [25, 25]),
        ({}, 100_000, 2, [12_500] * 8),
        ({}, 900, 3, [100] * 9),
        ({"spokes": True}, 60, 6, [20] * 3),
        ({"solver": "highs"}, 50, 1, [5] * 10),
        ({"bundle_size": 4}, 10, 1, [3, 3, 4]),
        ({"bundles": 2}, 9, 3, [3, 3, 3]),
        ({"bundles": 5}, 2, 3, [1, 1, 1]),
    ],
)
def test_the_number_of_bundles(options, scenarios, ranks, sizes):
    division = Settings(**options).division(np.full(scenarios, 1 / scenarios), ranks)
    assert list(map(len, division.members)) == sizes
    assert division.weight * division.scale @ sizes == pytest.approx(scenarios)


def test_a_rule_for_rho_sees_the_consensus_and_is_obeyed():
    states, iterates = [], []

    def rule(state):
        states.append(state)
        return [1.0, 2.0, 3.0] if state.iteration == 1 else None

    solve(seven_years(), "ph", bundles=2, rho=rule, extension=recorder(iterates))
    z, w = np.array(iterates[:2]).transpose(1, 0, 2)
    weight = np.array([0.35, 0.65])
    assert states[0].cost == pytest.approx([150, 230, 260])
    assert states[0].mean == pytest.approx(weight @ z)
    assert states[0].spread == pytest.approx(weight @ np.abs(z - weight @ z))
    assert w == pytest.approx([1, 2, 3] * (z - weight @ z))
    assert states[-1].iteration > 1 and states[-1].rho == pytest.approx([1, 2, 3])


@pytest.mark.parametrize("bundles", [2, 7], ids=["cuts", "models"])
def test_an_extension_may_set_rho_and_fix_a_decision(bundles):
    wheat = []

    class Meddler(Extension):
        def post_iter0(self):
            for model in self.opt.local_scenarios.values():
                model._mpisppy_model.rho.store_values(1e-4)
                first_stage(model)[0].fix(500.0)

        def enditer(self):
            wheat.extend(
                sum(v.value for v in m.x.values()) for m in self.opt.local_scenarios.values()
            )

    steps = []
    with pytest.raises(LimitError):
        options = {"extension": Meddler, "max_iterations": 11, "callback": steps.append}
        solve(seven_years(), "ph", bundles=bundles, **options)
    assert {step.extra["rho"] for step in steps} == {1e-4}
    assert wheat == pytest.approx([500.0] * 11 * bundles, abs=1e-3)  # which leaves no other land
    assert steps[-1].lower_bound <= solve(seven_years()).cost


def test_the_example_and_its_record(capsys, tmp_path):
    runpy.run_path(own_hedging.__file__, run_name="__main__")
    costs = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert costs == pytest.approx([costs[0]] * 4, rel=1e-4)
    rwsp.run("one_bus", "ph", rho=own_hedging.by_spread, intervals=1, out=tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["options"]["rho"] == "by_spread"


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("ph", {"bundles": 0}, "bundles must be a whole number"),
        ("ph", {"rho": "big"}, "rho must be a positive number or a rule"),
        ("ph", {"rho": lambda state: [1, 2]}, "one for each of the 3 decisions"),
        ("ph", {"rho": lambda state: [1, 0, 1]}, "gave 0.0 for decision 1 in iteration 1"),
        ("ph", {"extension": "fixer"}, "must be a subclass of mpi-sppy's Extension"),
        ("ph", {"spokes": True}, "at least 3 ranks"),
        ("benders", {"bundles": 2}, "benders takes no bundles; use ph"),
    ],
)
def test_bad_options(method, options, message):
    with pytest.raises(ValueError, match=message):
        solve(farmer(), method, **options)
