"""Files in a folder that survive a kill at any moment.

Files only grow, and a checkpoint, replaced in one step, says how much of each is finished.
"""

from __future__ import annotations

import json
import os
import threading
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rwsp.errors import InputError
from rwsp.results.lock import PRIVATE, require_lock

CHECKPOINT = f"{PRIVATE}/checkpoint.json"
_OWNED = f"{PRIVATE}/owned.txt"
_REWRITTEN = f"{PRIVATE}/rewritten"

WRITING = threading.Lock()  # whoever ends the process can hold this, to leave whole rows


def claim(folder: Path, *names: str) -> None:
    """Record files as ours before writing them. `--force` removes these and no others."""
    (folder / PRIVATE).mkdir(exist_ok=True)
    with open(folder / _OWNED, "a", encoding="utf-8") as file:
        file.write("".join(f"\n{name}" for name in names))  # this also ends a line cut short


def owned(folder: Path) -> list[str]:
    """The claimed files that exist, as paths within the folder."""
    listing = folder / _OWNED
    names = listing.read_text("utf-8").splitlines() if listing.exists() else []
    return [
        name
        for name in dict.fromkeys(names)
        if (folder / name).is_file()
        and (folder / name).parent.resolve().is_relative_to(folder.resolve())
    ]


def remove_owned(folder: Path, keep: frozenset[str] = frozenset()) -> None:
    """Remove our files but for `keep`, and forget them: the next of that name may be a user's."""
    for name in owned(folder):
        if name not in keep:
            path = folder / name
            path.unlink()
            if path.parent != folder and not any(path.parent.iterdir()):
                path.parent.rmdir()
    replace_file(folder, _OWNED, "\n".join(sorted(keep)).encode())


def replace_file(folder: Path, name: str, data: bytes) -> None:
    """Afterwards, or after a crash, the file is the old one or the new one in full."""
    require_lock(folder)
    draft = folder / PRIVATE / "draft"
    _write(draft, 0, data)
    os.replace(draft, folder / name)


class Journal:
    """Each file is a header line and a body, which grows unless the file is rewritten whole."""

    def __init__(self, folder: Path, state: dict[str, Any]) -> None:
        self.folder = folder
        self.state = state  # the caller's, saved with each commit
        self._bodies: dict[str, tuple[int, int]] = {}  # each one's length and CRC-32
        self._headers: dict[str, bytes] = {}

    @staticmethod
    def open(folder: Path) -> Journal | None:
        """The folder as of its last commit, if it had one."""
        try:
            saved = json.loads((folder / CHECKPOINT).read_bytes())
            journal = Journal(folder, saved["state"])
            journal._bodies = saved["bodies"]
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{folder / CHECKPOINT} is damaged. Start again with --force."
            ) from None
        return journal

    @property
    def names(self) -> list[str]:
        return list(self._bodies)

    def read(self, name: str) -> tuple[bytes, bytes]:
        """A file's header line and the committed part of its body."""
        return self._find(name)[1:]

    def roll_back(self) -> dict[str, bytes]:
        """Check every file, drop what came after the last commit, and give the headers."""
        found = {name: self._find(name)[:2] for name in self._bodies}
        for name, (path, header) in found.items():
            os.truncate(path, len(header) + self._bodies[name][0])
            os.replace(path, self.folder / name)
            self._headers[name] = header
        return self._headers

    def rewrite(self, name: str, text: bytes) -> None:
        """Replace a file. A kill between the commit and the move leaves it where `_find` looks."""
        header, end, body = text.partition(b"\n")
        with WRITING:
            _write(self.folder / _REWRITTEN, 0, text)
            self._save({**self._bodies, name: (len(body), zlib.crc32(body))}, self.state)
            os.replace(self.folder / _REWRITTEN, self.folder / name)
        self._headers[name] = header + end

    def commit(self, additions: Mapping[str, tuple[bytes, bytes]], **state: Any) -> None:
        """Add rows to each named file, all or nothing. A new file gets the header first."""
        bodies, state = dict(self._bodies), {**self.state, **state}
        require_lock(self.folder)
        with WRITING:
            for name, (header, rows) in additions.items():
                length, checksum = bodies.get(name, (0, 0))
                if name not in self._headers:
                    _write(self.folder / name, 0, header + rows)
                elif rows:
                    _write(self.folder / name, len(header) + length, rows)
                self._headers[name] = header
                bodies[name] = (length + len(rows), zlib.crc32(rows, checksum))
            self._save(bodies, state)

    def pencil(self, name: str, rows: bytes) -> None:
        """Add rows after the last commit, where `roll_back` removes them."""
        if rows:
            require_lock(self.folder)
            with WRITING:
                _write(self.folder / name, len(self._headers[name]) + self._bodies[name][0], rows)

    def _save(self, bodies: dict[str, tuple[int, int]], state: dict[str, Any]) -> None:
        saved = json.dumps({"state": state, "bodies": bodies}, indent=1)
        replace_file(self.folder, CHECKPOINT, saved.encode())
        self._bodies, self.state = bodies, state

    def _find(self, name: str) -> tuple[Path, bytes, bytes]:
        length, checksum = self._bodies[name]
        own = self.folder / name
        for path in (own, self.folder / _REWRITTEN) if own.is_file() else ():
            with suppress(FileNotFoundError), open(path, "rb") as file:
                header, body = file.readline(), file.read(length)
                if header and (len(body), zlib.crc32(body)) == (length, checksum):
                    return path, header, body
        raise InputError(
            f"{own} was changed or removed after rwsp wrote it. "
            "Put the original back, or start again with --force."
        )


def _write(path: Path, offset: int, data: bytes) -> None:
    with open(path, "r+b" if offset else "wb") as file:
        file.seek(offset)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
