"""The files that a workbench command writes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rwsp.errors import InputError


def check_free(folder: Path, names: Iterable[str], force: bool) -> None:
    """Refuse before the work starts what could not be written after it."""
    parent = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"{parent} is not a folder that can be written to. Choose another --out.")
    for path in (folder / name for name in names):
        if path.is_dir() or (path.exists() and not force):
            fix = "" if path.is_dir() else ", or add --force to replace it"
            raise InputError(f"{path} exists. Choose another --out{fix}.")


@contextmanager
def drafts(folder: Path) -> Iterator[Path]:
    """A place to write files, which move into `folder` only once all are whole."""
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder, prefix=".draft") as name:
        yield Path(name)
        for path in sorted(Path(name).iterdir()):
            os.replace(path, folder / path.name)
