"""The tables `limits` and `limit_terms`: their columns, their rules, and their arrays."""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.case.checker import Checker
from rwsp.case.columns import Tables, names_of, optional
from rwsp.case.components import Generators
from rwsp.case.kinds import FORECAST, SCHEDULED
from rwsp.case.user_limits.arrays import Interfaces, UnitLimits
from rwsp.tables.names import keyword, locate
from rwsp.tables.problems import suggestion
from rwsp.tables.schema import Column, Schema, singular
from rwsp.tables.table import BLANK, Table

SCHEMAS = (
    Schema(
        "limits",
        (
            Column("limit", "name"),
            optional("interval", "interval"),
            optional("min", low=-inf),
            optional("max", high=inf),
            optional("penalty", low=0, high=inf),
        ),
        key=("limit", "interval"),
    ),
    Schema(
        "limit_terms",
        (
            Column("limit", "limits"),
            Column("item", "text"),
            Column("quantity", "text"),
            Column("coefficient"),
        ),
        key=("limit", "item", "quantity"),
    ),
)
_QUANTITIES = ("output", "reserve_up", "reserve_down", "flow")
_FLOW = _QUANTITIES.index("flow")
_UNITS, _BRANCHES = tuple(kind.schema.name for kind in SCHEDULED), ("lines", "links")
_AMBIGUOUS = -2


def _names(tables: Tables, homes: tuple[str, ...]) -> pd.Index:
    return pd.Index([name for home in homes for name in names_of(tables[home])], dtype=object)


def _resolve(tables: Tables, terms: Table) -> tuple[Ints, Ints]:
    """Each term's place in `_QUANTITIES`, and its item's among the units or the branches.

    Either is −1 where it is unknown.
    """
    words = [keyword(word) for word in terms.labels["quantity"]]
    known = np.array([_QUANTITIES.index(w) if w in _QUANTITIES else -1 for w in words], np.int64)
    quantity, typed = known[terms.columns["quantity"]], list(terms.labels["item"])

    def among(homes: tuple[str, ...]) -> Ints:
        names = _names(tables, homes)
        place = np.where(names.duplicated(keep=False), _AMBIGUOUS, np.arange(len(names)))
        first = ~names.duplicated()
        return np.r_[place[first], -1][locate(typed, names[first])][terms.columns["item"]]

    return quantity, np.where(quantity == _FLOW, among(_BRANCHES), among(_UNITS)).astype(np.int64)


def check_limits(case: Checker) -> None:
    limits, terms = case.tables["limits"], case.tables["limit_terms"]
    if len(terms) and not case.faulty & {*_UNITS, *_BRANCHES}:
        _check_terms(case, terms)
    if not len(limits):
        return
    limit, count = limits.columns["limit"], len(limits.labels["limit"])
    first = np.isin(np.arange(len(limits)), np.unique(limit, return_index=True)[1])
    if "limit_terms" not in case.faulty:
        used = terms.columns["limit"][terms.numbers("coefficient") != 0]
        case.report(
            limits,
            "limit",
            first & ~np.isin(limit, used),
            lambda i: (
                f"limit '{limits.label('limit', i)}' has no terms. Give it a row in limit_terms "
                "with a coefficient other than 0, or remove it."
            ),
        )
    least, most = (_by_row(limits, name) for name in ("min", "max"))
    if "limits" not in case.faulty:
        bounded = np.bincount(limit, ~np.isnan(least) | ~np.isnan(most), count) > 0
        message = "is blank, and so is min. Write one of them, or remove the limit."
        case.report(limits, "max", first & ~bounded[limit], lambda i: message)
    crossed, gives_min = least > most, ~np.isnan(limits.numbers("min"))
    for column, bad in (("min", crossed & gives_min), ("max", crossed & ~gives_min)):
        case.report(
            limits,
            column,
            bad & ~np.isnan(limits.numbers(column)),
            lambda i: f"min {least[i]:g} is above max {most[i]:g}. Correct one of the two.",
        )


