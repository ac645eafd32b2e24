"""Where a user has asked for files to be written."""

from pathlib import Path

from rwsp.errors import InputError


def output_path(name: str | Path) -> Path:
    """An empty name, as from a shell variable that is not set, would mean the working folder."""
    if isinstance(name, str) and not name.strip():
        raise InputError("The name to write to is empty. Give one, or . for the working folder.")
    return Path(name).expanduser()
