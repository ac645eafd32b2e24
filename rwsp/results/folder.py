"""Keep a run's results in a folder, one finished interval at a time."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from rwsp.case import Case
from rwsp.errors import InputError, RwspError
from rwsp.market.award import Award
from rwsp.market.make_whole import makes_whole
from rwsp.results import journal as files
from rwsp.results.added import ADDED_TABLES, columns_of, completed, empty_table, with_columns
from rwsp.results.closing import Closing
from rwsp.results.columns import Table
from rwsp.results.journal import Journal
from rwsp.results.load import AUDIT, SUMMARY, TIMELINE, is_timed, load_results, read_summary
from rwsp.results.rows import INTERVAL_TABLES
from rwsp.results.scenario_files import interval_of
from rwsp.results.summary import changes, summarise
from rwsp.results.tables import TABLES, Results
from rwsp.results.text import read_csv, timeline, write_csv

_AWARDS = f"{files.PRIVATE}/awards"
_GROWING = frozenset(
    {files.CHECKPOINT, _AWARDS, TIMELINE, *(f"{name}.csv" for name in INTERVAL_TABLES)}
)


class FolderStore:
    """The caller holds the folder's lock. `count` is how many intervals the run will have."""

    def __init__(
        self,
        case: Case,
        run: dict[str, Any],
        folder: Path,
        count: int,
        *,
        resume: bool,
        force: bool,
    ) -> None:
        self.awards: list[Award] = []
        self._folder, self._run = folder, run
        self._timeline = timeline(case)
        self._columns: dict[str, list[str]] = {}  # of each table's file so far
        journal = None if force else Journal.open(folder)
        with self._writing():
            if journal is None or not journal.state["finished"]:
                self._begin(may_replace=force or journal is not None)
            elif resume:
                self._journal = journal
                self._resume(count, makes_whole(case))
            else:
                raise InputError(
                    f"{folder} already holds results. "
                    "Add --resume to go on from them, or --force to replace them."
                )

    def add(self, tables: dict[str, Table], award: Award) -> None:
        # A method may add a column in any window, and the earlier columns must keep their places.
        blank = np.full(len(tables["iterations"]["iteration"]), np.nan)
        earlier = dict.fromkeys(self._columns.get("iterations", ()), blank)
        tables["iterations"] = earlier | tables["iterations"]
        additions = {_AWARDS: (b"\n", award.to_bytes())}
        if "timestamp" in self._timeline and not self.awards:
            additions[TIMELINE] = write_csv(self._timeline)
        for name, rows in tables.items():
            additions[f"{name}.csv"] = write_csv(rows, self._timeline["interval"])
        with self._writing():
            for name in tables:
                self._widen(name, columns_of(additions[f"{name}.csv"][0]))
            self._journal.commit(additions, run=self._run, finished=len(self.awards) + 1)
        self.awards.append(award)

    def finish(self, closing: Closing) -> dict[str, Any]:
        """The summary."""
        text = b"".join(write_csv(closing.audit))
        payments = (write_csv(rows, self._timeline["interval"])[1] for rows in closing.settlement)
        windows = read_csv(completed("windows", b"".join(self._journal.read("windows.csv"))))
        summary = summarise(self._run, windows, read_csv(text))
        with self._writing():
            self._journal.pencil("settlement.csv", b"".join(payments))
            files.claim(self._folder, AUDIT, SUMMARY)
            files.replace_file(self._folder, AUDIT, text)
            files.replace_file(
                self._folder, SUMMARY, json.dumps(summary, indent=2).encode() + b"\n"
            )
        return summary

    def results(self) -> Results:
        return load_results(self._folder)

    def _widen(self, name: str, columns: list[str]) -> None:
        """Give the rows so far any column that this release, or this window's method, adds."""
        if self._columns.setdefault(name, columns) != columns:
            text = with_columns(name, b"".join(self._journal.read(f"{name}.csv")), columns)
            self._journal.rewrite(f"{name}.csv", text)
            self._columns[name] = columns

    def _begin(self, may_replace: bool) -> None:
        folder, ours = self._folder, set(files.owned(self._folder))
        visible = {SUMMARY, *(f"{name}.csv" for name in TABLES)}
        if old := read_summary(folder):  # a copy of a finished run may lack our own records
            ours |= visible | ({TIMELINE} if is_timed(old) else set())
        if ours - {files.CHECKPOINT} and not may_replace:
            raise InputError(
                f"{folder} holds results that cannot be resumed. Add --force to replace them."
            )
        self._require_free((visible | {TIMELINE}) - ours)
        # What vouches for the old tables goes before they do, in case this is cut short.
        files.claim(folder, *sorted(ours | _GROWING))
        (folder / SUMMARY).unlink(missing_ok=True)
        self._journal = Journal(folder, {"run": self._run, "finished": 0})
        self._journal.commit({})
        files.remove_owned(folder, keep=frozenset({files.CHECKPOINT}))
        files.claim(folder, *sorted(_GROWING))

    def _require_free(self, names: set[str]) -> None:
        for name in sorted(names):
            if os.path.lexists(self._folder / name):
                raise InputError(
                    f"{self._folder / name} is in the way, and rwsp did not write it. "
                    "Move it, or choose another --out."
                )

    def _resume(self, count: int, pencilled: bool) -> None:
        journal, finished = self._journal, self._journal.state["finished"]
        found = changes(journal.state["run"], self._run)
        if finished > count:
            found.append(f"{finished} intervals are finished, but --intervals is now {count}")
        if found:
            raise InputError(
                f"Cannot resume the run in {self._folder}: {'; '.join(found)}. "
                "Undo that, or start again with --force or another --out."
            )
        if pencilled:  # the summary vouches for the make-whole rows, which are about to go
            (self._folder / SUMMARY).unlink(missing_ok=True)
        headers = journal.roll_back()
        added = {f"{name}.csv": (empty_table(name), b"") for name in ADDED_TABLES}
        if added := {name: text for name, text in added.items() if name not in headers}:
            self._require_free(added.keys() - files.owned(self._folder))
            files.claim(self._folder, *added)
            journal.commit(added)
            headers = journal.roll_back()
        self._columns = {name: columns_of(headers[f"{name}.csv"]) for name in INTERVAL_TABLES}
        self.awards = Award.from_bytes(journal.read(_AWARDS)[1])
        if finished < count:  # the summary, the audit and any report are about to be out of date
            (self._folder / SUMMARY).unlink(missing_ok=True)
            ours = files.owned(self._folder)
            whole = {name for name in ours if interval_of(name) in range(finished)}
            files.remove_owned(self._folder, keep=_GROWING | whole)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with suppress(OSError, InputError):
                if journal := Journal.open(self._folder):
                    journal.roll_back()
            raise RwspError(
                f"Cannot write results to {self._folder}: {error.strerror}. Make room there."
            ) from error


def finished_intervals(folder: Path) -> int:
    with suppress(OSError, InputError):
        if journal := Journal.open(folder):
            return journal.state["finished"]
    return 0
