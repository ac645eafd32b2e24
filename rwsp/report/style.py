"""The look that every figure shares, and the pieces that several of them use."""

from __future__ import annotations

import io
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, MaxNLocator

INK, MUTED, RULE = "#22303c", "#66727e", "#e3e7eb"
BLUE, SKY, AMBER, RED, GREEN, GREY = (
    "#2b6a99",
    "#9cc3de",
    "#dd9a3c",
    "#bf4f45",
    "#5a9a78",
    "#aab3bc",
)
RULE_COLOURS = {"ramp-aware": BLUE, "no-ramp": RED, "deterministic": GREEN}
COOL = LinearSegmentedColormap.from_list("cool", ["#f4f7fa", SKY, BLUE, "#173a56"])
COSTLY = LinearSegmentedColormap.from_list(
    "costly", ["#24597f", "#6aa3c8", "#c3dcec", "#f3dfb4", AMBER]
)

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as $x$ is not a formula
    "svg.fonttype": "none",
    "font.size": 9.5,
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titlepad": 8,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": RULE,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handlelength": 1.4,
    "legend.columnspacing": 1.4,
    "lines.linewidth": 1.5,
    "patch.linewidth": 0,
    "figure.constrained_layout.hspace": 0.06,
    "figure.constrained_layout.wspace": 0.04,
}
_WIDTH = 9.6  # inches
_LONGEST_NAME = 24


class Chart(NamedTuple):
    name: str  # of its files
    title: str
    caption: str
    figure: Figure | None  # None where the caption says all there is
    listing: tuple[str, pd.DataFrame] | None = None  # a title, and a table of text that unfolds


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has fonts of its own
        yield


class _Figure(Figure):
    """A notebook shows it, even if pyplot was never used."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with styled():
            self.savefig(image, format="png")
        return image.getvalue()


def canvas(height: float, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes, in a flat array."""
    figure = _Figure((_WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options).ravel()


def short(name: object) -> str:
    """A name on one line, without what XML cannot hold, and cut in the middle if it is long."""
    text = "".join(" " if unicodedata.category(c) in ("Cc", "Cn") else c for c in str(name))
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}"


def number(value: float, _position: object = None) -> str:
    return f"{round(value, 9) + 0.0:,.10g}".replace("-", "−")


def scale(axis: Any, label: str, ticks: int = 5) -> None:
    """A numeric axis: its quantity and unit, and plain numbers with no offset."""
    axis.set_label_text(label)
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(number))


def legend(axes: Axes) -> None:
    """In one row above the axes."""
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, borderaxespad=0.3, borderpad=0)


def named_rows(axes: Axes, names: Iterable[object], label: str) -> None:
    """Row `i` is at height `i`, from the top down."""
    labels = [short(name) for name in names]
    axes.set_yticks(range(len(labels)), labels)
    axes.set(ylim=(len(labels) - 0.5, -0.5), ylabel=label)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def stacked(parts: dict[str, pd.Series]) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each part's label, start and values. Positive parts pile up from zero, negative ones down."""
    above = below = np.zeros(len(next(iter(parts.values()))))
    for label, part in parts.items():
        values = part.to_numpy()
        yield label, np.where(values >= 0, above, below), values
        above, below = above + values.clip(min=0), below + values.clip(max=0)


def stacked_bars(axes: Axes, parts: dict[str, pd.Series], colours: Sequence[str]) -> None:
    """Horizontal, with positive parts right of zero."""
    for (label, start, values), colour in zip(stacked(parts), colours, strict=True):
        axes.barh(range(len(values)), values, 0.68, start, color=colour, label=label)
    axes.grid(True, axis="x")


def colour_bar(
    figure: Figure | SubFigure, colours: Any, axes: Axes, label: str, **options: Any
) -> None:
    bar = figure.colorbar(colours, ax=axes, pad=0.015, fraction=0.03, aspect=22, **options)
    bar.outline.set_visible(False)
    scale(bar.ax.yaxis, label)


def leading(shown: int, count: int, noun: str, which: str) -> str:
    """How a caption names the few things that a figure has room for."""
    return f"All {noun}" if shown == count else f"The {shown} of {count:,} {noun} {which}"
