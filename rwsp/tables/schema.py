"""What a table must look like: its columns, and what their cells may hold."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from rwsp.tables.names import keyword

LARGEST = 1e12  # beyond this a solver takes a number for infinity, or loses the rest beside it


@dataclass(frozen=True)
class Column:
    name: str
    # "number", "flag", "text", "name" (defined here), "interval" (of an unbroken timeline),
    # "past" (of a timeline that may have gaps), or the table whose names it refers to.
    holds: str = "number"
    required: bool = True  # the header must list it
    blank: bool = False  # a cell may be empty
    low: float = -LARGEST
    high: float = LARGEST
    defines: bool = False  # its labels make the timeline that other tables refer to
    describes: bool = False  # it decides nothing, and stays out of the table's digest

    @property
    def numeric(self) -> bool:
        return self.holds in ("number", "flag")


@dataclass(frozen=True)
class Schema:
    name: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]  # no two rows agree on all of these
    required: bool = False
    members: tuple[str, ...] = ()  # one more column for each name that these tables define
    member: Column = Column("")  # the rules of those columns
    streamed: bool = False  # may be too large for one rank to hold
    landmarks: tuple[str, ...] = ()  # other names by which to know the header
    foreign: bool = False  # another tool's table, whose other columns are passed over, and NA blank

    @cached_property
    def names(self) -> dict[str, str]:
        """Each column's name, by the keyword that any spelling of it comes down to."""
        return {keyword(column.name): column.name for column in self.columns}

    @property
    def timed(self) -> bool:
        return "interval" in self.names

    @property
    def one_row_each(self) -> bool:
        """Whether nothing but the interval is needed to tell the rows apart."""
        return [c.name for c in self.columns if c.required and not c.numeric] == ["interval"]


def singular(table: str) -> str:
    return "bus" if table in ("bus", "buses") else table.removesuffix("s")
