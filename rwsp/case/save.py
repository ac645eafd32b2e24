"""Write a case as a folder."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from rwsp.case.names import escape, keyword
from rwsp.case.schema import SCHEMAS
from rwsp.case.settings import Settings
from rwsp.case.table import Table
from rwsp.case.validate import Contents
from rwsp.errors import InputError


def save_case(settings: Settings, contents: Contents, folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        taken = sorted(p.name for p in folder.iterdir() if keyword(p.stem) in (*SCHEMAS, "case"))
        if taken:
            raise InputError(f"{folder} already holds {taken[0]}. Choose a new or empty folder.")
        for name in contents.given:
            with open(folder / f"{name}.csv", "w", encoding="utf-8", newline="") as file:
                for number, piece in enumerate(contents.pieces(name)):
                    _safe(piece).to_csv(
                        file, header=not number, index=False, float_format=_shortest
                    )
        # Last, so that a folder cut short is never taken for a whole case.
        (folder / "case.toml").write_text(settings.to_toml(), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None


def _safe(table: Table) -> pd.DataFrame:
    frame = table.frame()
    for column in table.columns:
        if column in table.labels and column not in ("interval", "window"):
            frame[column] = frame[column].map(escape)
    return frame.rename(columns=escape)


def _shortest(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
