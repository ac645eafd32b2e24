"""One table's cells, from text, a workbook, Parquet or a DataFrame."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from decomposition.launcher import launch
from rwsp.errors import InputError
from rwsp.tables import workbook
from rwsp.tables.layout import Grid, read_grid
from rwsp.tables.names import keyword, text
from rwsp.tables.problems import Problems
from rwsp.tables.schema import Schema
from rwsp.tables.spelling import Spelling
from rwsp.tables.table import Sheet, Source, Stream
from rwsp.tables.textfile import text_pieces
from rwsp.tables.timecolumn import lacks_time, names_time

LARGE = 1 << 20  # bytes, from which a streamed table is read piece by piece
SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *workbook.SUFFIXES)
_PARQUET_CELLS = 1 << 19  # in a piece


def from_frame(frame: pd.DataFrame, place: str, schema: Schema, first_row: int = 1) -> Sheet:
    """A DataFrame as a sheet. Its index counts as columns if it holds keys."""
    header = {keyword(name) for name in frame.columns}
    if isinstance(frame.index, pd.DatetimeIndex) and "interval" not in header:
        frame = frame.rename_axis("interval")
    keys = [name for name in frame.index.names if keyword(name) in set(schema.key) - header]
    if not keys and lacks_time(frame.columns, schema):
        keys = [name for name in frame.index.names if names_time(name) and name not in frame][:1]
    if keys:
        frame = frame.reset_index(keys)
    frame = frame.set_axis(np.arange(len(frame)) + first_row)
    if frame.shape[1] and frame.iloc[:, 0].isna().any():
        frame = frame[frame.map(text).ne("").any(axis=1)]
    return Sheet(place, frame)


def read_sheet(path: Path, schema: Schema, problems: Problems) -> Sheet | None:
    """The whole of a file that comes with no settings."""
    try:
        source = read_file(path, schema, Spelling(), problems)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    assert not isinstance(source, Stream)
    return source


def sheet_of(path: Path, schema: Schema, problems: Problems) -> Grid | None:
    """The cells of a workbook that holds one table."""
    sheets = workbook.read_workbook(path, problems)
    if sheets is None:
        return None
    own = [grid for name, grid in sheets.items() if keyword(name) == schema.name]
    if len(sheets) > 1 and not own:
        problems.add(path.name, f"has several sheets. Name the one to read {schema.name}.")
        return None
    return [*own, *sheets.values(), []][0]


def read_file(path: Path, schema: Schema, spelling: Spelling, problems: Problems) -> Source:
    if path.suffix.lower() in workbook.SUFFIXES:
        grid = sheet_of(path, schema, problems)
        return None if grid is None else read_grid(grid, schema, path.name, problems)
    pieces = partial(_pieces, path.resolve(), _stamp(path), schema, spelling)
    if schema.streamed and path.stat().st_size >= LARGE:
        return Stream(path.name, pieces, hold=launch().size == 1)
    parts = list(pieces(problems))
    if not parts:
        return None
    cells = pd.concat([part.cells for part in parts]) if len(parts) > 1 else parts[0].cells
    return Sheet(path.name, cells, parts[0].delimiter, parts[0].header_row)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _pieces(
    path: Path, stamp: tuple[int, int], schema: Schema, spelling: Spelling, problems: Problems
) -> Iterator[Sheet]:
    if not path.exists() or _stamp(path) != stamp:
        raise InputError(f"{path} has changed since the case was loaded. Load the case again.")
    if path.suffix.lower() == ".parquet":
        return _parquet_pieces(path, schema, problems)
    return text_pieces(path, schema, spelling, problems)


def _parquet_pieces(path: Path, schema: Schema, problems: Problems) -> Iterator[Sheet]:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    try:
        with ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
            row, size = 1, 1 + _PARQUET_CELLS // max(1, len(file.schema_arrow))
            batches = file.iter_batches(size, use_threads=False)
            for batch in batches if file.metadata.num_rows else [file.read()]:
                yield from_frame(batch.to_pandas(use_threads=False), path.name, schema, row)
                row += len(batch)
    except (pa.ArrowException, OSError) as error:
        problems.add(path.name, f"cannot be read as Parquet ({error}). Write it again.")
