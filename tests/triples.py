"""A small SMPS triple in which anything may be random, and its optimum from SciPy."""

from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

CORE = """\
NAME          plant
ROWS
 N  cost
 L  site
 L  run
 G  serve
 E  store
COLUMNS
    build     cost      3.0        site      1.0
    build     run       -1.0
    stock     cost      2.0        site      1.0
    stock     store     -1.0
    make      cost      1.0        run       1.0
    make      serve     1.0
    draw      cost      1.5        serve     1.0
    draw      store     1.0
    left      store     1.0        cost      -0.5
    short     cost      20.0       serve     1.0
RHS
    RHS       site      10.0       serve     5.0
    RHS       cost      -7.0
RANGES
    RNG       site      8.0
BOUNDS
 UP BND       stock     4.0
 UP BND       make      9.0
ENDATA
"""
TIME = """\
TIME          plant
PERIODS
    build     site      ONE
    make      run       TWO
ENDATA
"""
STOCH = """\
STOCH         plant
INDEP         DISCRETE
    RHS       serve     4.0        TWO       0.25
    RHS       serve     8.0        TWO       0.75
    make      cost      -1.0       TWO       0.5
    make      cost      2.0        TWO       0.5
    RNG       serve     1.0        TWO       0.5
    RNG       serve     3.0        TWO       0.5
BLOCKS        DISCRETE
 BL weather   TWO       0.6
    build     run       -0.9       cost      3.5
    make      serve     1.2
    RHS       cost      -9.0
 UP BND       make      6.0
 BL weather   TWO       0.4
    build     run       -0.5       cost      1.0
    RHS       cost      -2.0
 UP BND       make      3.0
 LO BND       short     0.5
ENDATA
"""
USUAL = {"demand": 5, "fuel": 1, "slack": np.inf, "output": 1, "price": 3, "gain": 1}
USUAL |= {"constant": 7, "most": 9, "least": 0}
FAIR = {"output": 0.9, "price": 3.5, "gain": 1.2, "constant": 9, "most": 6}
FOUL = FAIR | {"output": 0.5, "price": 1, "constant": 2, "most": 3, "least": 0.5}
SCENARIOS = [
    (a * b * c * d, {"demand": demand, "fuel": fuel, "slack": slack, **weather})
    for (a, demand), (b, fuel), (c, slack), (d, weather) in product(
        [(0.25, 4), (0.75, 8)],
        [(0.5, -1), (0.5, 2)],
        [(0.5, 1), (0.5, 3)],
        [(0.6, FAIR), (0.4, FOUL)],
    )
]


def write(folder, core=CORE, time=TIME, stoch=STOCH):
    folder.mkdir(exist_ok=True)
    for suffix, text in (("cor", core), ("tim", time), ("sto", stoch)):
        (folder / f"plant.{suffix}").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def optimum(scenarios=SCENARIOS, x=None):
    """The cost and the first stage, for pairs of a probability and what differs from the core."""
    size = 2 + 4 * len(scenarios)
    cost, lower, upper, constant = np.zeros(size), np.zeros(size), np.full(size, np.inf), 0.0
    cost[1], upper[1] = 2, 4
    if x is not None:
        lower[:2] = upper[:2] = x
    rows = [LinearConstraint(np.r_[1, 1, np.zeros(size - 2)], 2, 10)]
    for s, (weight, changed) in enumerate(scenarios):
        v, own, block = USUAL | changed, slice(2 + 4 * s, 6 + 4 * s), np.zeros((3, size))
        cost[0] += weight * v["price"]
        cost[own] = weight * np.array([v["fuel"], 1.5, -0.5, 20])
        upper[own.start], lower[own.stop - 1] = v["most"], v["least"]
        constant += weight * v["constant"]
        block[:, :2] = [[-v["output"], 0], [0, 0], [0, -1]]
        block[:, own] = [[1, 0, 0, 0], [v["gain"], 1, 0, 1], [0, 1, 1, 0]]
        sides = [-np.inf, v["demand"], 0], [0, v["demand"] + v["slack"], 0]
        rows.append(LinearConstraint(block, *sides))
    found = milp(cost, constraints=rows, bounds=Bounds(lower, upper))
    return found.fun + constant, found.x[:2]
