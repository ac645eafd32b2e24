"""Find a case's settings and tables: in a folder, in a workbook, or among the examples."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from decomposition.keywords import suggests_keywords
from rwsp.case.case import Case, assemble
from rwsp.case.examples import EXAMPLES, example_folder
from rwsp.case.notices import read_notices
from rwsp.case.schema import SCHEMAS
from rwsp.case.settings import read_settings
from rwsp.case.settings_sheet import sheet_settings
from rwsp.case.validate import check_tables
from rwsp.errors import InputError
from rwsp.tables import workbook
from rwsp.tables.encoding import encoding_of
from rwsp.tables.files import SUFFIXES, read_file
from rwsp.tables.layout import Grid, read_grid
from rwsp.tables.names import keyword
from rwsp.tables.problems import Problems, nearest, suggestion
from rwsp.tables.spelling import Spelling
from rwsp.tables.table import Source

_SETTINGS = ("case", "settings", "case.toml")
_RTS_MARKS = ("RTS_Data", "SourceData", "timeseries_pointers.csv")


@suggests_keywords
def load_case(source: str | Path) -> Case:
    """Read a case folder, a workbook, or a bundled example. An `InputError` lists every problem."""
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"A {type(source).__name__} is not a case. Give a path or an example's name. Use "
            "Case.from_tables for DataFrames, and import_case for a PyPSA network."
        )
    problems = Problems()
    try:
        return _load(_resolve(source), str(source), problems)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or source}: {error.strerror}.") from None


def _files(folder: Path) -> list[Path]:
    """Without hidden files and the lock files of open spreadsheets."""
    return sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith((".", "~")))


def _foreign(path: Path) -> str | None:
    """The format of data that must be imported first."""
    if path.is_file():
        return {".m": "MATPOWER", ".mat": "MATPOWER", ".nc": "PyPSA"}.get(path.suffix.lower())
    if (path / "case.toml").exists():
        return None
    if (path / "network.csv").exists():
        return "PyPSA"
    return "RTS-GMLC" if any((path / name).exists() for name in _RTS_MARKS) else None


def _resolve(source: str | Path) -> Path:
    path = Path(source).expanduser()
    if path.name.lower() == "case.toml" and path.is_file():
        return path.parent
    if path.suffix.lower() in workbook.SUFFIXES and path.is_file():
        return path
    if kind := _foreign(path):
        raise InputError(
            f"{source} is {kind} data, not yet a case. Convert it with `rwsp import SOURCE --out "
            f"CASE`, or in Python with rwsp.import_case({str(source)!r})."
        )
    files = _files(path) if path.is_dir() else []
    if any(keyword(file.stem) in SCHEMAS for file in files):
        return path
    if len(books := [file for file in files if file.suffix.lower() in workbook.SUFFIXES]) == 1:
        return books[0]
    if any(file.name.lower() == "case.toml" for file in files):
        return path
    if str(source) in EXAMPLES:
        return example_folder(str(source))
    state = "holds no case" if path.is_dir() else "is not a case" if path.exists() else "is missing"
    raise InputError(
        f"{source} {state}.{suggestion(str(source), EXAMPLES)} Give a folder with case.toml and "
        f"its tables, a workbook, or one of the examples {', '.join(EXAMPLES)}."
    )


def _load(path: Path, title: str, problems: Problems) -> Case:
    in_folder = path.is_dir()
    sheets = {} if in_folder else workbook.read_workbook(path, problems)
    if sheets is None:
        problems.raise_any(title)
    values, place = _find_settings(path, sheets or {}, problems)
    if values is not None and "name" not in map(keyword, values):
        values["name"] = path.resolve().name if in_folder else path.stem
    settings, spelling = None, Spelling()
    if values is not None:
        settings, spelling = read_settings(values, place, problems)

    sources: dict[str, Source] = {}
    if sheets:
        places = {name: f"{path.name}, sheet {name}" for name in sheets}
        tables = [(name, places[name]) for name in sheets if keyword(name) not in _SETTINGS]
        for table, i in _match(tables, problems).items():
            name, place = tables[i]
            sources[table] = read_grid(sheets[name], SCHEMAS[table], place, problems)
    elif in_folder:
        files = [file for file in _files(path) if file.suffix.lower() in SUFFIXES]
        for table, i in _match([(file.stem, file.name) for file in files], problems).items():
            sources[table] = read_file(files[i], SCHEMAS[table], spelling, problems)
    missing = "{}.csv" if in_folder else path.name.replace("{", "{{") + ", sheet {}"
    contents = check_tables(sources, settings, spelling, problems, missing.format)
    case = assemble(title, settings, contents, problems)
    return case.amended(notices=read_notices(path)) if in_folder else case


def _find_settings(
    path: Path, sheets: dict[str, Grid], problems: Problems
) -> tuple[dict[str, Any] | None, str]:
    for name, grid in sheets.items():
        if keyword(name) in _SETTINGS:
            place = f"{path.name}, sheet {name}"
            return sheet_settings(grid, place, problems), place
    folder = path if path.is_dir() else path.parent
    files = {file.name.lower(): file for file in _files(folder)}
    file = files.get(f"{path.stem.lower()}.toml") if folder != path else None
    if not (file := file or files.get("case.toml")):
        other = "" if folder == path else ", or a sheet named case with one setting in each row"
        problems.add("case.toml", f"is missing. Add it with interval_minutes and window{other}.")
        return None, "case.toml"
    try:
        content = file.read_text(encoding_of(file, None, problems))
        return tomllib.loads(content.replace("\xa0", " ")), file.name
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        fix = 'Write each setting as name = 1.5 or name = "text".'
        problems.add(file.name, f"is not valid TOML: {error}. {fix}")
        return None, file.name


def _match(candidates: Iterable[tuple[str, str]], problems: Problems) -> dict[str, int]:
    """Which of the files or sheets, each given by name and place, holds each table."""
    named = [(keyword(name).removesuffix(".csv"), place) for name, place in candidates]
    found: dict[str, int] = {}
    for i, (name, place) in enumerate(named):
        if name in found:
            problems.add(
                place, f"is a second {name} table, beside {named[found[name]][1]}. Keep one."
            )
        elif name in SCHEMAS:
            found[name] = i
    for name, place in named:
        close = nearest(name, SCHEMAS, 0.8)
        if name in SCHEMAS or name.startswith(("#", "readme", "note", "notice", "licen")):
            continue
        if close and close not in found:
            fix = "Rename it, or start its name with # to leave it out."
            problems.add(place, f"is not a table of a case. Did you mean '{close}'? {fix}")
        else:
            problems.note(place, "is not a table of a case, and was not read.")
    return found
