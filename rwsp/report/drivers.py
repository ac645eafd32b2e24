"""A run's figure of the scenarios that make its reserve prices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rwsp.report import style
from rwsp.report.style import AMBER, BLUE, RED, SKY, Chart, canvas, scale
from rwsp.report.timeline import Timeline
from rwsp.results.tables import Results

_COLOURS = {
    "One scenario with an outage": RED,
    "Other outages": AMBER,
    "One scenario's error": BLUE,
    "Other errors": SKY,
}
_ROWS = 10
_TINY = 1e-6  # $/MWh


def drivers(results: Results, time: Timeline) -> Iterator[Chart]:
    rows = results.drivers[results.drivers["driver"] > 0]
    rows = rows.assign(part=rows["reserve_up_part"] + rows["reserve_down_part"])
    if not (rows["part"] > _TINY).any():
        return
    is_rest = rows["scenario"].str.startswith("rest: ")
    has_outage = (rows["outages"] != "") | (rows["scenario"] == "rest: other outages")
    rows["class"] = np.array(list(_COLOURS))[2 * ~has_outage + is_rest]
    figure, panels = canvas(3.4, 1, 2)
    for axes, way in zip(panels, ("up", "down"), strict=True):
        column = f"reserve_{way}_part"
        parts = {name: time.total(rows[rows["class"] == name], column) for name in _COLOURS}
        for name, start, values in style.stacked(parts):
            time.band(axes, start, start + values, _COLOURS[name], label=name)
        scale(axes.yaxis, f"{way.title()} reserve price ($/MWh)")
        time.label(axes, 8)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=4)

    singles = rows[~is_rest & (rows["part"] > _TINY)].nlargest(_ROWS, "part")
    table = pd.DataFrame(
        {
            "Interval": singles["interval"].astype(str),
            "Scenario": singles["scenario"],
            "Outages": singles["outages"],
            "Probability": singles["probability"].map("{:.3g}".format),
            "Net error (MW)": singles["net_error_mw"].map("{:+,.1f}".format),
            "Up ($/MWh)": singles["reserve_up_part"].map("{:,.2f}".format),
            "Down ($/MWh)": singles["reserve_down_part"].map("{:,.2f}".format),
        }
    )
    caption = (
        "The scenarios' part of the mean reserve prices. Where single random draws make most "
        "of it, another seed will give other prices. "
        "The command rwsp explain takes any price apart."
    )
    listing = (f"The {len(table)} scenarios that add most to reserve prices", table)
    yield Chart(
        "drivers", "What drives the reserve", caption, figure, listing if len(table) else None
    )
