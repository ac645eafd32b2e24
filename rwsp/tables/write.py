"""Write a table as CSV that reads back to the same values."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from rwsp.tables.names import escape
from rwsp.tables.table import Table


def write_table(pieces: Iterable[Table], path: Path, ending: bool = False) -> None:
    """`ending` says that timestamps name the ends of their intervals."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, piece in enumerate(pieces):
            frame = _safe(piece)
            if ending and "interval" in piece.columns:
                frame = frame.rename(columns={"interval": "interval end"})
            frame.to_csv(file, header=not number, index=False, float_format=_shortest)


def _safe(table: Table) -> pd.DataFrame:
    frame = table.frame()
    for column in table.columns:
        if column in table.labels and column not in ("interval", "window"):
            frame[column] = frame[column].map(escape)
    return frame.rename(columns=escape)


def _shortest(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
