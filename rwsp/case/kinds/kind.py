"""What a kind of equipment declares: its tables, its columns, its payments and its results."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from decomposition.types import Floats
from rwsp.case.checker import Checker
from rwsp.case.columns import Tables
from rwsp.case.components import Generators
from rwsp.case.kinds.fleet import Fleet
from rwsp.tables.schema import Schema
from rwsp.tables.table import Table

PRODUCTS = ("energy", "reserve_up", "reserve_down")


@dataclass(frozen=True, eq=False, kw_only=True)
class Kind:
    name: str  # of one, in the ledger and in the totals
    schema: Schema
    series: Schema | None = None  # the table of its changes with time
    check: Callable[[Checker], None] = lambda case: None  # the rules that span its columns


@dataclass(frozen=True, eq=False, kw_only=True)
class Scheduled(Kind):
    """Blocks that sell energy and both reserves, and are re-dispatched within them.

    Each block is paid its three prices, and its bids for what real time calls on.
    """

    build: Callable[[Tables, int, float], tuple[Generators, Fleet]]  # given T and their hours
    fleet: type[Fleet] = Fleet  # what `build` gives
    results: Mapping[str, Callable[[Awarded], dict[str, Any]]]  # each result table's columns


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast(Kind):
    """Equipment that follows a forecast, with an error in each scenario.

    Each has one column, its move, which injects between zero and the forecast plus the error.
    It is settled at a price on its forecast, less a deviation charge.
    """

    build: Callable[[Table], Any]  # arrays with `names` and `bus`, held under the table's name
    forecast: str  # the attribute of a window, and of what actually happened
    sign: float  # 1 if its forecast is supply, and −1 if it is demand
    firm: bool  # the forecast itself is injected, and the nominal case has no move
    move: str  # the attribute of an `Operation`, and of real time
    move_cost: Callable[[Any], Floats | float] = lambda equipment: 0.0  # $/MWh
    move_item: str | None = None  # in the ledger, if real time pays for the move
    results: Mapping[str, Callable[[Served], dict[str, Any]]]


@dataclass(frozen=True, eq=False)
class Awarded:
    """One binding interval of a fleet's G units and K blocks. An axis of 3 is over `PRODUCTS`."""

    fleet: Any  # of the kind's own class, over the window
    units: Generators  # likewise
    bus: tuple[str, ...]  # (G,)
    quantity: Floats  # (3, K) MW
    price: Floats  # (3, K) $/MWh
    market_price: Floats  # (3, K) the part that the network's duals make
    limit_price: Floats  # (3, K) the part from the user's limits
    own_price: Floats  # (3, K) the part from the unit's own limits across time
    outage_price: Floats  # (K,) within the market's price of energy
    lmp: Floats  # (G,) $/MWh
    bid_cost: Floats  # (G,) $
    redispatch: Floats | None  # (K,) MW; None without actuals
    held: Floats  # (G,) at the interval's end


@dataclass(frozen=True, eq=False)
class Served:
    """One binding interval of n loads or renewables. What is not known is NaN."""

    names: tuple[str, ...]
    bus: tuple[str, ...]
    forecast: Floats  # (n,) MW
    scheduled: Floats  # (n,) MW in the nominal case
    price: Floats  # (n,) $/MWh
    deviation_charge: Floats  # (n,) $
    actual: Floats | float  # (n,) MW
    moved: Floats | float  # (n,) MW in real time


def product_columns(quantity: Floats, price: Floats) -> dict[str, Floats]:
    """From (3, n) MW and $/MWh."""
    return {
        **{f"{product}_mw": quantity[i] for i, product in enumerate(PRODUCTS)},
        **{f"{product}_price": price[i] for i, product in enumerate(PRODUCTS)},
    }
