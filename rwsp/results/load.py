"""Read a run's results back from its folder."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from decomposition.keywords import suggests_keywords
from rwsp.errors import InputError
from rwsp.results.added import ADDED_TABLES, completed, empty_table
from rwsp.results.journal import Journal
from rwsp.results.summary import FORMAT, summarise
from rwsp.results.tables import TABLES, Results
from rwsp.results.text import read_csv, read_timeline

SUMMARY, AUDIT = "summary.json", "audit.csv"  # written last, once the run is complete
TIMELINE = "intervals.csv"  # only where the case has timestamps
NO_AUDIT = b"pricing,generator,profit,lost_opportunity_cost,fixed_cost,make_whole\n"


@suggests_keywords
def load_results(folder: str | Path) -> Results:
    """Read a run's results. Of a run that stopped or is still going, the finished intervals."""
    folder, journal = Path(folder).expanduser(), None
    run = read_summary(folder)
    if run is None:
        journal = Journal.open(folder) if folder.is_dir() else None
        if journal is None or not journal.state["finished"]:
            raise InputError(f"{folder} holds no results. Make some with rwsp run CASE --out DIR.")
        run = journal.state["run"]
    if run["format"] != FORMAT:
        raise InputError(f"{folder} has result format {run['format']}, not {FORMAT}. Upgrade rwsp.")

    written = journal.names if journal else [path.name for path in folder.iterdir()]

    def read(name: str) -> bytes:
        table = name.removesuffix(".csv")
        if table in ADDED_TABLES and name not in written:
            return empty_table(table)
        if journal is None:
            return (folder / name).read_bytes()
        return NO_AUDIT if name == AUDIT else b"".join(journal.read(name))

    name, tables = TIMELINE, {}
    try:
        times = read_timeline(read(name), run["interval_type"]) if is_timed(run) else None
        for table in TABLES:
            name = f"{table}.csv"
            tables[table] = read_csv(completed(table, read(name)), times)
    except InputError:
        raise
    except (OSError, ValueError, KeyError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {folder / name}: {reason}. Run the case again.") from error
    summary = run if journal is None else summarise(run, tables["windows"], tables["audit"])
    return Results(**tables, summary=summary)


def read_summary(folder: Path) -> dict[str, Any] | None:
    """The summary of a finished run, and None for any other file of that name."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        if "input_hash" in summary and "rwsp" in summary["versions"]:
            return summary
    return None


def is_timed(run: dict[str, Any]) -> bool:
    return run["interval_type"] != "int64"
