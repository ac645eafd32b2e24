"""Find a case's files and read them."""

from __future__ import annotations

import tomllib
from pathlib import Path

from rwsp.case.case import Case, assemble
from rwsp.case.problems import Problems
from rwsp.case.schema import SCHEMAS
from rwsp.case.settings import read_settings
from rwsp.case.textfile import decode, read_text
from rwsp.case.validate import check_tables
from rwsp.errors import InputError

EXAMPLES = Path(__file__).parent / "examples"


def load_case(source: str | Path) -> Case:
    path = Path(source)
    if not path.exists():
        path = EXAMPLES / source
    if not (path / "case.toml").exists():
        raise InputError(f"{source} is not a case.")
    problems = Problems()
    settings, spelling = read_settings(
        tomllib.loads((path / "case.toml").read_text()), "case.toml", problems
    )
    sources = {}
    for name, schema in SCHEMAS.items():
        file = path / f"{name}.csv"
        if file.exists():
            content = decode(file.read_bytes(), None, file.name, problems) or ""
            sources[name] = read_text(content, schema, file.name, problems)
    return assemble(
        str(source), settings, check_tables(sources, settings, spelling, problems), problems
    )
