"""Identifiers: as typed, matched leniently, and kept from turning into spreadsheet formulas."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from decomposition.types import Ints

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"


def escape(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run. `unescape` undoes it."""
    return "'" + name if _FORMULA.match(name) else name


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def text(cell: object) -> str:
    """A cell as a name. Spreadsheets and pandas store the name 7 as the number 7.0."""
    if isinstance(cell, str):
        return cell.strip().strip(_INVISIBLE).strip()
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return "" if pd.isna(cell) is True else str(cell)


def fold(name: str) -> str:
    """What is left of a name without its letter case and the encoding of its accents."""
    return unicodedata.normalize("NFKC", name).casefold()


def keyword(cell: object) -> str:
    """The name of a column, table or setting, as the format spells it."""
    return re.sub(r"[\s_-]+", "_", fold(text(cell)))


def is_remark(column: str) -> bool:
    """Whether a column is the user's own, to be passed over."""
    return keyword(column) in _REMARKS or text(column).startswith("#")


def locate(wanted: Sequence[str], names: pd.Index) -> Ints:
    """Each name's position, or −1. Letter case and a final .0 matter only where they must."""
    found = names.get_indexer(pd.Index(wanted, dtype=object))
    missed = [i for i in np.flatnonzero(found < 0).tolist() if wanted[i]]
    if missed:
        loose: dict[str, int] = {}
        for position, name in enumerate(map(_loose, names)):
            loose[name] = -1 if name in loose else position
        found[missed] = [loose.get(_loose(wanted[i]), -1) for i in missed]
    return found


def _loose(name: str) -> str:
    return re.sub(r"^(\d+)\.0$", r"\1", fold(name))  # pandas writes the name 7 as 7.0
