"""Lost opportunity cost: what a unit could gain by scheduling itself at the same prices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from decomposition.types import Floats, Ints
from rwsp.case import Case
from rwsp.case.constraints import Constraints, Entries, capacity_rows, numbered, unit_rows
from rwsp.case.kinds.fleet import Fleet
from rwsp.market.award import Award
from rwsp.market.programs import Program, sparse_matrix

_COLUMNS_PER_PROGRAM = 1500  # units are independent, and this many solve fastest together


def pricing_rules(awards: Sequence[Award], deterministic: bool) -> dict[str, Floats]:
    """The (T, 3, K) prices of each rule that applies to this dispatch."""
    no_ramp = np.array([award.no_ramp_price for award in awards])
    if deterministic:
        return {"deterministic": no_ramp}
    return {"ramp-aware": np.array([award.price for award in awards]), "no-ramp": no_ramp}


def audit(awards: Sequence[Award], case: Case, deterministic: bool = False) -> dict[str, Any]:
    """The columns of audit.csv, in $ over the whole period."""
    generators, hours = case.units, case.hours
    rules = pricing_rules(awards, deterministic)
    period = {name: np.array([vars(award)[name] for award in awards]) for name in vars(awards[0])}
    margins = hours * (np.array(list(rules.values())) - period["cost"])  # (rules, T, 3, K)
    profit = generators.total((margins * period["quantity"]).sum(axis=(1, 2)))

    best = np.zeros((len(rules), len(generators.owner)))
    for fleet, members in _groups(case, len(awards)):
        blocks = np.flatnonzero(np.isin(generators.owner, members))
        bounds = period["bounds"][..., blocks].swapaxes(0, 1)
        constraints = unit_rows(
            generators.owner[blocks] - members[0],
            output=np.add.reduceat(bounds, generators.first_block[members] - blocks[0], axis=-1),
            caps=period["caps"][..., members].swapaxes(0, 1),
            ramps=period["ramps"][..., members].swapaxes(0, 1),
            previous=period["previous"][0][:, members],
        )
        own = slice(members[0] - fleet.first_unit, members[-1] + 1 - fleet.first_unit)
        quantity, held = period["quantity"][..., blocks], period["held"][:, members]
        constraints += fleet.own_constraints(own, quantity, held)
        best[:, blocks] = _best_profits(bounds, constraints, margins[..., blocks])
    return {
        "pricing": np.repeat(list(rules), len(generators.names)),
        "generator": generators.names * len(rules),
        "profit": profit.ravel(),
        # Following the dispatch is always open to the unit, so less is only round-off.
        "lost_opportunity_cost": np.maximum(generators.total(best) - profit, 0.0).ravel(),
    }


def _groups(case: Case, length: int) -> Iterator[tuple[Fleet, Ints]]:
    """Runs of one fleet's units, each the size of a program."""
    group = case.units.first_block * 3 * length // _COLUMNS_PER_PROGRAM
    for fleet in case.fleets.values():
        members = np.arange(len(group))[fleet.units]
        for run in np.split(members, np.flatnonzero(np.diff(group[members])) + 1):
            if len(run):
                yield fleet.during(0, length), run


def _best_profits(bounds: Floats, constraints: Constraints, margins: Floats) -> Floats:
    """(rules, K) $ that some blocks make on their best schedules within `bounds` (2, T, K).

    `margins` (rules, T, 3, K) is the $ that one MW of each product makes.
    """
    own = np.arange(3 * bounds[0].size).reshape(3, *bounds[0].shape)
    columns = dict(zip(("low", "reserve_up", "reserve_down"), own, strict=True))
    least = np.zeros(own.shape)
    least[0] = bounds[0]
    lower, upper = [least.ravel()], [(least + bounds[1] - bounds[0]).ravel()]
    for variables in constraints.variables:
        columns[variables.name] = numbered(variables.present, sum(map(len, lower)))
        lower.append(variables.lower[variables.present])
        upper.append(variables.upper[variables.present])
    entries: list[Entries] = []
    rows = np.zeros((2, 0))
    for family in (capacity_rows(bounds[1]), *constraints.rows):
        entries += family.entries(numbered(family.can_bind, rows.shape[1]), columns)
        most = family.upper[family.can_bind]
        rows = np.hstack([rows, [most if family.equal else np.full_like(most, -np.inf), most]])
    limits = np.array([np.concatenate(lower), np.concatenate(upper)])
    matrix = sparse_matrix(entries, (rows.shape[1], limits.shape[1]))
    program = Program("a unit's own best schedule", matrix, rows, limits)

    best, cost = [], np.zeros(limits.shape[1])
    for margin in margins:
        energy, up, down = margin.transpose(1, 0, 2)
        gain = np.array([energy, up, down + energy])  # as g = low + r_down
        cost[own] = -gain
        best.append((gain * program.minimise(cost)[own]).sum(axis=(0, 1)))
    return np.array(best)
