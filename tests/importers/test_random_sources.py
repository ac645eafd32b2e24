"""Random small sources agree with their own tools, or a notice names what makes the difference."""

import copy
import os
import re

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, rundcopf

import rwsp
from rwsp.importers.convert import convert
from tests.importers.sources import as_text

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:.*Is it in kW")
MORE = int(os.environ.get("RWSP_MORE_SEEDS", 1))  # multiplies the number of draws


def meshed(rng, buses):
    """The ends of a tree's branches, and then of two more."""
    tree = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    return tree + [tuple(rng.choice(buses, 2, replace=False)) for _ in range(2)]


def random_cost(rng, low, high):
    """A row of gencost: linear, quadratic or piecewise, each with a constant."""
    slope, constant = rng.uniform(5, 50), rng.uniform(-50, 200)
    output = np.sort(rng.uniform(low - 10, high + 10, 3))
    cost = constant + np.r_[0, np.cumsum(np.diff(output) * slope * [1, rng.uniform(1.1, 2)])]
    return [
        [2, 0, 0, 2, slope, constant, 0, 0, 0, 0],
        [2, 0, 0, 3, rng.uniform(0.001, 0.3), slope, constant, 0, 0, 0],
        [1, 0, 0, 3, *np.c_[output, cost].ravel()],
    ][rng.choice(3, p=[0.2, 0.6, 0.2])]


def random_matpower(rng):
    """Every bus has a dear unit and a dear sink, so that any draw can be dispatched."""
    buses = int(rng.integers(3, 7))
    number = rng.choice(99, buses, replace=False) + 1
    bus = np.tile([0.0, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (buses, 1))
    bus[:, 0], bus[:, 2], bus[0, 1] = number, rng.uniform(-10, 90, buses), 3
    bus[:, 4] = rng.uniform(0, 5, buses) * (rng.random(buses) < 0.3)
    gen, gencost = [], []
    for at in number:
        low, high = rng.choice([0, rng.uniform(-30, 30)]), rng.uniform(40, 200)
        for status, top, bottom, cost in (
            (rng.random() < 0.85, high, low, random_cost(rng, low, high)),
            (1, 500, 0, [2, 0, 0, 2, rng.uniform(200, 300), 0, 0, 0, 0, 0]),
            (1, 0, -500, [2, 0, 0, 2, rng.uniform(-90, -50), 0, 0, 0, 0, 0]),
        ):
            gen.append([at, 0, 0, 0, 0, 1, 100, status, top, bottom, *[0] * 11])
            gencost.append(cost)
    branch = []
    for i, (a, b) in enumerate(meshed(rng, buses)):
        rate, tap = rng.choice([0, *rng.uniform(20, 70, 3)]), rng.choice([0, rng.uniform(0.9, 1.1)])
        shift, status = rng.choice([0, 0, rng.uniform(-1, 1)]), i < buses or rng.random() < 0.7
        x = rng.uniform(0.1, 0.4)
        branch.append([number[a], number[b], 0, x, 0, rate, 0, 0, tap, shift, status, -360, 360])
    order = rng.permutation(len(gen))
    return {
        "version": "2",
        "baseMVA": float(rng.choice([50, 100, 200])),
        "bus": rng.permutation(bus),
        "gen": np.array(gen, float)[order],
        "branch": np.array(branch, float),
        "gencost": np.array(gencost, float)[order],
    }


@pytest.mark.parametrize("seed", range(12 * MORE))
def test_matpower_files_agree_with_pypower(seed, tmp_path):
    case = random_matpower(np.random.default_rng(seed))
    (tmp_path / "drawn.m").write_text(as_text(case))
    results = rwsp.run(convert(tmp_path / "drawn.m")[0], strict=True)
    theirs = rundcopf(copy.deepcopy(case), ppoption(VERBOSE=0, OUT_ALL=0))
    assert theirs["success"]
    totals = results.summary["totals"]
    assert totals["expected_cost"] + totals["fixed_cost"] == pytest.approx(theirs["f"], abs=0.01)
    np.testing.assert_allclose(results.bus_prices.lmp, theirs["bus"][:, 13], atol=0.01)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("mpc.branch(2, [ANGMIN ANGMAX]) = [-1 1];", "angle difference: L2"),
        ("mpc.branch(1, ANGMIN) = 0;", "angle difference: L1"),
        ("mpc.bus(:, BUS_TYPE) = REF;", "fixed angles between reference buses"),
        ("mpc.A = ones(1, 3); mpc.u = 1;", "other fields: mpc.A, mpc.u"),
        ("mpc.dcline = [mpc.branch(1, 1:2) 1 zeros(1, 7) 9];", "toggle_dcline: DC1"),
    ],
)
def test_what_matpower_would_do_otherwise_is_named(code, words, tmp_path):
    (tmp_path / "drawn.m").write_text(as_text(random_matpower(np.random.default_rng(0))) + code)
    assert words in "\n".join(convert(tmp_path / "drawn.m")[1].notices)


