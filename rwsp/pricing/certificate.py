"""An independent proof that a solution is optimal.

It reads only the window's data and the solution, and shares no code with either model form.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.ranks import Ranks
from decomposition.types import Floats
from rwsp.pricing.batches import sum_over_ranks
from rwsp.pricing.dual import DualCheck
from rwsp.pricing.primal import PrimalCheck
from rwsp.window.data import Window
from rwsp.window.solution import Solution

PRIMAL_TOLERANCE = 1e-6  # MW
DUAL_TOLERANCE = 1e-6  # $/MWh
GAP_TOLERANCE = 1e-7  # relative
_NEGLIGIBLE = 1e-5  # $, so that a window that costs nothing can pass


@dataclass(frozen=True, eq=False)
class Certificate:
    cost: float  # $, the whole window's objective, recomputed from the primal solution
    bound: float  # $, the Lagrangian bound that the duals prove
    primal_residual: float  # MW, the worst violation of a constraint
    dual_residual: float  # $/MWh, the worst violation of a dual constraint
    gap: float  # |cost − bound|, relative
    recourse_cost: Floats  # (W,) $, expected re-dispatch and shedding, imbalance excluded
    imbalance_cost: Floats  # (W,) $, nominal plus expected imbalance
    imbalance: Floats  # (W, N) MW, each bus's largest imbalance, nominal or in a scenario
    imbalance_probability: Floats  # (W,) that some bus is out of balance in a scenario
    expected_imbalance: Floats  # (W,) MW over all buses, in the scenarios
    flow: Floats  # (W, L) MW in the nominal case
    renewable: Floats  # (W, R) MW in the nominal case
    transfer: Floats  # (W, H) MW in the nominal case
    nominal_imbalance: Floats  # (W, N) MW, short minus long
    limit_excess: Floats  # (W, limits) the furthest beyond each, nominal or in a scenario
    limit_penalty: Floats  # (W, limits) $, nominal plus expected
    primal_where: str  # the kind of constraint with the worst violation
    dual_where: str

    @property
    def feasible(self) -> bool:
        return self.primal_residual <= PRIMAL_TOLERANCE

    def fault(self, gap: float = GAP_TOLERANCE) -> str | None:
        """Why the solution is not proven to be within `gap` of the optimum, if it is not."""
        if not self.feasible:
            return f"the dispatch breaks {self.primal_where} by {self.primal_residual:.3g} MW"
        if not self.dual_residual <= DUAL_TOLERANCE:
            return f"the duals break {self.dual_where} by {self.dual_residual:.3g} $/MWh"
        if not (self.gap <= gap or abs(self.cost - self.bound) <= _NEGLIGIBLE):
            return f"the cost is ${self.cost:.10g} but the duals prove ${self.bound:.10g}"
        return None


def certify(window: Window, solution: Solution, ranks: Ranks) -> Certificate:
    """Collective: every rank checks its own scenarios, and all return the same certificate."""
    primal, dual = ranks.together(
        lambda: (PrimalCheck(window, solution), DualCheck(window, solution, ranks.is_root))
    )
    sums = [primal.recourse_cost, primal.scenario_imbalance_cost, dual.constant, dual.slopes]
    sum_over_ranks([*sums, primal.scenario_limit_penalty, primal.imbalance_probability], ranks)
    bound = window.hours * dual.bound()
    worst = ranks.allgather([(h.residuals.worst, h.residuals.where) for h in (primal, dual)])
    (primal_residual, primal_where), (dual_residual, dual_where) = map(
        max, zip(*worst, strict=True)
    )

    nominal_imbalance_cost = window.imbalance_cost * np.abs(primal.nominal_imbalance).sum(axis=1)
    imbalance_cost = window.hours * (nominal_imbalance_cost + primal.scenario_imbalance_cost)
    recourse_cost = window.hours * primal.recourse_cost
    cost = float(window.hours * primal.bid_cost + recourse_cost.sum() + imbalance_cost.sum())
    cost += window.hours * float(primal.scenario_limit_penalty.sum())
    return Certificate(
        cost=cost,
        bound=bound,
        primal_residual=primal_residual,
        dual_residual=dual_residual,
        gap=abs(cost - bound) / max(abs(cost), 1.0),
        recourse_cost=recourse_cost,
        imbalance_cost=imbalance_cost,
        imbalance=ranks.max(primal.imbalance),
        imbalance_probability=primal.imbalance_probability,
        expected_imbalance=primal.scenario_imbalance_cost / window.imbalance_cost,
        flow=primal.flow,
        renewable=primal.renewable,
        transfer=primal.transfer,
        nominal_imbalance=primal.nominal_imbalance,
        limit_excess=ranks.max(primal.limit_excess) if window.interfaces else primal.limit_excess,
        limit_penalty=window.hours * (primal.limit_penalty + primal.scenario_limit_penalty),
        primal_where=primal_where,
        dual_where=dual_where,
    )
