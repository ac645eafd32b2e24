"""Workbooks: one sheet for each table, and one for the settings."""

from __future__ import annotations

import re
import tomllib
import zipfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from rwsp.case.layout import Grid
from rwsp.case.names import keyword, text
from rwsp.case.problems import Problems
from rwsp.case.settings import Sampling, Settings, Spelling

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
NO_VALUE = "#ERROR or uncalculated formula"
_KEYS = [*Settings.model_fields, *Spelling.model_fields, *Sampling.model_fields]
_NO_VALUE = re.compile(  # an error such as #N/A, or a formula that was never calculated
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]*t="e"|(?![^>]*t="str")[^>]*><f(?:[^<]*</f>|[^<]*/>)'
    rb"(?:<v ?/>|<v></v>)?</c>)"
)
_TEXT = ("name", "timezone", *Spelling.model_fields)


def read_workbook(path: Path, problems: Problems) -> dict[str, Grid] | None:
    """Every sheet that is not empty, by name."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with CalamineWorkbook.from_path(path) as book:
            sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
            grids = {k: v.to_python(skip_empty_area=False) for k, v in sheets.items() if v.height}
        for name, row, column in _cells_without_value(path):
            grid = grids.setdefault(name, [])
            grid.extend([] for _ in range(row + 1 - len(grid)))
            grid[row].extend([""] * (column + 1 - len(grid[row])))
            grid[row][column] = NO_VALUE
    except (CalamineError, OSError, KeyError, zipfile.BadZipFile, ElementTree.ParseError) as error:
        problems.add(path.name, f"cannot be read as a workbook ({error}). Save it again as .xlsx.")
        return None
    return dict(grids)


def _cells_without_value(path: Path) -> Iterator[tuple[str, int, int]]:
    """The sheet, row and column of each. Calamine reads them as blank, which means no limit."""
    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        return
    with zipfile.ZipFile(path) as archive:
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {link.attrib["Id"]: link.attrib["Target"] for link in links}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            part = next(parts[v] for k, v in sheet.attrib.items() if k.endswith("}id"))
            content = archive.read(part[1:] if part.startswith("/") else f"xl/{part}")
            for letters, row in _NO_VALUE.findall(content):
                column = sum((code - 64) * 26**n for n, code in enumerate(reversed(letters)))
                yield sheet.attrib["name"], int(row) - 1, column - 1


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
