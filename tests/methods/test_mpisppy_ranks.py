"""The mpi-sppy methods on three real ranks, in one launch, and mpi-sppy's own driver."""

import json
import re
from dataclasses import replace

import pytest

from decomposition.progress import relative_gap
from examples.benchmarks import problems
from examples.benchmarks.baseline import baseline
from tests.launch import python
from tests.methods import on_ranks


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("ranks")


@pytest.fixture(scope="module")
def outcomes(folder):
    """Nothing else is printed, or this would not be JSON, and all ranks agree."""
    ended = python(on_ranks.__file__, ranks=3, cwd=folder)
    first, *others = json.loads(ended.stdout)
    assert ended.stderr == ""
    for other in others:
        assert {**other, "limits": first["limits"]} == first
    return first


@pytest.mark.parametrize("method", on_ranks.METHODS)
@pytest.mark.parametrize("window", on_ranks.WINDOWS)
def test_the_bounds_close_on_the_optimum(outcomes, method, window):
    found = outcomes[f"{method}, {window}"]
    assert found["relaxed"] == (window == "infeasible")
    optimum = baseline(replace(on_ranks.WINDOWS[window](), relaxed=found["relaxed"]))[1]
    for lower, upper in found["bounds"]:
        assert lower <= optimum * (1 + 1e-8) and upper >= optimum * (1 - 1e-8)
    gap = on_ranks.HEDGING_GAP if method in ("ph", "spokes") else 1e-7
    assert relative_gap(*found["bounds"][-1]) <= gap
    assert relative_gap(found["dual_bound"], found["cost"]) <= gap
    assert found["cost"] >= optimum * (1 - 1e-8)


@pytest.mark.parametrize("spokes", [False, True])
def test_bundles_that_lie_across_the_ranks_shares(outcomes, spokes):
    found = outcomes["bundled"][spokes]
    claimed, proven, cost, residual = found["window"]
    optimum = baseline(replace(on_ranks.many_scenarios(), relaxed=True))[1]
    hair = 1e-7 * abs(optimum)
    assert claimed - hair <= proven <= optimum + hair <= cost + 2 * hair
    assert relative_gap(claimed, cost) <= on_ranks.HEDGING_GAP and residual < 1e-6
    lower, upper, scenarios = found["general"]
    assert lower - 1e-6 <= problems.optimum(on_ranks.bakery(40)) <= upper + 1e-6
    assert relative_gap(lower, upper) <= 1e-3 and scenarios == 40


def test_a_rank_holds_and_builds_only_its_own_scenarios(outcomes):
    assert outcomes["built"] == [[[[0, 1]], [[1, 1]], [[2, 2], [3, 2]]]] * 3


def test_a_failure_on_one_rank_reaches_all(outcomes):
    assert outcomes["failures"] == ["interval 1: out of order"] * 6


def test_the_time_limit_stops_all(outcomes):
    assert ["time limit" in message for message in outcomes["limits"]] == [True] * 4


def test_every_rank_gives_the_whole_farmers_problem(outcomes):
    assert outcomes["farmer"] == pytest.approx([-108390] * 4, rel=on_ranks.HEDGING_GAP)


def test_nothing_is_left_in_the_working_folder(outcomes, folder):
    assert list(folder.iterdir()) == []


def test_an_error_in_one_ranks_callback_ends_the_job():
    code = (
        "import decomposition, examples.farmer as f; from mpi4py.MPI import COMM_WORLD as w;"
        "decomposition.solve(f.farmer(), callback=lambda _: 1 / (w.rank - 1))"
    )
    ended = python("-c", code, ranks=2, check=False, timeout=60)
    assert ended.returncode == 1
    assert ended.stderr.count("ZeroDivisionError") == 1


def test_generic_cylinders_loads_our_module(tmp_path):
    options = "--case one_bus --relaxed --solver-name highs --default-rho 1 --max-iterations 2000"
    spokes = "--lagrangian --xhatxbar --rel-gap 1e-3"
    module = "-m mpisppy.generic_cylinders --module-name rwsp.cylinders"
    one_node = {"OMPI_MCA_osc": "sm"}  # with Open MPI's default, polling spokes starve the hub
    arguments = f"{module} {options} {spokes}".split()
    log = python(*arguments, ranks=3, env=one_node, cwd=tmp_path).stdout
    lower, upper = map(float, re.findall(r"([\d.]+) +([\d.]+) +[\d.]+%", log)[-1])
    assert 6061.25 * (1 - 1e-3) <= lower <= 6061.25 <= upper <= 6061.25 * (1 + 1e-3)
