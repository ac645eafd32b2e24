"""Write a case as a folder."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from rwsp.case.notices import FILE, notice_text
from rwsp.case.schema import SCHEMAS
from rwsp.case.settings import Settings
from rwsp.case.validate import Contents
from rwsp.errors import InputError
from rwsp.tables.names import keyword
from rwsp.tables.write import write_table


def save_case(settings: Settings, contents: Contents, notices: Sequence[str], folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        taken = sorted(p.name for p in folder.iterdir() if keyword(p.stem) in (*SCHEMAS, "case"))
        if taken:
            raise InputError(f"{folder} already holds {taken[0]}. Choose a new or empty folder.")
        timeline = contents.timelines["interval"]
        ending = bool(timeline.clock.ending) and not timeline.counted
        for name in contents.given:
            write_table(contents.pieces(name), folder / f"{name}.csv", ending)
        if notices and not (folder / FILE).exists():
            (folder / FILE).write_text(notice_text(settings.name, notices), encoding="utf-8")
        # Last, so that a folder cut short is never taken for a whole case.
        (folder / "case.toml").write_text(settings.to_toml(), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
