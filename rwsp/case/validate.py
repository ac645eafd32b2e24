"""Check all of a case's tables, in the order in which they refer to each other."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rwsp.case.conform import Known, check_repeats, conform
from rwsp.case.intervals import Clock, Timeline
from rwsp.case.names import keyword, text
from rwsp.case.problems import Problems
from rwsp.case.schema import SCHEMAS, Schema
from rwsp.case.settings import Settings, Spelling
from rwsp.case.table import Digest, Sheet, Stored, Stream, Table, join

Source = Sheet | Stream | None  # None stands for a file that could not be read


@dataclass(frozen=True, eq=False)
class Contents:
    """A case's checked tables."""

    given: Mapping[str, Table | Stored]
    timelines: Mapping[str, Timeline]
    faulty: frozenset[str]  # the tables with problems, which no later rule should trust

    @cached_property
    def tables(self) -> dict[str, Table]:
        """Every table of the format. One that is absent, or left in its file, has no rows."""
        held = {k: v.outline if isinstance(v, Stored) else v for k, v in self.given.items()}
        return {name: held[name] if name in held else _empty(name) for name in SCHEMAS}

    def pieces(self, name: str) -> Iterator[Table]:
        table = self.given[name]
        return table.pieces() if isinstance(table, Stored) else iter([table])

    def labelled_as(self, other: Contents) -> Contents:
        """The same tables, with the intervals spelt as in `other`, which has the same ones."""
        return replace(self, timelines={**self.timelines, "interval": other.timelines["interval"]})


def _empty(name: str) -> Table:
    schema, nothing = SCHEMAS[name], np.zeros(0, np.int64)
    columns = {c.name: nothing * 1.0 if c.numeric else nothing for c in schema.columns}
    labels = dict.fromkeys([*columns, "members"], pd.Index([], dtype=object))
    return Table(schema, name, nothing, columns, labels, nothing, np.zeros((0, 0)))


def from_frame(frame: pd.DataFrame, place: str, schema: Schema, first_row: int = 1) -> Sheet:
    """A DataFrame as a sheet. Its index counts as columns if it holds keys."""
    header = {keyword(name) for name in frame.columns}
    if isinstance(frame.index, pd.DatetimeIndex) and "interval" not in header:
        frame = frame.rename_axis("interval")
    keys = [name for name in frame.index.names if keyword(name) in set(schema.key) - header]
    if keys:
        frame = frame.reset_index(keys)
    frame = frame.set_axis(np.arange(len(frame)) + first_row)
    if frame.shape[1] and frame.iloc[:, 0].isna().any():
        frame = frame[frame.map(text).ne("").any(axis=1)]
    return Sheet(place, frame)


def check_tables(
    sources: Mapping[str, Source],
    settings: Settings | None,
    spelling: Spelling,
    problems: Problems,
) -> Contents:
    minutes, zone = (settings.interval_minutes, settings.timezone) if settings else (None, None)
    known = Known(Clock(minutes, zone, spelling.date_order), spelling.decimal)
    given: dict[str, Table | Stored] = {}
    faulty = set()
    for name, schema in SCHEMAS.items():
        before, source = len(problems.errors), sources.get(name)
        if isinstance(source, Stream):
            given[name] = _check_stream(schema, source, known, problems)
        elif source is not None:
            table = given[name] = conform(schema, source, known, problems)
            check_repeats(table, problems)
            if schema.required and not len(table):
                problems.add(table.place, "has no rows. Add at least one.")
                known.names.pop(name, None)
        elif name not in sources and schema.required:
            needed = ", ".join(column.name for column in schema.columns if column.required)
            problems.add(f"{name}.csv", f"is missing. Add a {name} table with {needed}.")
        elif name not in sources:
            known.names[name] = pd.Index([], dtype=object)
        if len(problems.errors) > before or (source is None and name in sources):
            faulty.add(name)
    return Contents(given, known.timelines, frozenset(faulty))


def _check_stream(schema: Schema, source: Stream, known: Known, problems: Problems) -> Stored:
    """Check a large file while holding only its keys and one piece of its values."""
    digest, keys = Digest(), []
    before = len(problems.errors)
    for sheet in source.pieces():
        piece = conform(schema, sheet, known, problems)
        digest.add(piece)
        keys.append(replace(piece, matrix=np.zeros((len(piece), 0))))
        if len(problems.errors) > before + 100:
            problems.add(source.place, f"was not read beyond row {piece.rows[-1]}.")
            break
    check_repeats(join(keys), problems)

    def pieces() -> Iterator[Table]:
        return (conform(schema, sheet, known, Problems()) for sheet in source.pieces())

    return Stored(source, pieces, piece.select(np.zeros(0, np.int64)), str(digest))
