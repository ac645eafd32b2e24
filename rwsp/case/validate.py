"""Check all of a case's tables, in the order in which they refer to each other."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from rwsp.case.keys import check_keys
from rwsp.case.schema import SCHEMAS
from rwsp.case.settings import Settings
from rwsp.tables.clock import Clock
from rwsp.tables.conform import Known, conform
from rwsp.tables.intervals import Timeline
from rwsp.tables.problems import Problems
from rwsp.tables.schema import Schema
from rwsp.tables.spelling import Spelling
from rwsp.tables.table import Digest, Sheet, Source, Stored, Stream, Table, join


@dataclass(frozen=True, eq=False)
class Contents:
    """A case's checked tables."""

    given: Mapping[str, Table | Stored]
    timelines: Mapping[str, Timeline]
    faulty: frozenset[str]  # the tables with problems, which no later rule should trust
    spelling: Spelling  # for the tables left in their files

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


def check_tables(
    sources: Mapping[str, Source],
    settings: Settings | None,
    spelling: Spelling,
    problems: Problems,
    place_of: Callable[[str], str] = "table {}".format,
    ending: bool | None = None,
) -> Contents:
    """`place_of` says where a missing table should be. `ending` is as in `Clock`."""
    minutes, zone = (settings.interval_minutes, settings.timezone) if settings else (None, None)
    known = Known(Clock(minutes, zone, spelling.date_order, ending), spelling.decimal)
    given: dict[str, Table | Stored] = {}
    faulty = set()
    for name, schema in SCHEMAS.items():
        before, source = len(problems.errors), sources.get(name)
        if name not in sources and schema.required:
            needed = ", ".join(column.name for column in schema.columns if column.required)
            problems.add(place_of(name), f"is missing. Add that table, with the columns {needed}.")
        elif name not in sources:
            known.names[name], known.left_out[name] = pd.Index([], dtype=object), place_of(name)
        elif source is None or not (checked := _check(schema, source, known, problems)):
            faulty.add(name)
        else:
            keys, given[name] = checked
            scenarios = None if "scenarios" in faulty else given.get("scenarios")
            check_keys(keys, scenarios if isinstance(scenarios, Table) else None, problems)
            if schema.required and not len(keys):
                problems.add(keys.place, "has no rows. Add at least one.")
                known.names.pop(name, None)
        if len(problems.errors) > before:
            faulty.add(name)
    return Contents(given, known.timelines, frozenset(faulty), spelling)


def _check(
    schema: Schema, source: Sheet | Stream, known: Known, problems: Problems
) -> tuple[Table, Table | Stored] | None:
    """The table with at least its keys, and the table as the case keeps it."""
    if isinstance(source, Sheet):
        table = conform(schema, source, known, problems)
        if schema.name == "past_forecasts":  # those of intervals without actuals are of no use
            table = table.sound()
        return table, table
    digest, parts, before = Digest(), [], len(problems.errors)
    for sheet in source.pieces(problems):
        piece = conform(schema, sheet, known, problems)
        if source.hold:
            parts.append(piece)
        else:
            digest.add(piece)
            parts.append(replace(piece, matrix=np.zeros((len(piece), 0))))
        if len(problems.errors) > before + 100:
            problems.add(source.place, "the rest was not read. Mend these problems first.")
            break
    if not parts:
        return None
    table, outline = join(parts), piece.select(np.zeros(0, np.int64))
    pieces = partial(_read_again, schema, source, known)
    return table, table if source.hold else Stored(source, pieces, outline, str(digest))


def _read_again(schema: Schema, source: Stream, known: Known) -> Iterator[Table]:
    return (conform(schema, sheet, known, Problems()) for sheet in source.pieces(Problems()))
