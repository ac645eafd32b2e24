"""Options that several of the mpi-sppy methods take."""

from __future__ import annotations

from numbers import Integral

from decomposition.highs import start_pool
from decomposition.installed import installed_as
from decomposition.ranks import Ranks
from rwsp.errors import InputError
from rwsp.methods.interface import Context, Method
from rwsp.methods.registry import make_method
from rwsp.window.data import Window
from rwsp.window.solution import Solution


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


class Finish:
    """The exact method that prices a window after an inexact one has solved it."""

    def __init__(self, name: str, solver: str | None, choices: tuple[str, ...]) -> None:
        if name not in choices:
            raise InputError(f"--finish must be one of {', '.join(choices)} here, not {name!r}.")
        self.method: Method | None = None
        if name != "none":
            self.method = make_method(name, solver=solver if name == "ef" else None)

    def prepare(self, window: Window, ranks: Ranks) -> None:
        if prepare := getattr(self.method, "prepare", None):
            prepare(window, ranks)

    def solve(self, window: Window, context: Context) -> Solution:
        """Its iterations go unrecorded, so that the results show the first method's own."""
        assert self.method is not None
        return self.method.solve(window, Context(context.ranks, context.progress.unrecorded()))
