"""Scenarios that a case lists in its tables."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.case import Case
from rwsp.case.windows import listed_for, serving
from rwsp.scenarios.outages import Patterns
from rwsp.tables.table import BLANK, Stored, Table, join

# The rows last read from each table that stays in its file, and the scenarios that they cover.
_held: WeakKeyDictionary[Stored, tuple[Ints, Table]] = WeakKeyDictionary()


def listed_scenarios(case: Case, start: int) -> tuple[Ints, Floats]:
    """The window's scenarios, as positions among all the listed names, and their probabilities."""
    table = case.contents.tables["scenarios"]
    rows = listed_for(table, start)
    return table.columns["scenario"][rows], table.columns["probability"][rows]


def hold_share(case: Case, wanted: Ints) -> None:
    """Read the rows of the `wanted` scenarios from the tables that stay in their files."""
    for table in case.contents.given.values():
        if isinstance(table, Stored):
            _held.pop(table, None)
            pieces = (p.select(np.isin(p.columns["scenario"], wanted)) for p in table.pieces())
            _held[table] = wanted, join(pieces)


def holds_share(case: Case, wanted: Ints) -> bool:
    stored = [table for table in case.contents.given.values() if isinstance(table, Stored)]
    return all(table in _held and np.isin(wanted, _held[table][0]).all() for table in stored)


def _rows(case: Case, name: str, span: range, mine: Ints) -> tuple[Table, Ints, Ints, Ints]:
    """The table, its rows for the window and the share, and their leads and scenarios."""
    given = case.contents.given.get(name)
    table = _held[given][1] if isinstance(given, Stored) else case.contents.tables[name]
    rows = serving(table, span)
    scenario = pd.Index(mine).get_indexer(table.columns["scenario"][rows])
    rows, scenario = rows[scenario >= 0], scenario[scenario >= 0]
    return table, rows, table.columns["interval"][rows] - span.start, scenario


def read_errors(case: Case, start: int, mine: Ints, out: Floats) -> None:
    """Fill `out`, (W, S, D + R), with the errors of the scenarios `mine`."""
    demand, availability = case.forecast(start)
    for name, first, base in (
        ("scenario_errors", 0, np.zeros_like(demand)),
        ("scenario_availability", demand.shape[1], availability),
    ):
        table, rows, lead, scenario = _rows(case, name, case.span(start), mine)
        own = table.positions("window")[rows] != BLANK
        for part in (~own, own):  # a window's own row replaces a shared one
            values = table.matrix[rows[part]] - base[:, table.members][lead[part]]
            out[lead[part, None], scenario[part, None], first + table.members] = values


def read_outages(case: Case, start: int, mine: Ints, patterns: Patterns, out: Ints) -> None:
    """Fill `out`, (W, S), with pattern numbers. A line known to be out stays out."""
    known = case.outage(start - 1).lines
    failed: dict[tuple[int, int], set[int]] = {}
    for name, column, first in (
        ("scenario_outages", "line", 0),
        ("scenario_generator_outages", "generator", len(case.network.lines)),
    ):
        table, rows, lead, scenario = _rows(case, name, case.span(start), mine)
        equipment = table.columns[column][rows] + first
        for k, s, item in zip(lead.tolist(), scenario.tolist(), equipment.tolist(), strict=True):
            failed.setdefault((k, s), set(known)).add(item)
    if len(failed) < out.size:
        out[:] = patterns.number(known)
    for at, items in failed.items():
        out[at] = patterns.number(tuple(sorted(items)))
