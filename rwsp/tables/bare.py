"""A short table of numbers that may have any header, or none."""

from __future__ import annotations

import io
import re
from pathlib import Path

from rwsp.tables import workbook
from rwsp.tables.encoding import read_text
from rwsp.tables.files import read_sheet, sheet_of
from rwsp.tables.layout import Grid, Row, read_rows
from rwsp.tables.names import keyword, text
from rwsp.tables.problems import Problems
from rwsp.tables.schema import Schema
from rwsp.tables.table import Sheet
from rwsp.tables.textfile import split_rows
from rwsp.tables.timecolumn import is_dated, names_time

# Whatever starts like a number is a value, so that a faulty first one is never taken for a header.
_VALUE = re.compile(r"(?!#)\W*\d.*|nan?|n/a|-?inf|#\S+[!?a]", re.IGNORECASE)
_BLANK_AT_AN_END = re.compile(r'\A""$|^""\s*\Z', re.MULTILINE)  # and not just an empty line


def read_bare(path: Path, schema: Schema, problems: Problems) -> Sheet | None:
    """A column without a name is called by its number."""
    if path.suffix.lower() == ".parquet":
        return read_sheet(path, schema, problems)
    if path.suffix.lower() in workbook.SUFFIXES:
        grid, delimiter = sheet_of(path, schema, problems), None
    else:
        grid, delimiter = _split(read_text(path, problems), schema, path.name, problems)
    if grid is None:
        return None
    at, first = _header_and_body(grid, schema)
    body = grid[first:]
    if not any(text(cell) for row in body for cell in row):
        problems.add(path.name, "has no rows of numbers. Add at least one.")
        return None
    header = [""] * max(map(len, body)) if at is None else [text(cell) for cell in grid[at]]
    for j, name in enumerate(header):
        if not name and any(text(row[j]) for row in body if j < len(row)):
            header[j] = str(j + 1)
    cells = read_rows(header, body, first + 1, path.name, problems, delimiter)
    return Sheet(path.name, cells, delimiter, None if at is None else at + 1)


def _header_and_body(grid: Grid, schema: Schema) -> tuple[int | None, int]:
    """The header's position, if there is one, and that of the first row after it."""
    own = {keyword(column.name) for column in schema.columns if column.numeric}
    at = next((i for i, row in enumerate(grid) if own & set(map(keyword, row))), None)
    if at is not None:
        return at, at + 1
    first = next((i for i, row in enumerate(grid) if _holds_values(row)), len(grid))
    at = max((i for i in range(first) if any(map(text, grid[i]))), default=None)
    return at, first if at is None else at + 1


def _holds_values(row: Row) -> bool:
    words = [text(cell) for cell in row]
    if words == ["", "0"] or any(map(names_time, words)):  # as pandas heads a Series
        return False
    return any(_VALUE.fullmatch(word) or is_dated(word) for word in words)


def _split(
    content: str, schema: Schema, place: str, problems: Problems
) -> tuple[Grid | None, str | None]:
    content = _BLANK_AT_AN_END.sub("NaN", content.rstrip("\x1a"))
    lines = [line for line in content.splitlines() if re.search(r"\d", line)]
    marks = [mark for mark in "\t;|" if sum(mark in line for line in lines) > len(lines) / 2]
    delimiter = marks[0] if marks else ","
    grid = list(split_rows(io.StringIO(content), delimiter))
    at, first = _header_and_body(grid, schema)
    rows = [",".join(map(text, row)).strip(",") for row in grid[first:] if any(map(text, row))]
    split = [row for row in grid[first:] if len(list(filter(text, row))) > 1]
    if marks or not split or not all(re.fullmatch(r"-?\d+(,\d+ ?%?)?", row) for row in rows):
        return grid, delimiter
    # Rows such as 0,85 are one number with a decimal comma, or a label and a whole number.
    if at is None:
        labels = {row.partition(",")[0] for row in rows}
        labelled = 1 < len(labels) == len(split) == len(rows)
        labelled &= not any(re.search(r",0\d", row) for row in rows)
        if labelled and len(rows) == 2:
            fix = "Add a header, or write decimals with a point."
            problems.add(f"{place}, row {first + 1}", f"'{rows[0]}' is one number or two. {fix}")
            return None, None
    else:
        labelled = len(grid[at]) > 1 and any(map(text, grid[at][1:]))
    if labelled:
        return grid, delimiter
    return [[",".join(map(text, row)).strip(",")] for row in grid], None
