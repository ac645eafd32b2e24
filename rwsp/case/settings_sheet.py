"""The settings of a case that is one workbook."""

from __future__ import annotations

import tomllib
from itertools import pairwise
from typing import Any

from rwsp.case.settings import Sampling, Settings
from rwsp.tables.layout import Grid
from rwsp.tables.names import keyword, text
from rwsp.tables.problems import Problems
from rwsp.tables.spelling import Spelling

_KEYS = [*Settings.model_fields, *Spelling.model_fields, *Sampling.model_fields]
_TEXT = ("name", "timezone", *Spelling.model_fields)


def sheet_settings(grid: Grid, place: str, problems: Problems) -> dict[str, Any]:
    """Settings from rows of name and value, from one row of each, or from lines of TOML."""
    rows = [(i + 1, [cell for cell in row if text(cell)]) for i, row in enumerate(grid)]
    rows = [(number, row) for number, row in rows if row]
    for (_, above), (number, below) in pairwise(rows):
        if len(above) > 1 and len(above) == len(below) and all(map(_is_key, above[:2])):
            rows = [(number, list(pair)) for pair in zip(above, below, strict=True)]
            break
    values: dict[str, Any] = {}
    for number, row in rows:
        if len(row) == 1 and "=" in text(row[0]):
            row = _assignment(text(row[0]))
        elif len(row) > 1 and _is_key(row[1]) and not _is_key(row[0]):
            row = row[1::-1]
        key = _key(row[0])
        heading = len(row) == 1 and (not values or key == "sampling")
        unset = len(row) == 1 and _is_key(row[0])
        if heading or unset or text(row[0]).startswith("#") or "value" in map(keyword, row[:2]):
            continue
        section = values.setdefault("sampling", {}) if _is_sampling(row[0]) else values
        if len(row) == 1:
            problems.add(f"{place}, row {number}", f"'{row[0]}' has no value. Add or remove it.")
        elif key in section:
            problems.add(f"{place}, row {number}", f"{key} is given twice. Keep one.")
        else:
            section[key] = _value(key, row[1])
    return values


def _key(cell: object) -> str:
    word = keyword(cell).strip("[]:")
    return word.removeprefix("sampling.").removeprefix("sampling_")


def _is_key(cell: object) -> bool:
    return _key(cell) in _KEYS


def _is_sampling(cell: object) -> bool:
    return _key(cell) in Sampling.model_fields or keyword(cell).startswith("sampling.")


def _assignment(line: str) -> list[object]:
    key, _, value = line.partition("=")
    try:
        return [key, tomllib.loads(f"value = {value}")["value"]]
    except tomllib.TOMLDecodeError:
        return [key, value]


def _value(key: str, cell: object) -> object:
    if key in _TEXT:
        return text(cell)
    word = text(cell)
    return int(word) if word.isdecimal() else cell
