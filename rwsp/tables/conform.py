"""Check one table against its schema: its header, each cell, and the names it refers to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decomposition.types import Floats, Ints
from rwsp.tables.clock import Clock
from rwsp.tables.intervals import TimeColumn, Timeline, define_timeline
from rwsp.tables.lookup import find_intervals
from rwsp.tables.names import is_remark, keyword, locate, text
from rwsp.tables.numbers import read_numbers
from rwsp.tables.problems import Problems, Reporter, listing, suggestion
from rwsp.tables.schema import LARGEST, Column, Schema, singular
from rwsp.tables.table import BLANK, FAULTY, Sheet, Table
from rwsp.tables.timecolumn import with_interval

_FOREIGN_BLANKS = ("", "na", "nan", "n/a", "#n/a", "null", "none")


@dataclass
class Known:
    """What the tables read so far define. What a faulty table would define is absent."""

    clock: Clock
    decimal: str | None = None
    names: dict[str, pd.Index] = field(default_factory=dict)  # by table
    timelines: dict[str, Timeline] = field(default_factory=dict)  # "interval" and "past"
    left_out: dict[str, str] = field(default_factory=dict)  # optional tables, and where they go


def conform(schema: Schema, sheet: Sheet, known: Known, problems: Problems) -> Table:
    """The sheet as arrays. A faulty cell is reported, and becomes NaN or `FAULTY`."""
    reader = _Reader(schema, sheet, known, problems)
    reader.read_header()
    return reader.read_cells()


class _Reader:
    def __init__(self, schema: Schema, sheet: Sheet, known: Known, problems: Problems) -> None:
        self.schema, self.known, self.problems = schema, known, problems
        self.rows: Ints = sheet.cells.index.to_numpy()
        self.own: dict[str, int] = {}  # where each of the schema's columns is in the sheet
        self.members: dict[int, int] = {}  # where each member's column is
        self.can_name_members = all(table in known.names for table in schema.members)
        names = [name for table in schema.members for name in known.names.get(table, ())]
        self.member_names = pd.Index(names, dtype=object)
        self.sheet, self.heading = with_interval(sheet, schema, self.member_names)

    def _header_problem(self, column: str, message: str) -> None:
        row = "" if self.sheet.header_row is None else f", row {self.sheet.header_row}"
        self.problems.add(f"{self.sheet.place}{row}, column {column}", message)

    def read_header(self) -> None:
        expected = self.schema.names
        header = [text(cell) for cell in self.sheet.cells.columns]
        distinct = self.member_names.drop_duplicates()
        positions = np.flatnonzero(~self.member_names.duplicated())
        unknown = []
        for at, (name, member) in enumerate(zip(header, locate(header, distinct), strict=True)):
            word = keyword(name)
            if word in expected and expected[word] not in self.own:
                self.own[expected[word]] = at
            elif member >= 0 and positions[member] not in self.members:
                self.members[positions[member]] = at
            elif word in expected or member >= 0:
                self._header_problem(name, "appears twice. Keep one.")
            elif self.can_name_members and not (is_remark(name) or self.schema.foreign):
                unknown.append(name)
        self.members = dict(sorted(self.members.items()))
        absent = [n for i, n in enumerate(self.member_names) if i not in self.members]
        unused = [name for name in expected.values() if name not in self.own] + absent
        kinds = " or ".join(map(singular, self.schema.members))
        if unknown and self._blames_a_missing_table(unknown):
            unknown = []
        for name in unknown:
            what = f"names no {kinds}" if kinds else f"is not a column of {self.schema.name}"
            fix = " Correct or remove it, or start its name with # to keep it as a remark."
            self._header_problem(name, f"{what}.{suggestion(name, unused)}{fix}")
        for column in self.schema.columns:
            if column.required and column.name not in self.own:
                self._header_problem(column.name, "is missing. Add it to the header.")
                self.problems.silence(self.sheet.place, self.rows, column.name)
        if absent and self.schema.member.required:
            self._header_problem(listing(absent), f"is missing. Add a column for each {kinds}.")

    def _blames_a_missing_table(self, columns: list[str]) -> bool:
        """Whether these columns name what a table that was left out would define. Says so once."""
        if len(self.schema.members) != 1 or self.schema.members[0] not in self.known.left_out:
            return False
        (table,) = self.schema.members
        message = f"is missing, though {self.sheet.place} has a column for {listing(columns)}."
        self.problems.add(self.known.left_out[table], f"{message} Add that table.")
        del self.known.names[table]
        return True

    def read_cells(self) -> Table:
        given = [column for column in self.schema.columns if column.name in self.own]
        numeric = [(c.name, c, self.own[c.name]) for c in given if c.numeric]
        count = len(numeric)
        numeric += [(self.member_names[i], self.schema.member, j) for i, j in self.members.items()]
        numbers = np.empty((len(self.rows), len(numeric)))
        for flags in (False, True):  # only a flag may be a word
            if alike := [j for j, (_, c, _) in enumerate(numeric) if (c.holds == "flag") == flags]:
                numbers[:, alike] = self._numbers([numeric[j] for j in alike], flags)
        columns: dict[str, NDArray] = {numeric[j][0]: numbers[:, j].copy() for j in range(count)}
        labels = {"members": self.member_names}
        # Times come last: which of two equal clock times a row means depends on its other keys.
        for column in sorted(given, key=lambda c: (c.name == "interval", c.name == "window")):
            if column.name in ("interval", "window"):
                columns[column.name], labels[column.name] = self._times(column, columns)
            elif not column.numeric:
                columns[column.name], labels[column.name] = self._names(column)
        for column in self.schema.columns:
            if column.required and column.name not in columns:
                fill = np.nan if column.numeric else FAULTY
                columns[column.name] = np.full(len(self.rows), fill)
                if not column.numeric:
                    labels[column.name] = pd.Index([], dtype=object)
        ordered = {c.name: columns[c.name] for c in self.schema.columns if c.name in columns}
        members = np.array(list(self.members), dtype=np.int64)
        matrix = numbers[:, count:]
        return Table(self.schema, self.sheet.place, self.rows, ordered, labels, members, matrix)

    def _cells(self, column: str) -> pd.Series:
        return self.sheet.cells.iloc[:, self.own[column]]

    def _numbers(self, numeric: list[tuple[str, Column, int]], flags: bool) -> Floats:
        block = self.sheet.cells.iloc[:, [at for _, _, at in numeric]]
        if all(dtype.kind in "fiu" for dtype in block.dtypes):
            cells = block.to_numpy(float, na_value=np.nan)
        else:
            cells = block.to_numpy(object)
        values, faults, doubt = read_numbers(cells, self.sheet.delimiter, self.known.decimal, flags)
        if doubt:
            self.problems.note(self.sheet.place, doubt)
        low, high = (np.array([getattr(c, end) for _, c, _ in numeric]) for end in ("low", "high"))
        bad = ~((values >= low) & (values <= high))
        if flags:
            bad |= (values != 0) & (values != 1)
        blanks = _FOREIGN_BLANKS if self.schema.foreign else ("",)
        for j in np.flatnonzero(bad.any(axis=0)):
            name, column, _ = numeric[j]
            wrong = bad[:, j]
            if column.blank:
                wrong = wrong & np.array([text(cell).lower() not in blanks for cell in cells[:, j]])
            self._report_numbers(name, column, wrong, cells[:, j], values[:, j], faults)
        values[bad] = np.nan
        values[np.abs(values) > LARGEST] *= np.inf  # only a limit can be this large
        return values

    def _report_numbers(
        self,
        name: str,
        column: Column,
        wrong: NDArray,
        cells: NDArray,
        values: Floats,
        faults: Mapping[str, str],
    ) -> None:
        def say(i: int) -> str:
            cell = text(cells[i])
            if column.holds == "flag":
                return f"is '{cell}'. Write 1 for on or yes, and 0 for off or no."
            if cell in faults:
                return faults[cell] + " Or leave the cell blank." * column.blank
            if np.isnan(values[i]):
                return "is blank or NaN. Write a number."
            if values[i] < column.low:
                return f"is {cell}, below {column.low:g}. Write at least {column.low:g}."
            return f"is {cell}, above {column.high:g}. Write at most {column.high:g}."

        self.problems.cells(self.sheet.place, self.rows, name, wrong, say)

    def _names(self, column: Column) -> tuple[Ints, pd.Index]:
        codes, distinct = pd.factorize(self._cells(column.name), use_na_sentinel=False)
        typed = [text(cell) for cell in distinct.tolist()]
        if column.holds == "text":
            given = (name for name in dict.fromkeys(typed) if name or column.blank)
            names = pd.Index(given, dtype=object)
        elif column.holds == "name":
            names = pd.Index([name for name in dict.fromkeys(typed) if name], dtype=object)
            self.known.names[self.schema.name] = names
        elif column.holds in self.known.names:
            names = self.known.names[column.holds]
        else:
            return np.full(len(codes), FAULTY), pd.Index([], dtype=object)
        found = locate(typed, names)[codes]

        def say(i: int) -> str:
            name = typed[codes[i]]
            if not name:
                return "is blank. Write a name."
            return (
                f"unknown {singular(column.holds)} '{name}'.{suggestion(name, names)} "
                f"Correct the name, or add it to the {column.holds} table."
            )

        self.problems.cells(self.sheet.place, self.rows, column.name, found < 0, say)
        return np.where(found < 0, FAULTY, found), names

    def _reporter(self, column: str) -> Reporter:
        return Reporter(self.problems, self.sheet.place, self.rows, column)

    def _times(self, column: Column, columns: Mapping[str, NDArray]) -> tuple[Ints, pd.Index]:
        cells, timelines = self._cells(column.name), self.known.timelines
        if any(c.defines for c in self.schema.columns) and column.holds not in timelines:
            self._define_timeline(column.holds)
        if column.holds not in timelines:
            return np.full(len(cells), FAULTY), pd.Index([], dtype=object)
        keys = [columns[name] for name in self.schema.key if name in columns]
        timeline, report = timelines[column.holds], self._reporter(column.name)
        found = find_intervals(timeline, TimeColumn(cells, self.heading, keys), report)
        main = timelines.get("interval", timeline)
        if self.heading.ending and main.clock.ending is None and not timeline.counted:
            report.note(
                "its labels end their intervals, while those under `interval` are taken to start "
                "them. If they end them too, call those columns 'interval end'."
            )
        if not column.blank:
            report(found == BLANK, lambda i: "is blank. Write the interval.")
            found[found == BLANK] = FAULTY
        return found, timeline.index

    def _define_timeline(self, kind: str) -> None:
        if "interval" not in self.own:
            return
        others = [name for name in self.schema.key if name in self.own and name != "interval"]
        keys = [self._cells(name).to_numpy() for name in others]
        column, known = TimeColumn(self._cells("interval"), self.heading, keys), self.known
        timeline = define_timeline(column, known.clock, self._reporter("interval"), kind == "past")
        if timeline is not None:
            known.timelines[kind] = timeline
            # A later timeline names its intervals by the same end, so that times of day compare.
            known.clock = replace(known.clock, ending=bool(timeline.clock.ending))
