"""How much memory this node gives the job, and how many ranks share it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_LOCAL_RANKS = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",  # MPICH and Intel MPI
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",  # HPE Cray
    "PMI_LOCAL_SIZE",
)
_SLURM_LAYOUTS = ("SLURM_STEP_TASKS_PER_NODE", "SLURM_TASKS_PER_NODE", "SLURM_NTASKS_PER_NODE")


def ranks_on_this_node() -> int:
    """As the launcher says. An MPI launcher comes before Slurm, whose variables it passes on."""
    for name in _LOCAL_RANKS:
        if os.environ.get(name, "").isdecimal():
            return int(os.environ[name])
    for name in _SLURM_LAYOUTS:
        runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get(name, ""))  # as in 32(x2),16
        if tasks := [int(count) for count, nodes in runs for _ in range(int(nodes or 1))]:
            node = os.environ.get("SLURM_NODEID", "")
            return tasks[int(node)] if node.isdecimal() and int(node) < len(tasks) else max(tasks)
    return 1


@cache
def machine_bytes() -> int:
    """The machine's memory, or the job's or the container's if that is less."""
    import psutil

    return min([psutil.virtual_memory().total, *group_limits(Path("/"))])


def group_limits(root: Path) -> Iterator[int]:
    """The memory limits of this process's control group and of each group that holds it."""
    memberships = ["0::/", "0:memory:/"]  # a container sees its own group as the top one
    with suppress(OSError):
        memberships += (root / "proc/self/cgroup").read_text().splitlines()
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"  # version 1, or 2
        group = Path(path.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # no such group here, or "max"
                yield int((root / "sys/fs/cgroup" / controllers / level / file).read_text())
