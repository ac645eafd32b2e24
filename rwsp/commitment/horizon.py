"""Choose the commitment for one horizon, and prove what it costs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from decomposition import integer
from decomposition.benders import solve as benders
from decomposition.benders.start import Start
from decomposition.branching import branch
from decomposition.errors import InfeasibleError, LimitError, SolveError
from decomposition.evaluation import Fixed, costs_of
from decomposition.launcher import roll_call
from decomposition.program import Program
from decomposition.progress import Progress
from decomposition.ranks import Ranks
from decomposition.types import Floats
from rwsp.commitment.model import Model
from rwsp.commitment.rules import Rules
from rwsp.errors import InfeasibleWindowError, InputError, SolverError
from rwsp.market.infeasibility import explain_infeasible, stuck_unit
from rwsp.methods.benders import solution_of
from rwsp.methods.warm import cold_start
from rwsp.pricing.prices import Prices, extract_prices
from rwsp.window.data import Window


@dataclass(frozen=True, eq=False)
class Chosen:
    """Costs are in $."""

    model: Model
    found: integer.Found
    on: Floats  # (T, n) for the units that choose
    cost: float
    lower_bound: float
    relaxed_cost: float
    relaxed_prices: Prices

    def cost_from(self, first: int, ranks: Ranks) -> float:
        """Of the intervals from `first` on. Collective."""
        model, x = self.model, self.found.x
        fixed, total = Fixed(model.problem, x), 0.0
        for g, group in enumerate(model.groups):
            if group.interval >= first:
                costs = costs_of(group.recourse, x, fixed.recourse(g))
                total += float(costs @ group.recourse.probability)
        later = np.hstack([*model.at.columns.values(), model.at.nominal])[first:]
        later = later[later >= 0]
        total = ranks.sum([total])[0] + model.problem.first_stage.cost[later] @ x[later]
        return float(model.window.hours * total)


def choose(
    window: Window, rules: Rules, method: str, gap: float, ranks: Ranks, progress: Progress
) -> Chosen:
    """Collective. As in the market, imbalance is allowed only if nothing else is feasible."""
    place = f"the commitment from interval {window.label}"
    try:
        for relaxed in (False, True):
            model = Model.of(replace(window, relaxed=relaxed), rules, ranks)
            if stuck := stuck_unit(model.window):
                raise InfeasibleWindowError(f"{place} is infeasible: {stuck}")
            try:
                return _with_recovery(model, method, gap, ranks, progress)
            except InfeasibleError:
                if fault := _unit_with_no_schedule(model, rules):
                    raise InputError(f"{place} is infeasible: {fault}") from None
    except SolveError as error:
        raise SolverError(f"{place}: {error}") from error
    raise InfeasibleWindowError(f"{place} is infeasible: {explain_infeasible(model.window)}")


def _with_recovery(
    model: Model, method: str, gap: float, ranks: Ranks, progress: Progress
) -> Chosen:
    with roll_call(ranks) as all_failed:
        try:
            return _search(model, method, gap, ranks, progress, safe=False)
        except SolveError as error:
            is_final = isinstance(error, InfeasibleError) and not model.window.relaxed
            if is_final or isinstance(error, LimitError) or not all_failed():
                raise
    progress.recoveries["restart"] += ranks.is_root
    return _search(model, method, gap, ranks, progress, safe=True)


def _search(
    model: Model, method: str, gap: float, ranks: Ranks, progress: Progress, safe: bool
) -> Chosen:
    window, problem = model.window, model.problem
    start = Start(point=cold_start(window, model.at).point)
    with progress.running(), progress.scaled(window.hours):
        if method == "ef":
            relaxation = benders.solve(
                problem, ranks, progress.unrecorded(), start=start, safe=safe
            )
            found = integer.search_extensive(problem, ranks, progress, gap)
        else:
            found = integer.search(
                problem, ranks, progress, gap, start, safe, None, model.neighbours
            )
            assert found.relaxation is not None
            relaxation = found.relaxation
    solution = solution_of(window, model.at, model.rows, model.groups, relaxation.evidence)
    return Chosen(
        model=model,
        found=found,
        on=model.values(found.x, "on").round(),
        cost=window.hours * found.cost,
        lower_bound=window.hours * max(found.bound, min(relaxation.duals.bound, found.cost)),
        relaxed_cost=window.hours * relaxation.duals.bound,
        relaxed_prices=extract_prices(window, solution, ranks),
    )


def _unit_with_no_schedule(model: Model, rules: Rules) -> str | None:
    """One whose own rows cannot be met, whatever the others do."""
    stage, units, at = model.problem.first_stage, model.window.generators, model.at
    matrix = sparse.csr_array(stage.matrix)
    for n, unit in enumerate(rules.units):
        by_block = [own[:, units.owner == unit] for own in (at.floor, at.up, at.down)]
        states = [at.columns[name][:, [n]] for name in ("on", "start", "stop")]
        columns = np.unique(np.hstack([*by_block, *states]))
        columns = columns[columns >= 0]
        others = np.ones(at.size)
        others[columns] = 0.0
        rows = np.flatnonzero(abs(matrix) @ others == 0.0)
        whole = Program(
            0 * others, stage.lower, stage.upper, matrix, stage.row_lower, stage.row_upper
        )
        on = np.flatnonzero(np.isin(columns, states[0]))
        if branch(whole.part(rows, columns), on, 1.0, Progress(Ranks())).values is None:
            return (
                f"no schedule of generator {units.names[unit]} meets its own rules. Check its "
                "output limits and ramps against its initial state, its minimum times and must_run."
            )
    return None
