"""A run's figure of the user's own limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rwsp.report import style
from rwsp.report.style import AMBER, BLUE, RED, Chart, canvas, scale
from rwsp.report.timeline import Timeline
from rwsp.results.tables import Results
from rwsp.runner.display import dollars

_LIMITS = 4


def limits(results: Results, time: Timeline) -> Iterator[Chart]:
    table = results.limit_prices
    if table.empty:
        return
    rents = table["rent"].abs().groupby(table["limit"], sort=False).sum()
    shown = rents.nlargest(_LIMITS).index
    figure, panels = canvas(0.7 + 1.8 * len(shown), len(shown), 2, sharex=True)
    for name, (left, right) in zip(shown, panels.reshape(-1, 2), strict=True):
        own = table[table["limit"] == name].replace([np.inf, -np.inf], np.nan)
        time.line(left, own["value"], BLUE)
        for side in ("min", "max"):
            time.line(left, own[side], RED, linewidth=1, linestyle="--")
        left.set_title(style.short(name))
        scale(left.yaxis, "Value", 4)
        time.band(right, 0.0, own["shadow_price"], AMBER)
        right.set_title(f"Rent {dollars(own['rent'].sum())}")
        scale(right.yaxis, "Shadow price\n($/h per unit)", 4)
    for axes in panels[-2:]:
        time.label(axes, 8)
    who = style.leading(len(shown), len(rents), "limits", "with the largest rents")
    yield Chart("limits", "Limits", f"{who}. Dashed lines are their bounds.", figure)
