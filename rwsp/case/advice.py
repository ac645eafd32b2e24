"""Warnings about what is legal but probably wrong."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from decomposition.types import Floats
from rwsp.case.components import Generators, Links, Loads, Network, Ratings, Renewables
from rwsp.case.history import error_paths
from rwsp.case.islands import find_islands
from rwsp.case.schedule_check import schedule_faults
from rwsp.case.settings import Sampling, Settings
from rwsp.case.validate import Contents
from rwsp.tables.problems import listing
from rwsp.tables.table import BLANK, Table

LARGEST_PLANT = 25_000  # MW; no power station, line or single load is larger
HAIR = 1e-6  # MW
ALWAYS_ON = (
    "A unit with no column in a commitment table is always on. To choose when it starts, "
    "use `rwsp commit CASE --out NEW` and run NEW."
)
_FAULTS_SHOWN = 10


class Case(Protocol):
    """What the checks read of a case."""

    own_scenarios: Any
    settings: Settings
    contents: Contents
    labels: tuple[str, ...]
    hours: float
    network: Network
    links: Links
    ratings: Ratings
    generators: Generators
    units: Generators
    loads: Loads
    renewables: Renewables

    @property
    def sampling(self) -> Sampling | None: ...

    def span(self, start: int) -> range: ...


def advise(case: Case) -> list[str]:
    checks = (_supply, _costs, _units, _equipment, _schedule, _scenarios, _history)
    return [warning for check in checks for warning in check(case)]


def _named(names: Sequence[str], chosen: ArrayLike) -> str:
    return listing(names[i] for i in np.flatnonzero(chosen).tolist())


def _latest(table: Table, length: int) -> Floats:
    """(T, m) each interval's forecast when it becomes binding."""
    window, interval = table.positions("window"), table.columns["interval"]
    values = np.zeros((length, len(table.members)))
    for rows in (window == BLANK, window == interval):
        values[interval[rows]] = table.matrix[rows]
    return values


def _supply(case: Case) -> Iterator[str]:
    """Each island, links included, must be able to meet its own demand."""
    network, units, tables = case.network, case.units, case.contents.tables
    ends = np.r_[network.from_bus, case.links.from_bus], np.r_[network.to_bus, case.links.to_bus]
    island, first = find_islands(len(network.buses), *ends)
    count = len(first)

    def by_island(values: Floats, bus: np.ndarray) -> Floats:
        totals = np.zeros((count, len(case.labels)))
        np.add.at(totals, island[bus], values.T)
        return totals

    demand = by_island(_latest(tables["demand"], len(case.labels)), case.loads.bus)
    most = by_island(units.block_max, units.block_bus)
    most += by_island(_latest(tables["availability"], len(case.labels)), case.renewables.bus)
    least = by_island(units.block_min, units.block_bus)
    for i in np.flatnonzero(((demand > most + HAIR) | (demand < least - HAIR)).any(axis=1)):
        where = f" on the island of bus {_named(network.buses, island == i)}" * (count > 1)
        if count > 1 and not most[i].any() and demand[i].max() > 0:
            yield f"There is demand but no supply{where}. Add a line or a generator."
            continue
        for excess, words, bound in (
            (demand[i] - most[i], "above the capacity", most[i]),
            (least[i] - demand[i], "below the units' minimum output", least[i]),
        ):
            if excess.max() > HAIR:
                t = int(excess.argmax())
                yield (
                    f"Demand{where} is {words} in interval {_named(case.labels, excess > HAIR)}: "
                    f"{demand[i, t]:,.6g} MW against {bound[t]:,.6g} MW at the worst."
                    + " `rwsp commit` can switch units off."
                    * ("minimum" in words)
                )
    peak, capacity = demand.sum(axis=0).max(), most.sum(axis=0).max()
    if peak > 100 * capacity > 0:
        yield "Demand is over 100 times the capacity. Is it in kW? Power is in MW."
    elif capacity > 500 * peak > 0:
        yield "Capacity is over 500 times the peak demand. Is it in kW? Power is in MW."


def _costs(case: Case) -> Iterator[str]:
    units = case.generators
    cost = np.where(units.block_max != 0, units.energy_cost, -np.inf).max(axis=0)
    dearest, name = cost.max(), units.names[units.owner[cost.argmax()]]
    if (cheap := case.loads.shed_cost < dearest).any():
        yield (
            f"The shed_cost of load {_named(case.loads.names, cheap)} is below the energy cost of "
            f"{name}, {dearest:g} $/MWh, so scenarios shed load before they use that unit."
        )
    if case.settings.imbalance_cost < max(dearest, case.loads.shed_cost.max(initial=0)):
        yield (
            "imbalance_cost is below an energy or shed cost, so a relaxed window leaves buses "
            "short before it uses all its means."
        )
    if 0 < dearest < 1:
        yield "Every energy cost is below 1. Are they per kWh? Costs are in $/MWh."


