"""The convergence plot of `rwsp compare`."""

from __future__ import annotations

from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

_FLOOR = 1e-9  # smaller gaps are drawn here
_MARKERS = "osD^v<>P"


def save_plot(iterations: pd.DataFrame, optimum: float, title: str, path: Path) -> None:
    with style.context("default"):
        draw(iterations, optimum, title).savefig(path, dpi=150)


def draw(iterations: pd.DataFrame, optimum: float, title: str) -> Figure:
    """Both bounds by iteration, and the gap by time. An unknown bound leaves a blank."""
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    bounds, gaps = figure.subplots(1, 2)
    scale = max(abs(optimum), 1.0)
    methods = iterations.groupby("method", sort=False)
    for number, ((label, rows), marker) in enumerate(zip(methods, cycle(_MARKERS))):
        rows = rows.replace([np.inf, -np.inf], np.nan)
        look = {"color": f"C{number}", "marker": marker, "markevery": [-1]}
        for side, dashes in (("upper_bound", "-"), ("lower_bound", "--")):
            bounds.plot(rows["iteration"], (rows[side] - optimum) / scale, dashes, **look)
        name = str(label).replace("$", r"\$")
        gaps.plot(rows["seconds"], rows["gap"].clip(_FLOOR), label=name, **look)

    bounds.set_yscale("symlog", linthresh=1e-6)
    bounds.axhline(0.0, color="0.3", linewidth=0.8, zorder=0)
    bounds.set(xlabel="Iteration", ylabel="(bound − optimum) / optimum")
    bounds.set_title("Upper (solid) and lower (dashed) bounds", loc="left")
    widest = max([1.0, *filter(np.isfinite, iterations["gap"])])
    gaps.set(xlabel="Seconds", ylabel="Relative gap", yscale="log", ylim=(_FLOOR / 3, 3 * widest))
    gaps.set_title(f"Gap, with anything below {_FLOOR:g} drawn there", loc="left")
    for axes in (bounds, gaps):
        if any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in gaps.lines):
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(title, parse_math=False)
    if len(iterations):
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
