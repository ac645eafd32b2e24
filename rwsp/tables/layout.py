"""Find a table in a grid of cells: below any title, and among empty rows and columns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from rwsp.tables.names import keyword, text
from rwsp.tables.problems import Problems, listing, nearest
from rwsp.tables.schema import Schema
from rwsp.tables.table import Sheet
from rwsp.tables.timecolumn import SAMPLE, holds_time, lacks_time, names_time

Row = Sequence[object]
Grid = Sequence[Row]

_HEAD = 100  # rows searched for the header


def find_header(rows: Iterable[Row], schema: Schema) -> tuple[float, int]:
    """How well the best row fits as the header (zero if none does), and its position."""
    expected, landmarks = list(schema.names), set(map(keyword, schema.landmarks))
    best, head = (0.0, 0), []
    for position, row in enumerate(islice(rows, _HEAD)):
        head.append(row)
        words = dict.fromkeys(keyword(cell) for cell in row if isinstance(cell, str) and text(cell))
        score: float = sum(name in words for name in expected) or not landmarks.isdisjoint(words)
        if not score and not best[0]:  # a misspelt header still marks the place
            score = 0.5 * any(nearest(word, expected, 0.75) for word in islice(words, 20))
        if score and len(words) > 1:
            score += 0.25  # better than a title that is one column's name
        if score > best[0]:
            best = (score, position)
        if score >= len(expected) and (len(words) > 1 or not schema.members):
            break
    if best[0] < 1 and schema.timed:
        return max(best, _header_above_times(head, schema), key=lambda found: found[0])
    return best


def _header_above_times(head: Grid, schema: Schema) -> tuple[float, int]:
    """A header that has none of the schema's names stands right above a column of times."""
    best = (0.0, 0)
    for position, row in enumerate(head):
        found = time_columns(row, head[position + 1 :], schema)
        named = bool(found) and names_time(row[found[0]])
        if named or (found and any(text(cell) for j, cell in enumerate(row) if j != found[0])):
            score = 0.9 if named else 0.8
            score += 0.05 * (1 - 1 / len(row))  # the right delimiter gives the most columns
            best = max(best, (score, position), key=lambda found: found[0])
    return best


def time_columns(header: Row, below: Iterable[Row], schema: Schema) -> list[int]:
    """The columns that may hold the time, if none is called interval."""
    if not lacks_time(header, schema):
        return []
    sample = list(islice((row for row in below if any(map(text, row))), SAMPLE))
    return [
        j
        for j, name in enumerate(header)
        if holds_time(name, [row[j] if j < len(row) else "" for row in sample], schema)
    ]


def name_time_column(header: Row, times: list[int]) -> list[str]:
    """The header, with a name for a time column that has none, as pandas writes its index."""
    names = [text(cell) for cell in header]
    if times and not any(names[j] for j in times):
        names[times[-1]] = "interval"  # any before it hold row numbers
    return names


def no_header(schema: Schema, place: str, problems: Problems) -> None:
    needed = ", ".join(column.name for column in schema.columns if column.required)
    row = f"with the columns {needed}" if needed else "that names the columns"
    problems.add(f"{place}, row 1", f"the header is missing. Add a row {row}.")


def read_rows(
    header: Row,
    grid: Grid,
    first_row: int,
    place: str,
    problems: Problems,
    delimiter: str | None = None,
) -> pd.DataFrame:
    """The cells under the named columns, indexed by row number, without the empty rows."""
    names = [text(cell) for cell in header]
    named = [j for j, name in enumerate(names) if name]
    filled = [i for i, row in enumerate(grid) if any(map(text, row))]
    body = [grid[i] for i in filled]
    rows, lengths = np.array(filled, np.int64) + first_row, np.array(list(map(len, body)), np.int64)
    width = max(len(names), lengths.max(initial=0))
    if (lengths < width).any():
        body = [[*row, *[""] * (width - len(row))] for row in body]
    cells = np.array(body, dtype=object).reshape(len(body), width)
    if len(short := rows[lengths <= named[-1]]):
        problems.note(f"{place}, row {listing(short)}", "ends early; the rest is taken as blank.")
    for j in sorted(set(range(width)) - set(named)):
        column = [text(cell) for cell in cells[:, j]]
        if j == 0 and all(map(str.isdigit, column)) and len(set(column)) == len(column):
            continue  # the row numbers that pandas and R write
        fix = "Name the column or clear the cell."
        if delimiter == "," and j > named[-1]:
            fix += " If a comma in a number or name split it, put that cell in quotes."
        stray = [f"'{cell}' is under no header. {fix}" if cell else "" for cell in column]
        problems.cells(place, rows, str(j + 1), list(map(bool, stray)), stray.__getitem__)
    return pd.DataFrame(cells[:, named], rows, [names[j] for j in named], dtype=object)


def read_grid(grid: Grid, schema: Schema, place: str, problems: Problems) -> Sheet | None:
    score, at = find_header(grid, schema)
    if not score:
        no_header(schema, place, problems)
        return None
    body = grid[at + 1 :]
    header = name_time_column(grid[at], time_columns(grid[at], body, schema))
    return Sheet(place, read_rows(header, body, at + 2, place, problems), None, at + 1)
