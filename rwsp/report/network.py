"""A run's map of prices and congestion."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import sparse
from scipy.sparse import csgraph

from decomposition.types import Floats, Ints
from rwsp.report import style
from rwsp.report.style import GREEN, GREY, INK, RED, Chart, canvas
from rwsp.report.timeline import Timeline
from rwsp.results.tables import Results

_NAMED_BUSES, _NAMED_LINES, _PIVOTS = 30, 5, 50
_TINY = 1e-6  # $/MWh


def network_map(results: Results, time: Timeline) -> Iterator[Chart]:
    lmp = time.wide(results.bus_prices, "bus", "lmp")
    columns = ["from_bus", "to_bus", "shadow_price", "interval"]
    kinds = [(results.flows, "line"), (results.link_flows, "link")]
    parts = [rows[columns].assign(name=rows[kind], kind=kind) for rows, kind in kinds if len(rows)]
    if not parts:
        return
    flows = pd.concat(parts)
    flows = flows.assign(price=flows["shadow_price"].abs())
    branches = flows.groupby(["kind", "name"], sort=False)[["from_bus", "to_bus"]].first()
    ends = np.array([lmp.index.get_indexer(branches[end]) for end in branches])
    given = results.coordinates.set_index("bus").reindex(lmp.index)[["x", "y"]].to_numpy(float)
    is_placed = np.isfinite(given).all() and np.ptp(given, axis=0).any()
    place = given if is_placed else _layout(len(lmp), ends)

    widest = (lmp.max() - lmp.min()).round(6).idxmax()
    views = {"Mean": (lmp.mean(axis=1), flows)}
    if len(time.index) > 1:
        views[f"Interval {widest}"] = lmp[widest], flows[flows["interval"] == widest]
    figure, panels = canvas(4.8, 1, len(views))
    for axes, (title, (prices, own)) in zip(panels, views.items(), strict=True):
        worth = own.groupby(["kind", "name"])["price"].mean().reindex(branches.index)
        _draw(axes, place, ends, prices, worth)
        axes.set_title(title)
    caption = (
        "Buses are coloured by LMP. A red line or green link has a shadow price, and is wider the "
        "higher that is."
        + " The right panel is the interval in which prices differ most." * (len(views) > 1)
        + " The case does not give every bus's x and y, so the layout is not geographic."
        * (not is_placed)
    )
    yield Chart("map", "Network map", caption, figure)


def _draw(axes: Axes, place: Floats, ends: Ints, lmp: pd.Series, worth: pd.Series) -> None:
    segments, price, many = place[ends.T], worth.to_numpy(), len(place) > 500
    thin = 0.3 if many else 0.8
    axes.add_collection(LineCollection(list(segments), colors=GREY, lw=thin, rasterized=many))
    tight = np.flatnonzero(price > _TINY)
    colours = np.where(worth.index.get_level_values("kind")[tight] == "link", GREEN, RED).tolist()
    widths = 1.5 + 3.5 * price[tight] / max(price.max(), _TINY)
    on_top: dict[str, Any] = {"zorder": 4 if many else 2, "capstyle": "round"}
    axes.add_collection(LineCollection(list(segments[tight]), colors=colours, lw=widths, **on_top))
    low, high = np.quantile(lmp, [0.02, 0.98], method="nearest")  # a spike would wash out the rest
    dots = axes.scatter(
        place[:, 0],
        place[:, 1],
        c=lmp,
        s=float(np.clip(5000 / len(place), 5, 220)),
        cmap=style.COSTLY,
        vmin=min(low, high - 0.5),
        vmax=max(high, low + 0.5),
        edgecolors=INK,
        linewidths=0 if many else 0.3,
        zorder=3,
        rasterized=many,
    )
    assert axes.figure is not None
    style.colour_bar(axes.figure, dots, axes, "LMP ($/MWh)")
    text: dict[str, Any] = {
        "textcoords": "offset points",
        "ha": "center",
        "fontsize": 8,
        "zorder": 5,
    }
    if len(place) <= _NAMED_BUSES:
        for name, spot in zip(lmp.index, place, strict=True):
            axes.annotate(style.short(name), spot, (0, 10), **text)
    for i in tight[np.argsort(-price[tight])][:_NAMED_LINES]:
        box = {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 0.6}
        name, middle = style.short(worth.index[i][1]), segments[i].mean(axis=0)
        axes.annotate(name, middle, (0, -11), color=RED, bbox=box, **text)
    axes.margins(0.12 if len(place) <= _NAMED_BUSES else 0.03)
    axes.set_aspect("equal", "datalim")
    axes.set(xticks=[], yticks=[], frame_on=False)


def _layout(buses: int, ends: Ints) -> Floats:
    """(N, 2) whose distances follow the number of lines between buses.

    This is Pivot MDS (Brandes and Pich, 2006), and for a small network then stress majorisation.
    """
    graph = sparse.csr_array((np.ones(ends.shape[1]), ends.astype(np.int32)), (buses, buses))
    pivots = np.linspace(0, buses - 1, buses if buses <= 300 else _PIVOTS).astype(int)
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # another island
    squares = hops**2 - (hops**2).mean(axis=0)
    _, sizes, axes = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    place = axes[:2].T * np.sqrt(sizes[:2])
    if len(pivots) == buses > 2:
        place += np.random.default_rng(0).normal(0, 1e-3, place.shape)  # twins must part
        weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight)
        for _ in range(100):
            apart = place[:, None] - place
            pull = weight * hops / np.linalg.norm(apart, axis=2).clip(1e-9)
            place = inverse @ np.einsum("ij,ijk->ik", pull, apart)
    return place
