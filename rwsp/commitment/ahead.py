"""A case as it looks a day ahead, cut into horizons."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from decomposition.ranks import Ranks
from decomposition.types import Floats
from rwsp.case import Case
from rwsp.case.history import error_paths
from rwsp.errors import InputError
from rwsp.scenarios.build import scenarios_at
from rwsp.scenarios.listed import listed_scenarios
from rwsp.scenarios.share import Scenarios
from rwsp.tables.table import BLANK, Table
from rwsp.window.build import window_at
from rwsp.window.data import Window

_FORECASTS = ("demand", "availability", "past_forecasts")


class Ahead:
    """Nothing has happened yet, and every generator is on. `length` intervals are in view."""

    def __init__(self, case: Case, length: int) -> None:
        given = {
            name: _earliest(table) if name in _FORECASTS and isinstance(table, Table) else table
            for name, table in case.contents.given.items()
            if name != "commitment" and not name.startswith("actual_")
        }
        if isinstance(listed := given.get("scenarios"), Table):  # in one order for every window
            given["scenarios"] = listed.select(
                np.argsort(listed.columns["scenario"], kind="stable")
            )
        contents = replace(case.contents, given=given)
        self._intraday = Case(case.settings, contents)
        self.case = Case(case.settings.model_copy(update={"window": length}), contents)
        sampling = self.case.sampling
        paths = error_paths(contents, length) if sampling and sampling.scenarios else None
        if paths is not None and not len(paths.rows):
            raise InputError(
                f"{case.name}'s past_forecasts have no {paths.rows.shape[1]} intervals in a row, "
                "so they give no day-ahead errors. Add a longer history, or shorten the day and "
                "the look-ahead."
            )

    def window(
        self, start: int, ranks: Ranks, previous: tuple[Floats, Floats], held: Floats | None
    ) -> Window:
        is_listed = "scenarios" in self.case.contents.given
        window = window_at(self.case, start, ranks, previous, held=held, scenarios=not is_listed)
        return replace(window, scenarios=self._listed(start, ranks)) if is_listed else window

    def committed(self, window: Window, on: Floats) -> Window:
        """The window under a schedule (t, G) from the case's start to the window's end."""
        contents, count = self.case.contents, len(self.case.intervals)
        schedule = replace(
            contents.tables["commitment"],
            rows=np.arange(count),
            columns={"interval": np.arange(count)},
            members=np.arange(on.shape[1]),
            matrix=on[np.arange(count).clip(max=len(on) - 1)],
        )
        given = {**contents.given, "commitment": schedule}
        units = Case(self.case.settings, replace(contents, given=given)).units
        return replace(window, generators=units.during(window.start, window.start + window.length))

    def _listed(self, start: int, ranks: Ranks) -> Scenarios:
        """Each interval has the scenarios of the first of the market's windows to see it."""
        case, span = self._intraday, self.case.span(start)
        last_start = max(span.stop - case.settings.window, start)
        starts = range(start, last_start + 1)
        chances = [listed_scenarios(case, first)[1] for first in starts]
        if not all(
            len(own) == len(chances[0]) and np.allclose(own, chances[0], 1e-6, 0) for own in chances
        ):
            raise InputError(
                f"{case.name} lists other scenarios or probabilities for each window, so they "
                "cannot be joined into days. List the same ones for all windows."
            )
        shares = [scenarios_at(case, first, ranks) for first in starts]
        leads = [slice(len(span)), *[slice(-1, None)] * (len(shares) - 1)]
        outages = sorted({outage for share in shares for outage in share.outages})
        errors, kinds = [], []
        for share, lead in zip(shares, leads, strict=True):
            errors.append(share.errors[lead])
            kinds.append(np.array(list(map(outages.index, share.outages)), int)[share.outage[lead]])
        return replace(
            shares[0], errors=np.vstack(errors), outage=np.vstack(kinds), outages=(*outages,)
        )


def _earliest(forecasts: Table) -> Table:
    """Each interval's shared row, which is its day-ahead forecast, or else its earliest."""
    window, interval = forecasts.positions("window"), forecasts.columns["interval"]
    order = np.lexsort((window, window != BLANK, interval))
    kept = forecasts.select(order[np.diff(interval[order], prepend=-1) > 0])
    return replace(kept, columns={**kept.columns, "window": np.full(len(kept), BLANK)})
