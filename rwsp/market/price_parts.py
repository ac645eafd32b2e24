"""What sets one bus's LMP apart from the mean, and what makes one unit's own prices.

Only the largest few parts of each price are kept, so their number does not grow with the
scenarios. Whoever reads them takes the rest as the price less their sum.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from decomposition.types import Floats, Ints
from rwsp.case.kinds.kind import PRODUCTS
from rwsp.grid.topology import topology
from rwsp.market.clearing import Cleared
from rwsp.market.drivers import Drivers, Weights
from rwsp.window.network import network_rows

_PARTS = 4  # of each sort, for one price
_CANDIDATES = 64  # lines and limits whose effects are worked out
_NOTHING = 1e-7  # $/MWh


class Parts(NamedTuple):
    """Columns of price_parts.csv, each (m,) or one value for all."""

    kind: np.ndarray | str
    name: np.ndarray
    product: str
    cause: np.ndarray | str
    item: np.ndarray | str
    driver: Ints | int
    amount: Floats


def price_parts(cleared: Cleared, drivers: Drivers, weights: Weights) -> list[Parts]:
    return [*_of_buses(cleared, drivers, weights), *_of_units(cleared, drivers)]


def _of_buses(cleared: Cleared, drivers: Drivers, weights: Weights) -> Iterator[Parts]:
    """Each shadow price acts through the nominal network's shift factors, about the mean LMP."""
    window = cleared.window
    grid, lines = topology(window.network, window.lines_out), window.network.lines
    buses, limits = (
        _texts(window.network.buses),
        window.interfaces.names if window.interfaces else (),
    )
    duals = np.hstack([drivers.congestion, drivers.lost_line, drivers.interface])
    cause = np.repeat(_texts(("line", "outage", "limit")), [len(lines), len(lines), len(limits)])
    row = grid.islands + np.r_[np.arange(len(lines)), np.arange(len(lines) + len(limits))]
    chosen = _largest(duals.sum(axis=0)[:, None], _CANDIDATES)[0]

    loaded = np.bincount(grid.island, weights.bus)[grid.island] > 0
    weight = np.where(loaded, weights.bus, 1.0)
    weight /= np.bincount(grid.island, weight)[grid.island]

    def island_mean(values: Floats) -> Floats:
        return np.bincount(grid.island, weight * values).astype(float)[grid.island]

    if len(chosen):
        factors = network_rows(window, grid).take(row[chosen])[:, : len(buses)]
        factors = np.array([island_mean(each) - each for each in factors])
        effect = duals[:, chosen].sum(axis=0)[:, None] * factors
        which, bus = _largest(effect, _PARTS)
        own, leading = chosen[which], np.abs(duals[:, chosen]).argmax(axis=0)[which]
        item = _texts((*lines, *lines, *limits))[own]
        yield Parts("bus", buses[bus], "lmp", cause[own], item, leading, effect[which, bus])
    lmp = cleared.prices.lmp[0]
    apart = island_mean(lmp) - lmp @ weights.bus
    bus = np.flatnonzero(np.abs(apart) > _NOTHING)
    yield Parts("bus", buses[bus], "lmp", "island", "", 0, apart[bus])


def _of_units(cleared: Cleared, drivers: Drivers) -> Iterator[Parts]:
    window, solution = cleared.window, cleared.solution
    units, fleets = window.generators, window.fleets.values()
    names = _texts(units.names)
    kind = _texts([fleet.kind for fleet in fleets for _ in fleet.names])
    quantity = np.array([solution.energy[0], solution.reserve_up[0], solution.reserve_down[0]])
    weight = units.price_weights(quantity, units.block_min[0], units.block_max[0])
    for product, amounts in zip(
        PRODUCTS[1:], units.total(drivers.reserve * weight[1:, None]), strict=True
    ):
        driver, unit = _largest(amounts, _PARTS)
        yield Parts(kind[unit], names[unit], product, "driver", "", driver, amounts[driver, unit])

    if limits := window.limits:
        families = [family for family in window.constraints.rows if family.part == "limit"]
        duals = np.array([solution.dual(family.name)[:1] for family in families])
        chosen = _largest((duals.sum(axis=0) * limits.scale).T, _CANDIDATES)[0]
        terms = np.zeros((len(chosen), 3, 1, len(units.owner)))
        for limit, own in zip(chosen, terms, strict=True):
            for family, dual in zip(families, duals, strict=True):
                family.subtract_from(own, dual * (np.arange(len(limits)) == limit))
        for i, product in enumerate(PRODUCTS):
            amounts = units.total(terms[:, i, 0] * weight[i])
            which, unit = _largest(amounts, _PARTS)
            item = _texts(limits.names)[chosen[which]]
            yield Parts(kind[unit], names[unit], product, "limit", item, 0, amounts[which, unit])


def _largest(amounts: Floats, most: int) -> tuple[Ints, Ints]:
    """The rows and columns of each column's largest entries, but for those that are nothing."""
    size = np.abs(amounts.T).round(9)
    order = np.argsort(-size, axis=1, kind="stable")[:, :most]
    column, place = np.nonzero(np.take_along_axis(size, order, axis=1) > _NOTHING)
    return order[column, place], column


def _texts(names: Sequence[str]) -> np.ndarray:
    return np.array(names, dtype=object)