def _units(case: Case) -> Iterator[str]:
    units, plants, tables = case.generators, case.renewables, case.contents.tables
    for what, names, peak in (
        ("p_max_mw of generator", units.names, units.total(units.block_max).max(axis=0)),
        ("demand of load", case.loads.names, np.abs(tables["demand"].matrix).max(axis=0)),
        ("availability of", plants.names, tables["availability"].matrix.max(axis=0, initial=0)),
    ):
        if (huge := peak > LARGEST_PLANT).any():
            yield f"The {what} {_named(names, huge)} is above {LARGEST_PLANT:,} MW. Is it in kW?"


def _equipment(case: Case) -> Iterator[str]:
    network, ratings = case.network, case.ratings
    if (closed := (ratings.limit == 0).all(axis=0)).any():
        yield (
            f"Line {_named(network.lines, closed)} has limit_mw 0, so it can carry nothing. "
            "Leave the cell blank for no limit."
        )
    if (tighter := (ratings.emergency_limit < ratings.limit).any(axis=0)).any():
        yield f"Line {_named(network.lines, tighter)} has emergency_limit_mw below limit_mw."
    series = case.contents.tables["line_series"]
    line = series.positions("line")
    derated = series.numbers("limit_mw") < network.limit[line]
    derated &= np.isnan(series.numbers("emergency_limit_mw"))
    derated &= ~np.isnan(case.contents.tables["lines"].numbers("emergency_limit_mw"))[line]
    if derated.any():
        names = listing(network.lines[i] for i in np.unique(line[derated]).tolist())
        yield (
            f"{series.place} lowers limit_mw of line {names} but not its emergency_limit_mw, so "
            "scenarios and real time keep the usual one."
        )


def _schedule(case: Case) -> Iterator[str]:
    units = case.generators
    low, high = units.total(units.block_min[0]), units.total(units.block_max[0])
    stuck = units.initial + units.ramp_up[0] < low - HAIR
    stuck |= units.initial - units.ramp_down[0] > high + HAIR
    stuck[case.contents.tables["commitment"].members] = False  # the schedule's check has these
    if stuck.any():
        yield (
            f"Generator {_named(units.names, stuck)} cannot ramp from initial_mw to its limits "
            "in the first interval."
            + (f" {ALWAYS_ON}" if (stuck & (units.initial == 0)).any() else "")
        )
    faults = schedule_faults(case)
    yield from faults[:_FAULTS_SHOWN]
    if faults:
        count = f" in {len(faults):,} places" * (len(faults) > _FAULTS_SHOWN)
        yield (
            f"The commitment breaks its units' rules{count}, and is used as it is. "
            "`rwsp commit CASE --out NEW` chooses one that keeps them."
        )


def _scenarios(case: Case) -> Iterator[str]:
    given, tables, sampling = case.contents.given, case.contents.tables, case.sampling
    if case.own_scenarios:
        return
    if "scenarios" in given:
        if case.settings.sampling or "past_actuals" in given:
            yield "The scenarios are listed, so [sampling] and any history are not used."
        window = tables["scenarios"].positions("window")
        bare = ~np.isin(np.arange(len(case.labels)), window)
        if BLANK not in window and bare.any():
            yield f"No scenarios are listed for window {_named(case.labels, bare)}."
    if "scenario_errors" in given:
        errors = tables["scenario_errors"]
        absent = ~np.isin(np.arange(len(case.loads.names)), errors.members)
        if absent.any():
            names = _named(case.loads.names, absent)
            yield f"{errors.place} has no column for load {names}, so those errors are zero."
        if not len(errors) and isinstance(given["scenario_errors"], Table):
            yield f"{errors.place} has no rows, so every error is zero."
        windowed = len(errors) and (errors.positions("window") != BLANK).all()
        reach = (errors.columns["interval"] - errors.positions("window")).max(initial=0) + 1
        if windowed and reach < len(case.span(0)):
            yield (
                f"{errors.place} looks {reach} intervals ahead but windows have "
                f"{case.settings.window}, so the later errors are zero."
            )
    random_walk = sampling and sampling.scenarios and "past_actuals" not in given
    if sampling and random_walk and case.renewables.names and not sampling.renewable_error_variance:
        yield "sampling.renewable_error_variance is 0, so every scenario has the forecast output."


def _history(case: Case) -> Iterator[str]:
    paths = error_paths(case.contents, case.settings.window) if case.sampling else None
    if paths is None or case.own_scenarios:
        return
    names = (*case.loads.names, *case.renewables.names)
    if (absent := ~np.isin(np.arange(len(names)), paths.columns)).any():
        yield f"The history has no column for {_named(names, absent)}, so those errors are zero."
    biased = np.abs(paths.errors.mean(axis=0)) > paths.errors.std(axis=0) + HAIR
    if biased.any():
        yield (
            f"The past forecasts of {_named([names[i] for i in paths.columns], biased)} are "
            "biased by more than their spread. Scenarios keep that bias."
        )
