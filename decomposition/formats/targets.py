"""Which entry of the core a line of a stochastic file means."""

from __future__ import annotations

import math
from typing import NamedTuple

from decomposition.formats.core import BOUNDS, Core
from decomposition.formats.lines import Line

_USUAL_NAMES = {"RHS": ("RHS", "RIGHT"), "RANGES": ("RANGE", "RNG"), "BOUNDS": ("BOUND", "BND")}


class Target(NamedTuple):
    kind: str  # "entry" (a cost too), "rhs", "range", "lower", "upper" or "fixed"
    column: str = ""
    row: str = ""

    def __str__(self) -> str:
        if self.kind == "entry":
            return f"the entry of {self.column} in {self.row}"
        words = {"rhs": "right-hand side", "range": "range"}.get(self.kind, f"{self.kind} bound")
        return f"the {words} of {self.row or self.column}"

    def value_in(self, core: Core) -> float:
        if self.kind == "entry":
            return core.entries.get((self.column, self.row), 0.0)
        if self.kind == "rhs":
            return core.rhs.get(self.row, 0.0)
        if self.kind == "range":
            return core.ranges.get(self.row, 0.0 if core.rows[self.row] == "E" else math.inf)
        if self.kind == "upper":
            return core.upper.get(self.column, math.inf)
        return core.lower.get(self.column, 0.0)

    def set_in(self, core: Core, value: float) -> None:
        if self.kind == "entry":
            core.entries[self.column, self.row] = value
        elif self.row:
            (core.rhs if self.kind == "rhs" else core.ranges)[self.row] = value
        if self.kind in ("lower", "fixed"):
            core.lower[self.column] = value
        if self.kind in ("upper", "fixed"):
            core.upper[self.column] = value

    def read_value(self, core: Core, line: Line, position: int) -> float:
        if self.kind in ("entry", "fixed"):
            return line.value(position)
        value = line.limit(position)
        if self.kind == "rhs" and math.isinf(value):
            core.check_side(line, self.row, value)
        elif (self.kind, value) in (("lower", math.inf), ("upper", -math.inf)):
            raise line.error(f"{self} cannot be {value}.")
        return value


_BOUND_KINDS = {"UP": "upper", "LO": "lower", "FX": "fixed"}


def bound_target(core: Core, line: Line) -> tuple[Target, int] | None:
    """For a line such as `UP BND X 4`: its target, and the position of its first number."""
    kind, *rest = line.fields
    if kind.upper() not in BOUNDS or len(rest) < 2:
        return None
    if rest[0] in core.rows and (kind in core.columns or _section_of(core, kind)):
        return None
    if kind.upper() not in _BOUND_KINDS:
        raise line.error(f"a random bound must be UP, LO or FX, not {kind}. 1e30 stands for none.")
    named = len(rest) > 2 and (rest[0] not in core.columns or _section_of(core, rest[0]) != "")
    return Target(_BOUND_KINDS[kind.upper()], core.column_named(line, rest[named])), 2 + named


def named_target(core: Core, line: Line, first: str, second: str) -> Target:
    """From a column and a row, or from the name of a set and what it holds."""
    if first in core.columns:
        return Target("entry", first, core.row_named(line, second))
    section = _section_of(core, first)
    if not section:
        known = [*core.columns, *core.set_names.values()]
        raise line.unknown("column or right-hand side", first, known)
    if section != "BOUNDS":
        return Target("rhs" if section == "RHS" else "range", row=core.row_named(line, second))
    declared = core.bound_lines.get(core.column_named(line, second))
    if declared is None or declared.fields[0].upper() not in _BOUND_KINDS:
        raise line.error(f"start the line with UP, LO or FX, to say which bound of {second} it is.")
    return Target(_BOUND_KINDS[declared.fields[0].upper()], second)


def _section_of(core: Core, name: str) -> str:
    """The section whose set has this name, or whose usual name this is."""
    name = name.upper()
    own = [section for section, other in core.set_names.items() if other == name]
    usual = [
        section
        for section, starts in _USUAL_NAMES.items()
        if name in (section, *starts) or (section not in core.set_names and name.startswith(starts))
    ]
    return [*own, *usual, ""][0]
