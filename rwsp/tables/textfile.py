"""Delimited text, read in pieces: by Arrow where a piece is clean, and leniently where not."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from rwsp.tables.encoding import encoding_of
from rwsp.tables.layout import find_header, name_time_column, no_header, read_rows, time_columns
from rwsp.tables.names import is_remark, keyword, text, unescape
from rwsp.tables.problems import Problems
from rwsp.tables.schema import Schema
from rwsp.tables.spelling import Spelling
from rwsp.tables.table import Sheet

PIECE = 1 << 22  # characters
_WORTH_ARROW = 1 << 16
_DELIMITERS = ",;\t|"


def text_pieces(
    path: Path, schema: Schema, spelling: Spelling, problems: Problems
) -> Iterator[Sheet]:
    """The table's rows in order. A problem that stops the reading ends them early."""
    encoding = encoding_of(path, spelling.encoding, problems)
    try:
        with path.open(encoding=encoding) as file:
            yield from _pieces(file, path.name, schema, spelling.decimal, problems)
    except UnicodeDecodeError as error:
        near = error.object[max(0, error.start - 20) : error.end + 20].decode(encoding, "replace")
        fix = "Retype that letter and save the file as UTF-8, or set `encoding` in a case."
        problems.add(path.name, f"is not all {encoding} text: see {near!r}. {fix}")
    except UnicodeError:
        problems.add(path.name, f"is not {encoding} text. Save it as CSV in UTF-8.")


def _pieces(
    file: TextIO, place: str, schema: Schema, decimal: str | None, problems: Problems
) -> Iterator[Sheet]:
    piece = _next_piece(file).lstrip("\ufeff")
    fits = {mark: find_header(split_rows(io.StringIO(piece), mark), schema) for mark in _DELIMITERS}
    delimiter = max(fits, key=lambda mark: fits[mark][0])
    score, at = fits[delimiter]
    if not score:
        return no_header(schema, place, problems)
    lines = io.StringIO(piece)
    header = [
        unescape(cell)
        for cell in next(r for i, r in enumerate(split_rows(lines, delimiter)) if i == at)
    ]
    piece, row = lines.read(), at + 2
    times = time_columns(header, split_rows(io.StringIO(piece), delimiter), schema)
    header = name_time_column(header, times)
    labels = {keyword(column.name) for column in schema.columns if not column.numeric}
    numeric = [
        keyword(name) not in labels and not is_remark(name) and j not in times
        for j, name in enumerate(header)
    ]
    while True:
        cells = _read_clean(piece, header, numeric, delimiter, decimal)
        if cells is not None:
            cells.index, count = pd.RangeIndex(row, row + len(cells)), len(cells)
        else:
            grid = list(split_rows(io.StringIO(piece), delimiter))
            count = len(grid)
            for i, found in enumerate(grid if '"' in piece else ()):
                if _unclosed(found, header):
                    fix = "Close the quote or remove it."
                    return problems.add(f"{place}, row {row + i}", f'a quote (") stays open. {fix}')
            if "'" in piece:
                grid = [[unescape(cell) for cell in found] for found in grid]
            cells = read_rows(header, grid, row, place, problems, delimiter)
        yield Sheet(place, cells, delimiter, at + 1)
        row += count
        if not (piece := _next_piece(file)):
            return


def _next_piece(file: TextIO) -> str:
    """Whole rows: a quoted cell may hold a line break."""
    parts = [file.read(PIECE), file.readline()]
    quotes = sum(part.count('"') for part in parts)
    while quotes % 2 and parts[-1]:
        parts.append(file.readline())
        quotes += parts[-1].count('"')
    return "".join(parts).rstrip("\x1a")


def split_rows(lines: TextIO, delimiter: str) -> Iterator[list[str]]:
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            yield [] if len(row) == 1 and row[0].startswith("```") else row  # a pasted code fence
    except csv.Error:  # a cell without end
        yield ["\n\n"]


def _unclosed(row: list[str], header: list[str]) -> bool:
    """Whether a cell swallowed the rows after it. Only a remark has reason to span lines."""
    remarks = {j for j, name in enumerate(header) if is_remark(name)}
    return any(
        "\n" in cell.rstrip("\n") or cell == "\n\n"
        for j, cell in enumerate(row)
        if j not in remarks
    )


def _read_clean(
    piece: str, header: list[str], numeric: list[bool], delimiter: str, decimal: str | None
) -> pd.DataFrame | None:
    """The piece, if it is large and has a plain number in every cell that takes one."""
    if len(piece) < _WORTH_ARROW or "'" in piece or not all(map(text, header)):
        return None
    import pyarrow as pa
    from pyarrow import csv as arrow

    types = {
        str(j): pa.float64() if is_number else pa.string() for j, is_number in enumerate(numeric)
    }
    mark = decimal or ("," if delimiter == ";" else ".")
    try:
        table = arrow.read_csv(
            pa.BufferReader(piece.encode()),
            arrow.ReadOptions(column_names=list(types), use_threads=False, block_size=4 * PIECE),
            arrow.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow.ConvertOptions(column_types=types, decimal_point=mark),
        )
    except pa.ArrowInvalid:
        return None
    cells = table.to_pandas(use_threads=False)
    whole_lines = len(cells) == piece.count("\n") + (not piece.endswith("\n"))
    plain = whole_lines and ' "' not in piece and (any(numeric) or "\n\n" not in piece)
    if not plain or np.isnan(cells.loc[:, numeric].to_numpy(float)).any():
        return None
    return cells.set_axis([text(name) for name in header], axis=1)
