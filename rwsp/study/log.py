"""A study's progress on disk: a line that describes it, then a line for each finished run.

The file only grows, so a kill can cost no more than its last, unfinished line.
"""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from rwsp.errors import InputError, RwspError
from rwsp.results import journal
from rwsp.results.load import read_summary
from rwsp.results.lock import require_lock
from rwsp.study.plan import Run
from rwsp.study.worker import Record

LOG = f"{journal.PRIVATE}/study.jsonl"


def read_log(folder: Path) -> tuple[dict[str, Any], dict[Run, Record], int]:
    """The study's latest description, its finished runs, and how many bytes hold them."""
    data = (folder / LOG).read_bytes()
    whole = data[: data.rfind(b"\n") + 1]
    try:
        lines = [json.loads(line) for line in whole.splitlines()]
        study = [line["study"] for line in lines if "study" in line][-1]
        return study, {Run(*line.pop("run")): line for line in lines if "run" in line}, len(whole)
    except (ValueError, TypeError, IndexError):
        raise InputError(f"{folder / LOG} is damaged. Start again with --force.") from None


class Log:
    """The caller holds the folder's lock. `outputs` are the files that the study will write."""

    def __init__(
        self, folder: Path, study: dict[str, Any], outputs: list[str], resume: bool, force: bool
    ) -> None:
        self.records: dict[Run, Record] = {}
        self._path, ours = folder / LOG, journal.owned(folder)
        if self._path.exists() and not force:
            before, self.records, length = read_log(folder)
            if self.records and not resume:
                raise InputError(
                    f"{folder} already holds a study. "
                    "Add --resume to go on with it, or --force to replace it."
                )
            if self.records and (found := _changes(before, study)):
                raise InputError(
                    f"Cannot resume the study in {folder}: {'; '.join(found)}. Only numbers of "
                    "days may change. Undo that, or start again with --force or another --out."
                )
        elif (ours or read_summary(folder)) and not force:
            raise InputError(f"{folder} holds other results. Add --force to replace them.")
        for name in outputs:
            if name not in ours and os.path.lexists(folder / name):
                raise InputError(
                    f"{folder / name} is in the way, and this study did not write it. "
                    "Move it, or choose another --out."
                )
        journal.remove_owned(folder, keep=frozenset([LOG] if self.records else []))
        if self.records:
            os.truncate(self._path, length)
            self._append({"study": study})
        else:
            journal.claim(folder, LOG)
            journal.replace_file(folder, LOG, _line({"study": study}))

    def add(self, run: Run, record: Record) -> None:
        self._append({"run": run, **record})

    def _append(self, entry: dict[str, Any]) -> None:
        require_lock(self._path.parent.parent)
        try:
            with open(self._path, "ab") as file:
                file.write(_line(entry))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise RwspError(
                f"Cannot write to {self._path}: {error.strerror}. Make room, then add --resume."
            ) from error


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"


def _changes(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    old, new = _flat(before["spec"]), _flat(now["spec"])
    found = [
        f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]
    if set(before["variants"]) != set(now["variants"]):
        found = [f"the variants were {', '.join(before['variants'])}"]
    old, new = before["inputs"], now["inputs"]
    changed = [name for name in {**old, **new} if old.get(name) != new.get(name)]
    return found or [f"the case's {name} changed" for name in changed]


def _flat(values: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """Each key's dotted path and value, but for numbers of days and what is not set."""
    flat: dict[str, str] = {}
    for key, value in values.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif value is not None and not (key == "days" and isinstance(value, int)):
            flat[prefix + key] = json.dumps(value)
    return flat
