"""A table as it arrives, and as arrays once it has been checked against its schema."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decomposition.types import Floats, Ints
from rwsp.tables.problems import Problems
from rwsp.tables.schema import Schema

BLANK, FAULTY = -1, -2  # in place of a position


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells under a header, not yet checked."""

    place: str  # as messages name it
    cells: pd.DataFrame  # indexed by row number; its column names may repeat
    delimiter: str | None = None  # of a text file
    header_row: int | None = None


@dataclass(frozen=True, eq=False)
class Stream:
    """A large file, read piece by piece."""

    place: str
    pieces: Callable[[Problems], Iterator[Sheet]]
    hold: bool  # keep all its rows once they are checked, as a lone process will need them all


Source = Sheet | Stream | None  # None stands for a file that could not be read


@dataclass(frozen=True, eq=False)
class Table:
    """n checked rows. Names and intervals are held as positions in `labels`."""

    schema: Schema
    place: str
    rows: Ints  # (n,) the row numbers that messages give
    columns: Mapping[str, NDArray]  # (n,) each, for the schema's columns that were given
    labels: Mapping[str, pd.Index]  # what the positions of a column, or "members", stand for
    members: Ints  # (m,) the members that have a column
    matrix: Floats  # (n, m) those columns

    def __len__(self) -> int:
        return len(self.rows)

    def positions(self, column: str) -> Ints:
        return self.columns[column] if column in self.columns else np.full(len(self), BLANK)

    def numbers(self, column: str, default: Floats | float = np.nan) -> Floats:
        values = self.columns.get(column, np.full(len(self), np.nan))
        return np.where(np.isnan(values), default, values)

    def label(self, column: str, i: int) -> str:
        return str(self.labels[column][self.columns[column][i]])

    def select(self, keep: NDArray) -> Table:
        columns = {name: values[keep] for name, values in self.columns.items()}
        return replace(self, rows=self.rows[keep], columns=columns, matrix=self.matrix[keep])

    def sound(self, columns: Iterable[str] | None = None) -> Table:
        """The rows whose names and intervals, in these columns or in all, could be read."""
        keep = np.ones(len(self), bool)
        for name in self.columns.keys() & self.labels.keys() & set(columns or self.columns):
            keep &= self.columns[name] != FAULTY
        return self if keep.all() else self.select(keep)

    def frame(self) -> pd.DataFrame:
        columns = {name: self._values(name) for name in self.columns}
        members = pd.DataFrame(self.matrix.copy(), columns=self._member_names())
        return pd.concat([pd.DataFrame(columns), members], axis=1)

    def _values(self, column: str) -> NDArray | pd.Series:
        values = self.columns[column]
        if column not in self.labels:
            return values.copy()
        labels = pd.Series(self.labels[column]).infer_objects()
        if (values < 0).any() and labels.dtype.kind == "i":
            labels = labels.astype("Int64")
        return labels.reindex(values).reset_index(drop=True)

    def _member_names(self) -> list[str]:
        return list(self.labels["members"][self.members])


@dataclass(frozen=True, eq=False)
class Stored:
    """A table that was checked piece by piece and left in its file."""

    source: Stream
    pieces: Callable[[], Iterator[Table]]
    outline: Table  # its columns, with no rows
    digest: str


def join(pieces: Iterable[Table]) -> Table:
    parts = list(pieces)
    if len(parts) == 1:
        return parts[0]
    return replace(
        parts[0],
        rows=np.concatenate([part.rows for part in parts]),
        columns={k: np.concatenate([p.columns[k] for p in parts]) for k in parts[0].columns},
        matrix=np.concatenate([part.matrix for part in parts]),
    )


class Digest:
    """A hash of a table's values, whatever their spelling and however they come in pieces."""

    def __init__(self) -> None:
        self._values = hashlib.sha256()
        self._header: list[str] = []

    def add(self, table: Table) -> Digest:
        idle = {column.name for column in table.schema.columns if column.describes}
        columns = {name: values for name, values in table.columns.items() if name not in idle}
        block = np.column_stack([*columns.values(), table.matrix]) + 0.0  # no −0
        self._values.update(np.where(np.isnan(block), np.nan, block).astype("<f8").tobytes())
        if not self._header:
            self._header = [*columns, *table._member_names()]
            for column in table.schema.columns:
                if column.holds == "name" or column.defines:
                    self._header += map(str, table.labels[column.name])
        return self

    def __str__(self) -> str:
        total = self._values.copy()
        total.update("\0".join(self._header).encode())
        return total.hexdigest()
