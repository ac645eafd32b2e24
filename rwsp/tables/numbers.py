"""Numbers as people write them, with either decimal mark and any thousands separator."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decomposition.types import Floats
from rwsp.tables.names import fold, text

_OTHER = {".": ",", ",": "."}
_MARK_NAME = {".": "point", ",": "comma"}
_GROUP = "[ '’]"
_FORM = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:(?:{_GROUP}|[{other}])\d{{3}})+"
        rf"|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})(?:[{mark}]\d*)?(?<![+-])(?:[eE][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
_SEPARATORS = {mark: re.compile(f"{_GROUP}|[{other}]") for mark, other in _OTHER.items()}
_WORDS = {"inf": np.inf, "+inf": np.inf, "infinity": np.inf, "∞": np.inf, "-inf": -np.inf}
_FLAGS = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0}


def read_numbers(
    cells: NDArray, delimiter: str | None, decimal: str | None, flags: bool = False
) -> tuple[Floats, dict[str, str], str]:
    """The cells of one table as numbers, what is wrong with each that is none, and any doubt.

    Blank and faulty cells are NaN. The decimal mark is decided once for all the cells: by
    `decimal`, else by the cells that allow only one, else by what goes with the delimiter.
    """
    if cells.dtype != object:
        return cells.astype(float), {}, ""
    if delimiter == "," and decimal != ",":
        try:
            values = cells.astype(float)
            if not np.isnan(values).any():
                return values, {}, ""
        except ValueError:
            pass
    codes, distinct = pd.factorize(cells.ravel())
    readings = [_readings(cell, flags) for cell in distinct]
    votes = Counter(next(iter(reading)) for reading in readings if len(reading) == 1)
    mark = decimal or (votes.most_common(1)[0][0] if votes else None)
    values, faults, doubt = np.full(len(distinct) + 1, np.nan), {}, ""
    for i, (cell, reading) in enumerate(zip(distinct, readings, strict=True)):
        if mark in reading:
            values[i] = reading[mark]
        elif len(reading) == 2 and (usual := _usual_mark(cell, reading, delimiter)):
            values[i] = reading[usual]
            if reading["."] != reading[","] and (delimiter != "," or "," in cell):
                doubt = (
                    f"'{text(cell)}' was read as {values[i]:g}. If that is wrong, write it with "
                    "fewer or more than three decimals, or set `decimal` in a case."
                )
        elif text(cell):
            faults[text(cell)] = _fault(text(cell), reading, mark)
    return values[codes].reshape(cells.shape), faults, doubt


def _readings(cell: object, flags: bool) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it."""
    if isinstance(cell, bool | np.bool_) and not flags:
        return {}
    if not isinstance(cell, str):
        try:
            return dict.fromkeys(_OTHER, float(cell))  # type: ignore[arg-type]
        except TypeError:
            return {}
    if not set(cell).isdisjoint("⁰¹²³⁴⁵⁶⁷⁸⁹"):  # folding would turn 10³ into 103
        return {}
    word = fold(text(cell)).replace("−", "-").replace("–", "-")
    if word in _WORDS or (flags and word in _FLAGS):
        return dict.fromkeys(_OTHER, (_WORDS | _FLAGS)[word])
    if word.startswith("(") and word.endswith(")"):  # an accountant's minus sign
        word = "-" + word[1:-1]
    elif word.endswith("-"):
        word = "-" + word[:-1]
    percent = word.endswith("%")
    word = word.removesuffix("%").strip("$€£ ").replace("-$", "-")
    found = {}
    for mark, form in _FORM.items():
        if form.fullmatch(word):
            plain = _SEPARATORS[mark].sub("", word).replace(mark, ".")
            try:
                found[mark] = float(plain + "e-2" * percent)
            except ValueError:
                continue
    return found


def _usual_mark(cell: object, reading: dict[str, float], delimiter: str | None) -> str | None:
    """The mark to take when no cell of the table decides, or None if it would be a guess."""
    if reading["."] == reading[","] or delimiter == ",":
        return "."
    written = "," if "," in str(cell) else "."
    return written if written == ("," if delimiter == ";" else ".") else None


def _fault(cell: str, reading: dict[str, float], mark: str | None) -> str:
    if len(reading) == 2:
        return (
            f"'{cell}' is ambiguous: it is {reading['.']:g} with a decimal point and "
            f"{reading[',']:g} with a decimal comma. Write it in a way that allows only one, "
            'or set decimal = "." or "," in the case\'s settings.'
        )
    if reading and mark:
        return (
            f"'{cell}' needs a decimal {_MARK_NAME[_OTHER[mark]]}, but this table is read with a "
            f"decimal {_MARK_NAME[mark]}. Use one mark throughout."
        )
    return f"'{cell}' is not a number. Write a number, without a unit."
