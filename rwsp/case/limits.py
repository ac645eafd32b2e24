"""Limits on size, and the memory that scenarios need."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path

from rwsp.errors import InputError

MOST_SCENARIOS = 100_000_000
MOST_INTERVALS = 1_000_000
LONGEST_WINDOW = 10_000
MOST_ITEMS = 1_000_000  # buses, lines, links, generators, loads or renewables, each

_PER_INTERVAL = 64  # bytes that a scenario needs beside its errors: outage, cell, basis, cost
_COPIES = 2  # of the errors, as a solver works on them
_LOCAL_RANKS = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def scenario_bytes(scenarios: int, intervals: int, columns: int) -> int:
    """About how much a window's scenarios take, over all ranks."""
    return scenarios * intervals * (_COPIES * 8 * columns + _PER_INTERVAL)


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


@cache
def machine_bytes() -> int:
    """The machine's memory, or the container's if that is less."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for name in _GROUP_LIMITS:
        try:
            limits.append(int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def require_memory(scenarios: int, intervals: int, columns: int, ranks: int) -> None:
    """Refuse scenarios of which the ranks on this machine cannot hold their shares."""
    told = [int(value) for name in _LOCAL_RANKS if (value := os.environ.get(name, "")).isdigit()]
    here = min(ranks, max(told, default=1))
    needed = scenario_bytes(scenarios, intervals, columns) * here // ranks
    if needed > machine_bytes():
        raise InputError(
            f"{scenarios:,} scenarios of {intervals} intervals need about {gigabytes(needed)} of "
            f"memory on this machine, which has {gigabytes(machine_bytes())}. Use fewer scenarios, "
            "or spread the ranks over more machines."
        )
