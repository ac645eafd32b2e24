"""Committable PyPSA networks, imported and committed, against PyPSA's own optimum."""

import re

import numpy as np
import pandas as pd
import pytest

import rwsp
from rwsp.importers.convert import convert
from tests.importers.test_pypsa_faithful import notices, pair

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
DIFFERENCES = ("than PyPSA allows", "Left out the least output", "may count as on", "may be off")


def random_network(seed, snapshots=10):
    """A ring of three buses, whose start-up and shut-down limits are those of a case."""
    rng = np.random.default_rng(seed)
    network, buses, hours = pypsa.Network(), ["a", "b", "c"], rng.choice([0.5, 1, 2])
    network.set_snapshots(pd.date_range("2025-01-01", periods=snapshots, freq=f"{60 * hours:g}min"))
    network.snapshot_weightings = pd.Series(hours, network.snapshots)
    network.add("Bus", buses)
    ring = {"bus0": buses, "bus1": np.roll(buses, 1), "x": rng.uniform(0.05, 0.2, 3)}
    network.add("Line", ["ac", "ba", "cb"], s_nom=rng.uniform(60, 150, 3), **ring)
    for bus in buses:
        network.add("Load", bus, bus=bus, p_set=rng.uniform(25, 110, snapshots))
        network.add("Generator", f"peak {bus}", bus=bus, p_nom=200, marginal_cost=150)
    network.add("Generator", "wind", bus="a", p_nom=60, p_max_pu=rng.random(snapshots))
    network.add("Generator", "base", bus="b", p_nom=20, p_min_pu=0.5, marginal_cost=90)
    for name in "ABCDE":
        size, least = rng.uniform(30, 80), rng.uniform(0.2, 0.6)
        was_on = name in "AB" and rng.random() < 0.8
        unit = {"up_time_before": rng.integers(1, 4) * was_on}
        unit["down_time_before"] = rng.integers(0, 4) * (not was_on)
        if rng.random() < 0.6:
            up, down = rng.uniform(0.15, 0.7, 2)
            unit |= {"ramp_limit_up": up, "ramp_limit_start_up": max(up, least)}
            unit |= {"ramp_limit_down": down, "ramp_limit_shut_down": max(down, least)}
        if was_on and rng.random() < 0.5:
            unit["p_init"] = size * rng.uniform(least, 0.7)
        network.add(
            "Generator",
            name,
            bus=rng.choice(buses),
            committable=True,
            p_nom=size,
            p_min_pu=least,
            marginal_cost=rng.uniform(10, 70) + rng.uniform(0, 10, snapshots),
            stand_by_cost=rng.uniform(0, 400),
            start_up_cost=rng.uniform(0, 1500),
            shut_down_cost=rng.uniform(0, 300),
            min_up_time=rng.integers(0, 5),
            min_down_time=rng.integers(0, 5),
            **unit,
        )
    return network


def optimum(network):
    options = {"mip_rel_gap": 0, "output_flag": False, "threads": 1}
    status = network.optimize(solver_options=options, include_objective_constant=False)
    assert status == ("ok", "optimal")
    return network.objective


@pytest.mark.parametrize("seed", range(3))
def test_the_commitment_and_its_cost_are_pypsas(seed):
    network = random_network(seed)
    case, draft = convert(network, committable=True)
    assert not any(words in draft.report() for words in DIFFERENCES)
    found = rwsp.commit(case, gap=1e-8)
    assert found.cost == pytest.approx(optimum(network), rel=1e-7)
    units = list("ABCDE")
    status = network.generators_t.status[units].round().to_numpy()
    assert np.array_equal(found.case.tables["commitment"][units], status)


def committable(**attributes):
    network = pair(3, far="a")
    network.remove("Generator", "cheap")
    rules = {"committable": True, "p_nom": 200, "p_min_pu": 0.25, "marginal_cost": 10}
    network.add("Generator", "cheap", bus="a", **rules | attributes)
    return network


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"ramp_limit_up": 0.3}, "after a start .* less than PyPSA allows for: cheap"),
        ({"ramp_limit_up": 0.3}, "Left out the least output .*: cheap"),
        ({"ramp_limit_shut_down": 0.3}, "before a stop .* more than PyPSA allows for: cheap"),
        ({"p_max_pu": [1, 0.1, 1]}, "may count as on: cheap"),
        ({"p_set": [np.nan, 0, np.nan]}, "may count as on: cheap"),
        ({"p_set": [np.nan, 60, np.nan]}, "which in PyPSA keeps them on: cheap"),
        ({"start_up_cost": [10, 20, 60]}, "mean of the start_up_cost series of: cheap"),
        ({"p_min_pu": -1, "ramp_limit_up": 0.3}, "can take power in.*: cheap"),
        ({"p_nom_mod": 50}, "module by module: cheap"),
    ],
)
def test_each_difference_from_pypsas_model_is_named(attributes, words):
    assert re.search(words, notices(committable(**attributes), committable=True))


def test_a_unit_gives_nothing_where_its_maximum_is_below_its_minimum():
    case, _ = convert(committable(p_max_pu=[1, 0.1, 1]), committable=True)
    assert rwsp.commit(case).cost == pytest.approx(100 * (10 + 50 + 10))


def test_without_the_option_a_unit_has_no_minimum():
    network = committable(start_up_cost=5)
    units = convert(network)[0].tables["generators"]
    assert (units.p_min_mw.max(), "start_cost" in units) == (0, False)
    assert "Left out start_up_cost of generators: cheap" in notices(network)


def test_a_negative_start_cost_is_refused():
    with pytest.raises(rwsp.InputError, match=r"cheap, start_up_cost at snapshot .*: is negative"):
        convert(committable(start_up_cost=-1), committable=True)