def _check_terms(case: Checker, terms: Table) -> None:
    quantity, item = _resolve(case.written, terms)
    is_flow, limit = quantity == _FLOW, terms.columns["limit"]

    def unknown_quantity(i: int) -> str:
        word = terms.label("quantity", i)
        return f"is '{word}'.{suggestion(word, _QUANTITIES)} Write one of {', '.join(_QUANTITIES)}."

    def unknown_item(i: int) -> str:
        name, homes = terms.label("item", i), _BRANCHES if is_flow[i] else _UNITS
        wanted = " or ".join(homes)
        if item[i] == _AMBIGUOUS:
            return f"'{name}' is a name in both {' and '.join(homes)}. Rename one of the two."
        for home in (*_UNITS, *_BRANCHES, *(kind.schema.name for kind in FORECAST)):
            if name in names_of(case.written[home]):
                return (
                    f"'{name}' is a {singular(home)}, but a term on {_QUANTITIES[quantity[i]]} "
                    f"must name an item of {wanted}. Correct the item or the quantity."
                )
        hint = suggestion(name, _names(case.written, homes))
        return f"unknown item '{name}'.{hint} Correct the name, or add it to {wanted}."

    case.report(terms, "quantity", quantity < 0, unknown_quantity)
    case.report(terms, "item", (quantity >= 0) & (item < 0), unknown_item)
    known = np.flatnonzero(quantity >= 0)
    leads_with_flow = np.zeros(len(terms.labels["limit"]), bool)
    named, first = np.unique(limit[known], return_index=True)
    leads_with_flow[named] = is_flow[known[first]]
    case.report(
        terms,
        "quantity",
        (quantity >= 0) & (is_flow != leads_with_flow[limit]),
        lambda i: (
            f"limit '{terms.label('limit', i)}' mixes flow with output or reserves. "
            "Make it two limits."
        ),
    )


def _by_row(limits: Table, column: str) -> Floats:
    """A blank cell in an interval's row takes that of the limit's row without an interval."""
    standing, limit = np.full(len(limits.labels["limit"]), np.nan), limits.columns["limit"]
    always = limits.positions("interval") == BLANK
    standing[limit[always]] = limits.numbers(column)[always]
    return limits.numbers(column, standing[limit])


def _by_time(limits: Table, column: str, length: int, default: float) -> Floats:
    """(T, limits)"""
    values, given = np.full((length, len(limits.labels["limit"])), np.nan), _by_row(limits, column)
    limit, interval = limits.columns["limit"], limits.positions("interval")
    always = interval == BLANK
    values[:, limit[always]] = given[always]
    values[interval[~always], limit[~always]] = given[~always]
    return np.where(np.isnan(values), default, values)


def build_limits(
    tables: Tables, units: Generators, length: int
) -> tuple[UnitLimits | None, Interfaces | None]:
    limits, terms = tables["limits"], tables["limit_terms"]
    if not len(limits):
        return None, None
    terms = terms.select(terms.numbers("coefficient") != 0)
    (quantity, item), coefficient = _resolve(tables, terms), terms.numbers("coefficient")
    names, limit, is_flow = names_of(limits), terms.columns["limit"], quantity == _FLOW
    scale = np.zeros(len(names))
    np.maximum.at(scale, limit, np.abs(coefficient))

    def bounds(position: Ints) -> dict[str, Any]:
        return {
            "names": tuple(names[i] for i in position),
            "position": position,
            "lower": _by_time(limits, "min", length, -np.inf)[:, position],
            "upper": _by_time(limits, "max", length, np.inf)[:, position],
            "penalty": _by_time(limits, "penalty", length, np.inf)[:, position],
            "scale": scale[position],
        }

    position, own = np.unique(limit[is_flow], return_inverse=True)
    on_branches = np.zeros((len(position), len(tables["lines"]) + len(tables["links"])))
    np.add.at(on_branches, (own, item[is_flow]), coefficient[is_flow])
    on_lines, on_links = np.hsplit(on_branches, [len(tables["lines"])])
    interfaces = Interfaces(**bounds(position), on_lines=on_lines, on_links=on_links)

    # A term on a unit stands for one on each of its blocks.
    counts = np.bincount(units.owner)[item[~is_flow]]
    term = np.flatnonzero(~is_flow).repeat(counts)
    within = np.arange(len(term)) - (counts.cumsum() - counts).repeat(counts)
    position, own = np.unique(limit[term], return_inverse=True)
    on_units = UnitLimits(
        **bounds(position),
        limit=own,
        block=units.first_block[item[term]] + within,
        product=quantity[term],
        coefficient=coefficient[term],
    )
    return on_units or None, interfaces or None
