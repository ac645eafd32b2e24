"""Options that several of the mpi-sppy methods take."""

from __future__ import annotations

from numbers import Integral

from decomposition.highs import start_pool
from decomposition.installed import installed_as
from rwsp.errors import InputError


def checked_solver(solver: str | None) -> str | None:
    if solver is None:
        return None
    found = installed_as(solver)
    if found is None:
        raise InputError(
            f"Pyomo finds no solver named '{solver}'. Install it, name another "
            "(`pyomo help --solvers` lists them), or leave --solver out to use HiGHS and PIQP."
        )
    if "highs" in found:
        start_pool()
    return found


def checked_count(option: str, value: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
        raise InputError(f"{option} must be a whole number of at least 1, not {value!r}.")
    return int(value)
