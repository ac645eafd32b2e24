"""Write a commitment as a case folder, with its summary and its day-ahead tables."""

from __future__ import annotations

import json
import math
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from rwsp.case import Case
from rwsp.case.examples import EXAMPLES, example_folder
from rwsp.commitment.run import Commitment
from rwsp.errors import InputError, RwspError
from rwsp.results.summary import FORMAT, versions
from rwsp.results.text import write_csv
from rwsp.tables.files import SUFFIXES

SUMMARY, TABLES = "commitment.json", "day_ahead"  # a case's reader passes over both
UPLIFT = {"ramp-aware": "", "no-ramp": "_no_ramp", "relaxed": "_relaxed"}  # the columns' endings
_SETTINGS, _DRAFT = "case.toml", ".rwsp-draft"
_DAY_AHEAD = ("days", "prices", "uplift")
_TERMS = ("notice", "licen")  # such files go wherever the data goes


def summarise(
    result: Commitment, given: Case, options: dict[str, Any], ranks: int
) -> dict[str, Any]:
    """commitment.json. A bound that is not yet known is null."""
    days = result.days
    figures = ("cost", "lower_bound", "gap", "relaxed_cost", "solve_seconds")
    return {
        "format": FORMAT,
        "case": given.name,
        **{name: x if math.isfinite(x := getattr(result, name)) else None for name in figures},
        "fixed_cost": float(days["fixed_cost"].sum()),
        "starts": int(days["starts"].sum()),
        "make_whole_by_pricing": {
            rule: float(result.uplift[f"make_whole{ending}"].sum())
            for rule, ending in UPLIFT.items()
        },
        "days": len(days),
        "status": {status: int(n) for status, n in days["status"].value_counts().items()},
        "options": options,
        "ranks": ranks,
        "versions": versions(),
        "inputs": dict(sorted(given.digests.items())),
    }


def check_destination(out: Path, source: str, force: bool) -> None:
    """Refuse a folder that `save` could not write, and leave no trace."""
    home = _home(source)
    if home is not None and out.exists() and out.samefile(home):
        raise InputError(f"{out} holds the case itself. Give --out a folder of its own.")
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder. Choose another --out.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}.") from None
    ours = _written_before(out)
    if ours and not force:
        raise InputError(f"{out} already holds a commitment. Add --force to replace it.")
    # Any other table would become part of the new case.
    names = [path.name for path in out.glob("[!.~#]*") if path.suffix.lower() in SUFFIXES]
    names += [_SETTINGS, SUMMARY, *(f"{TABLES}/{name}.csv" for name in _DAY_AHEAD)]
    names += [path.name for path in _terms(source)] + [TABLES] * (not (out / TABLES).is_dir())
    for name in names:
        if name not in ours and os.path.lexists(out / name):
            raise InputError(
                f"{out / name} is in the way, and rwsp commit did not write it. "
                "Move it, or choose another --out."
            )


def save(result: Commitment, summary: dict[str, Any], out: Path, source: str, force: bool) -> None:
    """Everything is drafted first, so that a failure to write costs no earlier commitment."""
    check_destination(out, source, force)
    draft = out / _DRAFT
    try:
        shutil.rmtree(draft, ignore_errors=True)
        result.case.save(draft)
        (draft / TABLES).mkdir()
        label = dict(zip(result.case.intervals, result.case.labels, strict=True))
        for name in _DAY_AHEAD:
            frame = getattr(result, name)
            frame = frame.assign(**{frame.columns[0]: frame.iloc[:, 0].map(label)})
            text = write_csv({column: frame[column].to_numpy() for column in frame})
            (draft / TABLES / f"{name}.csv").write_bytes(b"".join(text))
        for path in _terms(source):
            shutil.copyfile(path, draft / path.name)
        files = sorted(p.relative_to(draft).as_posix() for p in draft.rglob("*") if p.is_file())
        (draft / SUMMARY).write_text(json.dumps(summary | {"files": files}, indent=2) + "\n")

        # The settings go first and come last, so that half a folder is never taken for a case.
        for name in (_SETTINGS, *sorted(_written_before(out) - {SUMMARY})):
            (out / name).unlink(missing_ok=True)
        (out / TABLES).mkdir(exist_ok=True)
        for name in (SUMMARY, *sorted(files, key=lambda name: name == _SETTINGS)):
            os.replace(draft / name, out / name)
    except OSError as error:
        raise RwspError(f"Cannot write to {out}: {error.strerror}. Make room there.") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _written_before(out: Path) -> set[str]:
    """The files of an earlier commitment, which alone `--force` removes."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        names = {SUMMARY, *json.loads((out / SUMMARY).read_bytes())["files"]}
        return {n for n in names if (out / n).parent.resolve().is_relative_to(out.resolve())}
    return set()


def _home(source: str) -> Path | None:
    """The folder of the case's tables, unless it is one file."""
    path = Path(source).expanduser()
    if path.name.lower() == _SETTINGS:
        return path.parent
    if path.is_dir():
        return path
    return example_folder(source) if source in EXAMPLES else None


def _terms(source: str) -> list[Path]:
    home = _home(source)
    paths = sorted(home.iterdir()) if home else []
    return [path for path in paths if path.is_file() and path.name.lower().startswith(_TERMS)]
