"""Read an MPS file, which is the core of an SMPS triple."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from decomposition.errors import ProblemError
from decomposition.formats.lines import Line, has_spaced_names, read_lines
from decomposition.types import Floats

_REFUSED = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION"], "nonlinear"),
    **dict.fromkeys(["SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ"], "discrete"),
}
_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
# What each kind of bound sets: the lower and the upper. None leaves it, and NaN takes the value.
BOUNDS = {
    "UP": (None, math.nan),
    "LO": (math.nan, None),
    "FX": (math.nan, math.nan),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
}
_INTEGER_BOUNDS = {"UI": BOUNDS["UP"], "LI": BOUNDS["LO"], "BV": (0.0, 1.0)}


@dataclass
class Core:
    """The file's entries by name. Rows of kind N, but for the objective, count for nothing."""

    path: Path
    fixed_layout: bool
    maximise: bool = False
    objective: str = ""
    rows: dict[str, str] = field(default_factory=dict)  # each one's kind: N, E, L or G
    columns: dict[str, int] = field(default_factory=dict)  # each one's position
    entries: dict[tuple[str, str], float] = field(default_factory=dict)  # by column and row
    entry_lines: dict[tuple[str, str], Line] = field(default_factory=dict)
    rhs: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, float] = field(default_factory=dict)
    lower: dict[str, float] = field(default_factory=dict)
    upper: dict[str, float] = field(default_factory=dict)
    bound_lines: dict[str, Line] = field(default_factory=dict)  # each column's last
    integers: dict[str, Line] = field(default_factory=dict)  # where each was declared
    set_names: dict[str, str] = field(default_factory=dict)  # by section, in upper case

    def row_named(self, line: Line, name: str) -> str:
        if name not in self.rows:
            raise line.unknown("row", name, self.rows)
        return name

    def column_named(self, line: Line, name: str) -> str:
        if name not in self.columns:
            raise line.unknown("column", name, self.columns)
        return name

    def check_side(self, line: Line, row: str, value: float) -> None:
        """An infinite right-hand side can only lift a row."""
        kind = self.rows[row]
        lifts = (kind, value > 0) in (("L", True), ("G", False)) and row not in self.ranges
        if math.isinf(value) and not lifts and (kind != "N" or row == self.objective):
            raise line.error(f"the row {row} cannot have an infinite right-hand side.")


def row_bounds(kind: ArrayLike, rhs: ArrayLike, width: ArrayLike) -> tuple[Floats, Floats]:
    """From each row's kind, right-hand side and range, which is NaN where there is none."""
    kind, rhs, width = np.asarray(kind), np.asarray(rhs, float), np.asarray(width, float)
    reach = np.where(np.isnan(width), np.where(kind == "E", 0.0, np.inf), np.abs(width))
    downwards = (kind == "L") | ((kind == "E") & (width < 0))
    finite = np.where(np.isinf(reach), 0.0, rhs)
    return np.where(downwards, finite - reach, rhs), np.where(downwards, rhs, finite + reach)


def read_core(path: Path) -> Core:
    return _Reader(Core(path, has_spaced_names(path))).read()


