"""What the mpi-sppy methods share: the way from a window to Pyomo, and back to a `Solution`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from decomposition.ranks import Ranks
from decomposition.sppy.subproblems import ScenarioModels, Solved, Spread
from decomposition.types import Floats, Ints
from rwsp.scenarios.share import Scenarios
from rwsp.window.data import Window
from rwsp.window.model import scenario_models
from rwsp.window.solution import Columns, NetworkDuals, Operation, Solution, dual_fields

_Arrays = dict[str, Floats]  # by name, each (W, columns)
_NOMINAL = -1


def holding(window: Window, numbers: range, ranks: Ranks) -> Window:
    """Collective. The window with the scenarios that this rank names, from whichever has them."""
    share = window.scenarios
    if not ranks.any(numbers != range(share.first, share.first + len(share))):
        return window
    parcels = ranks.exchange([share.within(wanted) for wanted in ranks.allgather(numbers)])
    return replace(window, scenarios=replace(Scenarios.joined(parcels), first=numbers.start))


def with_all_scenarios(window: Window, ranks: Ranks) -> Window:
    """Collective."""
    return holding(window, range(window.scenarios.count), ranks)


def spread(window: Window, ranks: Ranks) -> Spread:
    """Collective. The window for mpi-sppy's methods."""

    def hold(numbers: range) -> ScenarioModels:
        return replace(scenario_models(holding(window, numbers, ranks)), first=numbers.start)

    return Spread(np.concatenate(ranks.allgather(window.scenarios.probability)), hold)


def read_solution(window: Window, solved: Solved, ranks: Ranks) -> Solution:
    """Collective. Each rank gives the subproblems it solved and gets its own share's solution."""
    first, share = window.scenarios.first, window.scenarios
    values: dict[int, _Arrays] = {}
    duals: dict[int, _Arrays] = defaultdict(lambda: defaultdict(float))  # type: ignore[arg-type]
    mine = [(s if s == _NOMINAL else solved.first + s, v, d) for s, v, d in _read(window, solved)]
    homes = ranks.allgather(range(first, first + len(share)))
    parcels = [[case for case in mine if case[0] == _NOMINAL or case[0] in own] for own in homes]
    for part in ranks.exchange(parcels):
        for s, its_values, its_duals in part:
            values.setdefault(s, its_values)
            for name, copy in its_duals.items():
                duals[s][name] += copy

    def batches() -> Iterator[tuple[int, Ints | None, list[int]]]:
        for t in range(window.length):
            yield t, None, [_NOMINAL]
            for outage in np.unique(share.outage[t]):
                members = np.flatnonzero(share.outage[t] == outage)
                yield t, members, (first + members).tolist()

    def stack(source: dict[int, _Arrays], name: str, t: int, cases: list[int]) -> Columns:
        matrix = np.array([source[s][name][t] for s in cases])
        return Columns(np.arange(matrix.shape[1]), matrix)

    def operations() -> Iterator[Operation]:
        names = ("redispatch", "shed", "renewable", "transfer", "imbalance")
        for t, members, cases in batches():
            yield Operation(t, members, *(stack(values, name, t, cases) for name in names))

    def network_duals() -> Iterator[NetworkDuals]:
        for t, members, cases in batches():
            nodal, lines = stack(duals, "nodal", t, cases), stack(duals, "congestion", t, cases)
            summed = stack(duals, "interface", t, cases).values if window.interfaces else None
            yield NetworkDuals(t, members, np.arange(len(cases)), nodal.values, lines, summed)

    schedule, dual = values[_NOMINAL], duals[_NOMINAL]
    required = window.reserve_requirement is not None
    return Solution(
        energy=schedule["energy"],
        reserve_up=schedule["reserve_up"],
        reserve_down=schedule["reserve_down"],
        **dual_fields({family.name: dual[family.name] for family in window.constraints.rows}),
        operations=operations,
        duals=network_duals,
        requirement_dual=dual["requirement"] if required else None,
        requirement_short=schedule["requirement_short"] if required else None,
    )


def _read(window: Window, solved: Solved) -> Iterator[tuple[int, _Arrays, _Arrays]]:
    """The values and duals of each case in each model. The first stage counts as nominal."""
    length, blocks, loads = window.length, len(window.generators.owner), len(window.loads.names)
    buses = len(window.network.buses)

    def value(variable: Any, *shape: int) -> Floats:
        result = np.zeros(shape)
        for index, entry in variable.items():
            result[index] = entry.value or 0.0
        return result

    def dual(constraint: Any, *shape: int) -> Floats:
        result = np.zeros(shape)
        for index, row in constraint.items():
            result[index] = solved.duals.get(row, 0.0)
        return result / window.hours

    def network(case: Any) -> tuple[_Arrays, _Arrays]:
        lines = len(window.network.lines)
        links = value(case.transfer, length, len(window.links.names))
        couplers = value(case.coupler_flow, length, lines)[:, window.network.couplers]
        values = {
            "redispatch": np.zeros((length, 0)),
            "shed": np.zeros((length, 0)),
            "renewable": value(case.renewable, *window.availability.shape),
            "transfer": np.hstack([links, couplers]),
            "imbalance": value(case.short, length, buses) - value(case.long, length, buses),
        }
        congestion = -dual(case.line_limit, length, lines)
        duals = {"nodal": dual(case.balance, length, buses), "congestion": congestion}
        if window.interfaces:
            shape = window.interfaces.upper.shape
            duals["interface"] = dual(case.interface_min, *shape) - dual(case.interface_max, *shape)
        return values, duals

    for model in solved.models:
        values, duals = network(model.nominal)
        for name in ("energy", "reserve_up", "reserve_down"):
            values[name] = value(model.component(name), length, blocks)
        for family in window.constraints.rows:
            found = dual(model.component(family.name), *family.upper.shape)
            duals[family.name] = np.maximum(-found, 0.0)
        values["requirement_short"] = value(model.requirement_short, 2, length)
        duals["requirement"] = dual(model.requirement, 2, length)
        yield _NOMINAL, values, duals
        for s, case in model.scenario.items():
            values, duals = network(case)
            values["redispatch"] = value(case.redispatch_up, length, blocks)
            values["redispatch"] -= value(case.redispatch_down, length, blocks)
            values["shed"] = value(case.shed, length, loads)
            yield s, values, duals
