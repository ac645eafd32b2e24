"""The tables of a folder in RTS-GMLC's format. What Prescient can do without is optional."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rwsp.tables.clock import Clock
from rwsp.tables.conform import Known, conform
from rwsp.tables.files import SUFFIXES, read_sheet
from rwsp.tables.names import keyword
from rwsp.tables.problems import Problems, listing
from rwsp.tables.repeats import check_repeats
from rwsp.tables.schema import LARGEST, Column, Schema
from rwsp.tables.table import Table

POINTERS = "timeseries_pointers"
CO2 = "Emissions CO2 Lbs/MMBTU"  # read as text, like all that only labels the results
POINTS = 50  # of a fuel curve, at most
STARTS = [(f"Start Time {s} Hr", f"Start Heat {s} MBTU") for s in ("Hot", "Warm", "Cold")]
SWITCHING = (  # the columns of gen that only a commitment needs
    "Min Up Time Hr",
    "Min Down Time Hr",
    *(column for pair in STARTS for column in pair),
    "Non Fuel Start Cost $",
    "Non Fuel Shutdown Cost $",
)


def _optional(name: str, holds: str = "number", low: float = 0) -> Column:
    return Column(name, holds, required=False, blank=True, low=low)


def _schema(name: str, *columns: Column, keys: int = 1, required: bool = True) -> Schema:
    return Schema(name, columns, tuple(c.name for c in columns[:keys]), required, foreign=True)


_ENDS = (Column("UID", "name"), Column("From Bus", "bus"), Column("To Bus", "bus"))
_SCHEMAS = (  # each refers only to those before it
    _schema(
        "bus",
        Column("Bus ID", "name"),
        Column("MW Load"),
        Column("Area", "text"),
        _optional("MW Shunt G", low=-LARGEST),
        *(_optional(name, "text") for name in ("lat", "lng")),
    ),
    _schema(
        "branch",
        *_ENDS,
        Column("X"),
        Column("Cont Rating", blank=True, low=0, high=np.inf),
        Column("LTE Rating", required=False, blank=True, low=0, high=np.inf),
        *map(_optional, ("Tr Ratio", "Perm OutRate", "Duration")),
    ),
    _schema("dc_branch", *_ENDS, Column("MW Load", low=0), required=False),
    _schema(
        "gen",
        Column("GEN UID", "name"),
        Column("Bus ID", "bus"),
        Column("Unit Type", "text", blank=True),
        Column("PMax MW", blank=True),
        _optional("Fuel", "text"),
        _optional(CO2, "text"),
        *map(_optional, ("Ramp Rate MW/Min", "FOR", "MTTF Hr", "MTTR Hr")),
        *(_optional(name, low=-LARGEST) for name in ("PMin MW", "Fuel Price $/MMBTU", "VOM")),
        *map(_optional, ("Pump Load MW", "Storage Roundtrip Efficiency", "HR_avg_0")),
        *(_optional(f"Output_pct_{k}") for k in range(POINTS)),
        *(_optional(f"HR_incr_{k}", low=-LARGEST) for k in range(1, POINTS)),
    ),
    _schema(
        "storage",
        Column("GEN UID", "text"),
        _optional("Storage", "text"),
        _optional("position", "text"),
        *map(_optional, ("Max Volume GWh", "Initial Volume GWh")),
        keys=3,
        required=False,
    ),
    _schema(
        POINTERS,
        Column("Simulation", "text"),
        _optional("Category", "text"),
        Column("Object", "text"),
        Column("Parameter", "text"),
        Column("Data File", "text", blank=True),
        keys=4,
    ),
    _schema(
        "simulation_objects",
        Column("Simulation_Parameters", "text"),
        Column("DAY_AHEAD", "text", blank=True),
        Column("REAL_TIME", "text", blank=True),
        required=False,
    ),
)


@dataclass(frozen=True, eq=False)
class Part:
    """One table, with every column of its schema. Named rows are indexed by their names."""

    place: str
    cells: pd.DataFrame
    rows: pd.Series  # the row numbers that messages give
    absent: tuple[str, ...]  # the optional columns that the file does not have
    problems: Problems

    def refuse(self, column: str, bad: pd.Series, why: str | ArrayLike) -> None:
        """`bad` and any list of reasons run over some of the table's rows."""
        reasons = np.broadcast_to(np.asarray(why, object), len(bad))
        rows = self.rows[bad.index].to_numpy()
        self.problems.cells(self.place, rows, column, bad, reasons.__getitem__)


def table_files(folder: Path, name: str) -> list[Path]:
    """In any letter case and any saved form."""
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    found = [f for f in files if keyword(f.stem) == name and f.suffix.lower() in SUFFIXES]
    return [f for f in found if f.name == f"{name}.csv"] or found  # the one that Prescient reads


def read_parts(folder: Path, problems: Problems, committable: bool) -> dict[str, Part]:
    """Every table, or an error that lists all that is wrong with them."""
    known, tables = Known(Clock(None)), {}
    more = {"gen": tuple(map(_optional, SWITCHING))} if committable else {}
    schemas = [replace(s, columns=s.columns + more.get(s.name, ())) for s in _SCHEMAS]
    for schema in schemas:
        files = table_files(folder, schema.name)
        if len(files) > 1:
            problems.add(listing(file.name for file in files), "are the same table. Keep one.")
        elif not files and schema.required:
            needed = ", ".join(column.name for column in schema.columns if column.required)
            problems.add(f"{schema.name}.csv", f"is missing. Add it, with the columns {needed}.")
        elif files and (sheet := read_sheet(files[0], schema, problems)):
            table = tables[schema.name] = conform(schema, sheet, known, problems)
            check_repeats(table.sound(schema.key), problems)
            _refuse_totals(table.sound(schema.key), problems)
    problems.raise_any(str(folder))
    return {schema.name: _part(schema, tables.get(schema.name), problems) for schema in schemas}


def _refuse_totals(table: Table, problems: Problems) -> None:
    """A spreadsheet's last row of sums would pass for one more bus or unit."""
    name = table.schema.key[0]
    if len(table) > 1 and keyword(table.label(name, -1)) in ("total", "totals", "sum"):
        place = f"{table.place}, row {table.rows[-1]}, column {name}"
        problems.add(place, "looks like a row of totals. Remove or rename it.")


def _part(schema: Schema, table: Table | None, problems: Problems) -> Part:
    cells = pd.DataFrame() if table is None else table.frame()
    absent = tuple(column.name for column in schema.columns if column.name not in cells)
    cells = cells.reindex(columns=[column.name for column in schema.columns])
    for column in schema.columns:
        if not column.numeric:
            cells[column.name] = cells[column.name].astype(object).fillna("").astype(str)
    if schema.columns[0].holds == "name":
        cells = cells.set_index(schema.key[0])
    place, rows = (f"{schema.name}.csv", []) if table is None else (table.place, table.rows)
    return Part(place, cells, pd.Series(rows, cells.index, np.int64), absent, problems)
