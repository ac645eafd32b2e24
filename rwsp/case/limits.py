"""Limits on size, and the memory that scenarios need."""

from __future__ import annotations

from decomposition.machine import machine_bytes, ranks_on_this_node
from rwsp.case.kinds import KINDS
from rwsp.case.settings import Settings
from rwsp.case.validate import Contents
from rwsp.errors import InputError
from rwsp.tables.problems import Problems

MOST_SCENARIOS = 100_000_000
MOST_INTERVALS = 1_000_000
LONGEST_WINDOW = 10_000
MOST_ITEMS = 1_000_000  # of buses, lines, links and each kind of equipment

_PER_INTERVAL = 64  # bytes that a scenario needs beside its errors: outage, cell, basis, cost
_PER_UNIT = 200  # bytes for a generator or an offer block in one interval
_PER_LINE = 24  # bytes for a line in one interval, in a case with line_series
_COPIES = 2  # of the errors, as a solver works on them


def scenario_bytes(scenarios: int, intervals: int, columns: int) -> int:
    """About how much a window's scenarios take, over all ranks."""
    return scenarios * intervals * (_COPIES * 8 * columns + _PER_INTERVAL)


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def check_sizes(settings: Settings | None, contents: Contents, problems: Problems) -> bool:
    """Whether the case is within the limits."""
    before, tables = len(problems.errors), contents.tables
    timeline = contents.timelines.get("interval")
    intervals = len(timeline.moments) if timeline else 0
    for name in ("buses", "lines", "links", *(kind.schema.name for kind in KINDS)):
        if len(tables[name]) > MOST_ITEMS:
            problems.add(tables[name].place, f"has over {MOST_ITEMS:,} rows. Reduce the system.")
    if intervals > MOST_INTERVALS:
        problems.add(tables["demand"].place, f"has over {MOST_INTERVALS:,} intervals. Split it.")
    blocks = len(tables["generators"]) + int((tables["offers"].positions("interval") < 0).sum())
    lines = len(tables["lines"]) if len(tables["line_series"]) else 0
    needed = intervals * (blocks * _PER_UNIT + lines * _PER_LINE)
    if needed > 1e8 and needed > machine_bytes():
        problems.add(
            tables["demand"].place,
            f"{intervals:,} intervals of {blocks:,} offers{f' and {lines:,} lines' * bool(lines)} "
            f"need about {gigabytes(needed)} of memory, "
            f"and this machine has {gigabytes(machine_bytes())}. Split the period.",
        )
    length = min(settings.window, intervals) if settings else 0
    if length > LONGEST_WINDOW:
        problems.add("setting window", f"is above the limit of {LONGEST_WINDOW:,}. Shorten it.")
    count = settings.sampling.scenarios if settings and settings.sampling else 0
    if count > MOST_SCENARIOS:
        needed = scenario_bytes(count, length, len(tables["loads"]) + len(tables["renewables"]))
        problems.add(
            "setting sampling.scenarios",
            f"{count:,} scenarios would need about {gigabytes(needed)} of memory, and the limit "
            f"is {MOST_SCENARIOS:,}. Use fewer.",
        )
    return len(problems.errors) == before


def require_memory(scenarios: int, intervals: int, columns: int, ranks: int) -> None:
    """Refuse scenarios of which the ranks on this machine cannot hold their shares."""
    here = min(ranks, ranks_on_this_node())
    needed = scenario_bytes(scenarios, intervals, columns) * here // ranks
    if needed > machine_bytes():
        raise InputError(
            f"{scenarios:,} scenarios of {intervals} intervals need about {gigabytes(needed)} of "
            f"memory on this machine, which has {gigabytes(machine_bytes())}. Use fewer scenarios, "
            "or spread the ranks over more machines."
        )