def random_pypsa(rng, ramps):
    """It holds only what a case can, and any draw can be dispatched."""
    network, length, count = pypsa.Network(), 3, int(rng.integers(3, 6))
    minutes = int(rng.choice([15, 60, 180]))
    network.set_snapshots(pd.date_range("2030-01-01", periods=length, freq=f"{minutes}min"))
    network.snapshot_weightings = network.snapshot_weightings * (minutes / 60)
    buses = pd.Index([f"b{i}" for i in range(count)])

    def some(share, low, high, otherwise, size=count):
        return np.where(rng.random(size) < share, rng.uniform(low, high, size), otherwise)

    def series(names, low, high):
        return pd.DataFrame(rng.uniform(low, high, (length, len(names))), network.snapshots, names)

    carrier = rng.choice(["AC", "AC", "DC", "electricity"])
    network.add("Bus", buses, v_nom=rng.choice([110, 220], count), carrier=carrier)
    (*ends, last), lines = meshed(rng, count), pd.Index([f"l{i}" for i in range(count)])
    network.add(
        "Line",
        lines,
        bus0=buses[[a for a, _ in ends]].to_numpy(),
        bus1=buses[[b for _, b in ends]].to_numpy(),
        x=some(0.8, 5, 40, 0),
        r=some(0.8, 1, 9, 0),
        s_nom=some(0.8, 20, 70, np.inf),
        s_max_pu=series(lines, 0.4, 1),
        num_parallel=rng.choice([1, 2], count),
    )
    ends = {"bus0": buses[last[0]], "bus1": buses[last[1]]}
    shifter = {"tap_ratio": rng.uniform(0.9, 1.1), "phase_shift": rng.uniform(-1, 1)}
    network.add("Transformer", "t", **ends, x=0.2, r=0.2, s_nom=rng.uniform(30, 60), **shifter)
    shares = {"p_min_pu": rng.uniform(-1, 0.4, length), "p_max_pu": rng.uniform(0.4, 1, length)}
    network.add("Link", "k", bus0=buses[0], bus1=buses[-1], p_nom=rng.uniform(5, 30), **shares)

    def add(kind, suffix, **attributes):
        network.add(kind, buses + suffix, bus=buses.to_numpy(), **attributes)

    add("Load", " town", p_set=series(buses + " town", -10, 90), active=rng.random(count) < 0.9)
    add("Generator", " dear", p_nom=np.inf, marginal_cost=rng.uniform(200, 300, count))
    add("Generator", " sink", p_nom=500, sign=-1, marginal_cost=rng.uniform(50, 90, count))
    add("Generator", " bid", p_nom=15, sign=-1, marginal_cost=-rng.uniform(20, 60, count))
    add(
        "Generator",
        " wind",
        p_nom=40,
        p_max_pu=series(buses + " wind", 0, 1),
        marginal_cost=some(0.5, 0.01, 0.5, 0),
    )
    units = buses + " coal"
    add(
        "Generator",
        " coal",
        p_nom=rng.uniform(40, 150, count),
        p_min_pu=some(0.4, 0, 0.2, 0),
        p_max_pu=series(units, 0.7, 1),
        p_set=series(units, 28, 28).where(rng.random((length, count)) < 0.1 * (not ramps)),
        marginal_cost=series(units, 10, 50),
        marginal_cost_quadratic=some(0.5 * (not ramps), 0.01, 0.2, 0),
        ramp_limit_up=some(0.7 * ramps, 0.1, 0.3, np.nan),
        ramp_limit_down=some(0.7 * ramps, 0.1, 0.3, np.nan),
        p_init=some(0.5, 25, 28, np.nan),
    )
    return network


def shuffled(network, rng):
    copied = network.copy()
    for component in copied.components.values():
        for name, values in component.dynamic.items():
            rows, columns = map(rng.permutation, values.shape)
            component.dynamic[name] = values.iloc[rows, columns]
    return copied


@pytest.mark.parametrize("seed", range(25, 25 + 3 * MORE))
def test_pypsa_networks_agree_with_pypsa(seed, monkeypatch):
    rng, ramps = np.random.default_rng(seed), seed % 3 == 0
    network = random_pypsa(rng, ramps)
    case, _ = convert(shuffled(network, rng))
    with monkeypatch.context() as patch:
        # After its solve PyPSA works out angles, which it cannot do across zero reactance.
        patch.setattr(np.linalg, "pinv", lambda matrix: np.zeros(matrix.shape))
        status = network.optimize(
            log_to_console=False, include_objective_constant=False, qp_iteration_limit=100_000
        )
    if status[1] == "iteration_limit":
        pytest.skip("HiGHS cycles on PyPSA's QP, so there is nothing to compare with")
    assert status == ("ok", "optimal")

    # Where ramps bind, only the first window is PyPSA's problem.
    results = rwsp.run(case, strict=True, intervals=1 if ramps else None)
    cost = results.windows.expected_cost[0] + case.hours * case.generators.no_load_cost.sum()
    assert cost == pytest.approx(network.objective, abs=0.01)
    prices = results.bus_prices.pivot(index="interval", columns="bus", values="lmp")
    theirs = network.buses_t.marginal_price.loc[prices.index, prices.columns]
    np.testing.assert_allclose(prices, theirs, atol=0.01)


def test_what_pypsa_would_do_otherwise_is_named():
    network = random_pypsa(np.random.default_rng(0), ramps=True)
    changes = [
        ("generators", "b0 coal", "e_sum_max", 9.0),
        ("generators", "b2 coal", "ramp_limit_start_up", 0.1),
        ("lines", "l1", "v_ang_max", 1.0),
        ("transformers", "t", "phase_shift_max", 9.0),
        ("links", "k", "ramp_limit_up", 0.1),
        ("links", "k", "delay", 1),
    ]
    for kind, name, attribute, value in changes:
        network.components[kind].static.loc[name, attribute] = value
    network.generators.loc["b2 coal", "committable"] = True
    network.generators.loc["b1 coal", "start_up_cost"] = 5.0  # of a unit that is not committable
    left_out = {
        notice for notice in convert(network)[1].notices if re.match(r"Left out \w+ of", notice)
    }
    assert left_out == {f"Left out {what} of {kind}: {name}." for kind, name, what, _ in changes}
