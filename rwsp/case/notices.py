"""The file in which an imported case keeps what its import dropped, approximated or assumed."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

FILE = "NOTICE.md"


def notice_text(name: str, notices: Iterable[str]) -> str:
    return f"# How {name} was imported\n\n" + "".join(f"- {notice}\n" for notice in notices)


def read_notices(folder: Path) -> tuple[str, ...]:
    """None from a file of that name that is the user's own."""
    path = folder / FILE
    text = path.read_text("utf-8-sig", errors="replace") if path.is_file() else ""
    found = re.match(r"# How .* was imported\n\n((?:- .*\n)*)", text)
    return tuple(line[2:] for line in found[1].splitlines()) if found else ()
