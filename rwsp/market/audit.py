"""Lost opportunity cost: what a generator could gain by scheduling itself at the same prices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from decomposition.types import Floats, Ints
from rwsp.case.components import Generators
from rwsp.market.award import Award
from rwsp.market.programs import Program, sparse_matrix

_COLUMNS_PER_PROGRAM = 1500  # generators are independent, and this many solve fastest together


def pricing_rules(awards: Sequence[Award], deterministic: bool) -> dict[str, Floats]:
    """The (T, 3, K) prices of each rule that applies to this dispatch."""
    no_ramp = np.array([award.no_ramp_price for award in awards])
    if deterministic:
        return {"deterministic": no_ramp}
    return {"ramp-aware": np.array([award.price for award in awards]), "no-ramp": no_ramp}


def audit(
    awards: Sequence[Award], generators: Generators, hours: float, deterministic: bool = False
) -> dict[str, Any]:
    """The columns of audit.csv, in $ over the whole period."""
    rules = pricing_rules(awards, deterministic)
    period = {name: np.array([vars(award)[name] for award in awards]) for name in vars(awards[0])}
    margins = hours * (np.array(list(rules.values())) - period["cost"])  # (rules, T, 3, K)
    profit = generators.total((margins * period["quantity"]).sum(axis=(1, 2)))

    best = np.zeros((len(rules), len(generators.owner)))
    group = generators.first_block * 3 * len(awards) // _COLUMNS_PER_PROGRAM
    for members in np.split(np.arange(len(group)), np.flatnonzero(np.diff(group)) + 1):
        blocks = np.flatnonzero(np.isin(generators.owner, members))
        program = _self_schedule(
            generators.owner[blocks] - members[0],
            period["bounds"][..., blocks],
            *(period[name][..., members] for name in ("caps", "ramps", "previous")),
        )
        for rule, margin in enumerate(margins[..., blocks]):
            energy, up, down = margin.transpose(1, 0, 2)
            gain = np.array([energy, up, down + energy])  # as g = low + r_down
            schedule = program.minimise(-gain.ravel()).reshape(gain.shape)
            best[rule, blocks] = (gain * schedule).sum(axis=(0, 1))
    return {
        "pricing": np.repeat(list(rules), len(generators.names)),
        "generator": generators.names * len(rules),
        "profit": profit.ravel(),
        # Following the dispatch is always open to the generator, so less is only round-off.
        "lost_opportunity_cost": np.maximum(generators.total(best) - profit, 0.0).ravel(),
    }


def _self_schedule(
    owner: Ints, bounds: Floats, caps: Floats, ramps: Floats, previous: Floats
) -> Program:
    """The schedules that some generators could follow; each array is `Award`'s with T in front.

    The variables are low = g − r_down, r_up and r_down, each (T, K), so high = their sum:
        p_min ≤ low, high ≤ p_max                          for each block
        Σ r_up ≤ cap_up, Σ r_down ≤ cap_down               for each generator
        high[t] − low[t−1] ≤ ramp_up, high[t−1] − low[t] ≤ ramp_down
    """
    length, _, count = caps.shape
    columns = np.arange(3 * length * len(owner)).reshape(3, length, len(owner))
    low, up, down = columns
    by_generator = low.size + np.arange(4 * length * count).reshape(4, length, count)
    cap_up, cap_down, ramp_up, ramp_down = by_generator[..., owner]
    matrix = sparse_matrix(
        [
            (low, columns, 1),  # the capacity rows come first, numbered like `low`
            (cap_up, up, 1),
            (cap_down, down, 1),
            (ramp_up, columns, 1),
            (ramp_up[1:], low[:-1], -1),
            (ramp_down[1:], columns[:, :-1], 1),
            (ramp_down, low, -1),
        ],
        (low.size + by_generator.size, columns.size),
    )
    room = ramps.copy()
    room[0] += np.nan_to_num(previous[0]) * [[1.0], [-1.0]]  # the period's fixed start
    most = np.concatenate(
        [array.ravel() for array in (bounds[:, 1], caps.swapaxes(0, 1), room.swapaxes(0, 1))]
    )
    least, width = np.zeros(columns.shape), bounds[:, 1] - bounds[:, 0]
    least[0] = bounds[:, 0]
    return Program(
        "a generator's own best schedule",
        matrix,
        np.array([np.full_like(most, -np.inf), most]),
        np.array([least.ravel(), (least + width).ravel()]),
    )
