"""Read text files in whatever encoding they were saved."""

from __future__ import annotations

import csv
from pathlib import Path

import pandas as pd

from rwsp.errors import InputError
from rwsp.tables.encoding import encoding_of
from rwsp.tables.problems import Problems


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding_of(path, None, Problems()), errors="replace")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_cells(path: Path) -> pd.DataFrame:
    """A delimited file as text cells, with any header as the first row."""
    text = read_text(path)
    delimiter = next((mark for mark in "\t;" if mark in text), ",")
    rows = [[c.strip() for c in row] for row in csv.reader(text.splitlines(), delimiter=delimiter)]
    rows = [row for row in rows if any(row)]
    if len({len(row) for row in rows}) != 1:
        raise InputError(
            f"{path} is empty, or its rows differ in length. Between commas, write decimals with "
            "a point."
        )
    return pd.DataFrame(rows).replace(r"^(\d+),(\d+)$", r"\1.\2", regex=True)
