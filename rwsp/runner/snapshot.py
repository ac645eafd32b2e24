"""Market format 1: a ZIP file with a case, its results so far, and what arrived on the way.

`case/` and `results/` are in their usual formats. `market.json` has the options and the updates,
`awards` is as in a results folder, and each `.npz` has an array of scenarios that the user gave.
"""

from __future__ import annotations

import json
import os
import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from rwsp.case import Case, load_case
from rwsp.case.own_scenarios import GivenErrors, Sampler
from rwsp.case.updates import Update
from rwsp.errors import InputError
from rwsp.market.award import Award
from rwsp.results.load import load_results
from rwsp.results.tables import Results

FORMAT = 1
_RECORD = "market.json"


@dataclass(frozen=True, eq=False)
class Snapshot:
    case: Case  # with its updates
    description: dict[str, Any]  # of the run, as in its summary
    results: Results | None
    awards: list[Award]
    last_scenarios: GivenErrors | Sampler | None  # if the last step was given its own
    unsaved: list[str]  # the keywords that must be passed again
    files: TemporaryDirectory | None = None  # a large table stays in its file

    def write(self, path: Path) -> None:
        if path.exists() and not _is_market(path):
            raise InputError(f"{path} exists, and is not a saved market. Choose another name.")
        own, last = self.case.own_scenarios, self.last_scenarios
        record = {
            "format": FORMAT,
            "run": self.description,
            "updates": {t: update.to_plain() for t, update in self.case.updates.items()},
            "unsaved": self.unsaved,
            "last_sampler": callable(last),
        }
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(dir=path.parent, prefix=".rwsp-") as scratch:
                folder = Path(scratch, "market")
                self.case.save(folder / "case")
                if self.results:
                    self.results.save(folder / "results")
                (folder / _RECORD).write_text(json.dumps(record), "utf-8")
                (folder / "awards").write_bytes(b"".join(map(Award.to_bytes, self.awards)))
                for name, given in (("scenarios", own), ("last_scenarios", last)):
                    if isinstance(given, GivenErrors):
                        np.savez(folder / name, errors=given.errors, probability=given.probability)
                draft = shutil.make_archive(str(folder), "zip", folder)
                with open(draft, "r+b") as file:
                    os.fsync(file.fileno())
                os.replace(draft, path)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None

    @staticmethod
    def read(path: Path) -> Snapshot:
        if not _is_market(path):
            state = "is not a saved market" if path.exists() else "does not exist"
            raise InputError(f"{path} {state}. Give a file that Market.save wrote.")
        files = TemporaryDirectory(prefix="rwsp-", ignore_cleanup_errors=True)
        folder = Path(files.name)
        try:
            with zipfile.ZipFile(path) as archive:
                archive.extractall(folder)
            record = json.loads((folder / _RECORD).read_bytes())
            if record["format"] != FORMAT:
                raise InputError(f"{path} has market format {record['format']}. Upgrade rwsp.")
            awards = Award.from_bytes((folder / "awards").read_bytes())
            updates = {int(t): Update.from_plain(own) for t, own in record["updates"].items()}
            case = load_case(folder / "case")
            return Snapshot(
                case=case.amended(updates=updates, own_scenarios=_errors(folder / "scenarios.npz")),
                description=record["run"],
                results=load_results(folder / "results") if awards else None,
                awards=awards,
                last_scenarios=(
                    _lost_sampler
                    if record["last_sampler"]
                    else _errors(folder / "last_scenarios.npz")
                ),
                unsaved=record["unsaved"],
                files=files,
            )
        except (zipfile.BadZipFile, OSError, KeyError, json.JSONDecodeError) as error:
            raise InputError(f"{path} is damaged: {error}.") from None

    def options(self, given: dict[str, Any]) -> dict[str, Any]:
        """The keywords that make the market again."""
        saved = self.description["options"]
        for name in sorted(set(self.unsaved) - set(given)):
            raise InputError(f"The market was made with your own `{name}`. Pass it to load again.")
        return {name: value for name, value in saved.items() if name != "scenario_results"} | given


def _is_market(path: Path) -> bool:
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return False
    with zipfile.ZipFile(path) as archive:
        return _RECORD in archive.namelist()


def _errors(path: Path) -> GivenErrors | None:
    if not path.exists():
        return None
    with np.load(path) as arrays:
        return GivenErrors(list(arrays["errors"]), arrays["probability"])


def _lost_sampler(*_: Any) -> Any:
    raise InputError(
        "The last step had a sampler of its own, which was not saved. Observe before you save, "
        "or give the sampler to Market itself."
    )
