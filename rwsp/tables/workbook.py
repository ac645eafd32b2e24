"""The cells of a workbook's sheets."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from rwsp.tables.layout import Grid
from rwsp.tables.problems import Problems

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
NO_VALUE = "#ERROR or uncalculated formula"
_NO_VALUE = re.compile(  # an error such as #N/A, or a formula that was never calculated
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]*t="e"|(?![^>]*t="str")[^>]*><f(?:[^<]*</f>|[^<]*/>)'
    rb"(?:<v ?/>|<v></v>)?</c>)"
)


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