class _Reader:
    def __init__(self, core: Core) -> None:
        self._core, self._among_integers = core, False

    def read(self) -> Core:
        core, section = self._core, "NAME"
        for line in read_lines(core.path, {*_SECTIONS, *_REFUSED}, core.fixed_layout):
            if line.is_header:
                section = line.fields[0]
                if section in _REFUSED:
                    raise line.error(
                        f"{section} makes the model {_REFUSED[section]}, and only linear programs "
                        "are solved."
                    )
                if section in ("OBJSENSE", "OBJNAME") and line.fields[1:]:
                    self._read(section, line._replace(fields=line.fields[1:]))
            else:
                self._read(section, line)
        if core.rows.get(core.objective) != "N" or not core.columns:
            raise ProblemError(f"{core.path} needs an objective, a row of kind N, and columns.")
        for column, line in core.bound_lines.items():
            self._finish_bounds(column, line)
        for column in core.integers.keys() - core.bound_lines.keys():
            core.upper[column] = 1.0  # by the format's custom
        return core

    def _read(self, section: str, line: Line) -> None:
        if section == "COLUMNS":
            self._column(line)
        elif section == "ROWS":
            self._row(line)
        elif section in ("RHS", "RANGES"):
            self._side(section, line)
        elif section == "BOUNDS":
            self._bound(line)
        elif section == "OBJSENSE":
            if (sense := line.fields[0].upper()[:3]) not in ("MIN", "MAX"):
                raise line.expected("MIN or MAX")
            self._core.maximise = sense == "MAX"
        elif section == "OBJNAME":
            self._core.objective = line.fields[0]
        else:
            raise line.expected("a section such as ROWS")

    def _row(self, line: Line) -> None:
        core, kind = self._core, line.fields[0].upper()
        if len(line.fields) != 2 or kind not in ("N", "E", "L", "G"):
            raise line.expected("N, E, L or G and a row's name")
        if (name := line.fields[1]) in core.rows:
            raise line.error(f"the row {name} is declared twice.")
        core.rows[name] = kind
        if kind == "N" and not core.objective:
            core.objective = name

    def _column(self, line: Line) -> None:
        core, fields = self._core, line.fields
        if len(fields) not in (3, 5):
            raise line.expected("a column, and one or two pairs of a row and a number")
        if fields[1].strip("'\"").upper() == "MARKER" and fields[1] not in core.rows:
            if (marker := fields[2].strip("'\"").upper()) not in ("INTORG", "INTEND"):
                raise line.expected("the marker 'INTORG' or 'INTEND'")
            self._among_integers = marker == "INTORG"
            return
        column = fields[0]
        core.columns.setdefault(column, len(core.columns))
        if self._among_integers:
            core.integers.setdefault(column, line)
        for k in range(1, len(fields), 2):
            key = column, core.row_named(line, fields[k])
            if key in core.entries:
                first = core.entry_lines[key].number
                raise line.error(f"{column} already has an entry in {key[1]}, on line {first}.")
            core.entries[key], core.entry_lines[key] = line.value(k + 1), line

    def _side(self, section: str, line: Line) -> None:
        core, count = self._core, len(line.fields)
        if not 2 <= count <= 5:
            raise line.expected("a set's name, and one or two pairs of a row and a number")
        if count % 2:
            self._one_set(section, line, line.fields[0])
        values = core.rhs if section == "RHS" else core.ranges
        for k in range(count % 2, count, 2):
            if (row := core.row_named(line, line.fields[k])) in values:
                raise line.error(f"the row {row} is in {section} twice.")
            values[row] = line.limit(k + 1)
            core.check_side(line, row, core.rhs.get(row, 0.0))

    def _bound(self, line: Line) -> None:
        core, fields, kind = self._core, line.fields, line.fields[0].upper()
        if kind in ("SC", "SI"):
            raise line.error("a semi-continuous column is not linear, and is never relaxed.")
        sides = BOUNDS.get(kind) or _INTEGER_BOUNDS.get(kind)
        valued = sides is not None and any(s is not None and math.isnan(s) for s in sides)
        if sides is None or not 2 + valued <= len(fields) <= 4:
            raise line.expected("UP, LO, FX, FR, MI or PL, a set's name, a column and a number")
        named = len(fields) == 4 or (len(fields) == 3 and not valued and fields[2] in core.columns)
        if named:
            self._one_set("BOUNDS", line, fields[1])
        column = core.column_named(line, fields[1 + named])
        for values, side in zip((core.lower, core.upper), sides, strict=True):
            if side is not None:
                values[column] = line.limit(-1) if math.isnan(side) else side
        core.bound_lines[column] = line
        if kind in _INTEGER_BOUNDS:
            core.integers.setdefault(column, line)

    def _finish_bounds(self, column: str, line: Line) -> None:
        """By the format's custom, a negative upper bound alone takes away the lower one."""
        upper = self._core.upper.get(column, math.inf)
        lower = self._core.lower.setdefault(column, -math.inf if upper < 0 else 0.0)
        if lower > upper or lower == math.inf or upper == -math.inf:
            raise line.error(
                f"the problem is infeasible, as {column} must lie between {lower:g} and {upper:g}."
            )

    def _one_set(self, section: str, line: Line, name: str) -> None:
        if (first := self._core.set_names.setdefault(section, name.upper())) != name.upper():
            raise line.error(f"{section} has a second set, {name}, after {first}. Keep only one.")
