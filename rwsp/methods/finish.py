"""The exact solve that follows `ph` and `lshaped`, and gives the prices."""

from __future__ import annotations

from decomposition.benders.start import Start
from decomposition.ranks import Ranks
from rwsp.errors import InputError
from rwsp.methods.benders import Benders
from rwsp.methods.ef import ExtensiveForm
from rwsp.methods.interface import Context
from rwsp.window.data import Window
from rwsp.window.solution import Solution

_LARGEST_EXTENSIVE = 50_000  # columns, which take a few seconds; ISO-NE has them at 70 scenarios


class Finish:
    """The exact method that prices a window after an inexact one has solved it.

    With no name it is `ef`, or `benders` for a window whose extensive form would be too large.
    """

    def __init__(self, name: str | None, solver: str | None, choices: tuple[str, ...]) -> None:
        if name is not None and name not in choices:
            raise InputError(f"--finish must be one of {', '.join(choices)} here, not {name!r}.")
        self.name, self._benders, self._extensive = name, Benders(), ExtensiveForm(solver=solver)

    def is_benders(self, window: Window) -> bool:
        each = 2 * len(window.generators.owner) + 3 * len(window.network.buses)
        columns = window.scenarios.count * window.length * each
        return columns > _LARGEST_EXTENSIVE if self.name is None else self.name == "benders"

    def prepare(self, window: Window, ranks: Ranks) -> None:
        if self.is_benders(window):
            self._benders.prepare(window, ranks)

    def solve(self, window: Window, context: Context, start: Start | None = None) -> Solution:
        """Its iterations go unrecorded, so that the results show the first method's own."""
        context = Context(context.ranks, context.progress.unrecorded())
        if self.is_benders(window):
            return self._benders.solve_from(window, context, start)
        return self._extensive.solve(window, context)
