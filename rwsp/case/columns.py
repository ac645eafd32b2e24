"""What the tables of equipment share: their columns, and how they change with time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from math import inf

import numpy as np

from decomposition.types import Floats
from rwsp.tables.schema import LARGEST, Column, Schema, singular
from rwsp.tables.table import Table

Tables = Mapping[str, Table]


def optional(
    name: str, holds: str = "number", low: float = -LARGEST, high: float = LARGEST
) -> Column:
    return Column(name, holds, required=False, blank=True, low=low, high=high)


def tag(name: str, holds: str = "text") -> Column:
    """A label for results and figures."""
    return replace(optional(name, holds), describes=True)


def limit(name: str) -> Column:
    return optional(name, low=0, high=inf)


def equipment(name: str, *columns: Column, required: bool = False) -> Schema:
    noun = singular(name)
    return Schema(name, (Column(noun, "name"), *columns), (noun,), required)


def series(table: str, *columns: Column) -> Schema:
    """Changes with time to some columns of an equipment table."""
    changes = (replace(column, required=False, blank=True) for column in columns)
    item = singular(table)
    keys = (Column("interval", "interval"), Column(item, table))
    return Schema(f"{item}_series", (*keys, *changes), ("interval", item))


BUS = Column("bus", "buses")
RATES = (optional("outage_rate_per_h", low=0), optional("repair_rate_per_h", low=0))


def names_of(table: Table) -> tuple[str, ...]:
    return tuple(table.labels[table.schema.key[0]])


def by_time(
    tables: Tables, column: str, length: int, default: float = np.nan, table: str = "generators"
) -> Floats:
    """(T, items) a column of an equipment table, with its changes from that table's series."""
    values, item = np.tile(tables[table].numbers(column, default), (length, 1)), singular(table)
    changes = tables[f"{item}_series"]
    at = changes.positions("interval"), changes.positions(item)
    values[at] = changes.numbers(column, values[at])
    return values
