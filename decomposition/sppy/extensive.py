"""mpi-sppy's extensive form. Each rank builds its share, and the root solves them as one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.utils.sputils import create_EF, is_persistent
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from decomposition.errors import SolveError
from decomposition.program import Optimum, Program, Simplex
from decomposition.progress import Progress, seconds_left
from decomposition.ranks import Ranks
from decomposition.sppy.division import Division, count_for, rounded_up
from decomposition.sppy.from_arrays import model_of
from decomposition.sppy.program import Compiled
from decomposition.sppy.solvers import require_optimal
from decomposition.sppy.subproblems import Bundles, Solved, Spread, whole_stage
from decomposition.types import Floats

BUNDLE_SIZE = 25  # mpi-sppy copies the first stage for each subproblem, so we give it few


def solve_extensive(problem: Spread, ranks: Ranks, progress: Progress) -> Solved:
    """Collective."""
    form = Extensive(problem, ranks)
    found = form.solve()
    progress.record(found.cost, found.cost)
    return form.load(found, found)


class Extensive:
    """All scenarios in one program, which can be solved again with a few changes. Collective.

    (mpi-sppy's own class would solve each rank's share as if it were the whole.) `solver` is a
    Pyomo solver's name, or None for HiGHS on arrays. Costs and duals are multiplied by `scale`.
    """

    def __init__(
        self,
        problem: Spread,
        ranks: Ranks,
        solver: str | None = None,
        bundle_size: int = BUNDLE_SIZE,
        scale: float = 1.0,
    ) -> None:
        count = rounded_up(count_for(len(problem.probability), bundle_size), ranks.size)
        division = Division.of(problem.probability, count, ranks.size)
        held, own = problem.hold(division.scenarios_of(ranks)), division.bundles_of(ranks)
        self._ranks, self._scale, self._solver, self._first = ranks, scale, solver, held.first
        self._compiled = mine = ranks.together(lambda: self._build(Bundles(held, division), own))
        weight = scale * division.weight[own].sum()  # mpi-sppy scales a share's weights up to 1
        self._offset = float(ranks.sum([weight * mine.offset])[0])
        shares = ranks.gather(replace(mine.program, cost=weight * mine.program.cost))
        ranks.on_root(lambda: self._join(shares))

    def solve(
        self, extra_cost: Floats | None = None, loosen: Sequence = (), by: float = 0.0
    ) -> Optimum:
        """Solve with `extra_cost` on the first stage and the upper bounds of `loosen` raised.

        The cost returned leaves both changes out. So with extra costs it is an upper bound on the
        true optimum, and with loosened rows it is the lower bound that the duals prove. The
        constraints, values and duals are those of this rank's share.
        """
        ranks, chosen = self._ranks, set(loosen)
        rooms = ranks.gather(by * np.array([c in chosen for c in self._compiled.constraints]))
        parcels: list[Any] = [None] * ranks.size

        def solve_on_root() -> None:
            parcels[:] = self._solve(extra_cost, np.concatenate(rooms))

        ranks.on_root(solve_on_root)
        return ranks.exchange(parcels)[0]

    def load(self, primal: Optimum, dual: Optimum) -> Solved:
        """The values of one solve with the duals of another."""
        self._compiled.load(primal.values)
        duals = self._compiled.by_constraint(dual.duals / self._scale)
        return Solved(self.models, duals, self._first)

    def _build(self, bundles: Bundles, own: range) -> Compiled:
        with PauseGC():
            built = bundles.build(own)
            self.models = list(built.values())
            whole = create_EF(list(built), built.get, suppress_warnings=True)
            return Compiled(whole, whole_stage(self.models[0]))

    def _join(self, shares: list[Program]) -> None:
        """The shares have their leading columns in common."""
        n = self._compiled.leading

        def by_column(name: str, merge: Any) -> Floats:
            parts = [getattr(share, name) for share in shares]
            return np.concatenate([merge([p[:n] for p in parts], axis=0), *(p[n:] for p in parts)])

        common = sparse.vstack([share.matrix[:, :n] for share in shares])
        separate = sparse.block_diag([share.matrix[:, n:] for share in shares])
        self._program = Program(
            cost=by_column("cost", np.sum),
            lower=by_column("lower", np.max),
            upper=by_column("upper", np.min),
            matrix=sparse.hstack([common, separate], format="csr"),
            row_lower=np.concatenate([share.row_lower for share in shares]),
            row_upper=np.concatenate([share.row_upper for share in shares]),
        )
        self._row_ends = np.cumsum([len(share.row_lower) for share in shares])[:-1]
        self._column_ends = np.cumsum([len(share.cost) - n for share in shares])[:-1]
        self._simplex = None if self._solver else Simplex(self._program)

    def _solve(self, extra_cost: Floats | None, room: Floats) -> list[Optimum]:
        program, n = self._program, self._compiled.leading
        cost, row_upper = program.cost.copy(), program.row_upper + room
        if extra_cost is not None:
            cost[: len(extra_cost)] += extra_cost
        if self._simplex is None:
            changed = replace(program, cost=cost, row_upper=row_upper)
            values, duals = _solve_with_pyomo(changed, str(self._solver))
        else:
            self._simplex.set_costs(cost)
            self._simplex.set_row_bounds(program.row_lower, row_upper)
            found = self._simplex.solve()
            values, duals = found.values, found.duals
        total = float(program.cost @ values - duals @ room + self._offset)
        by_rank = np.split(values[n:], self._column_ends), np.split(duals, self._row_ends)
        return [Optimum(total, np.r_[values[:n], v], d) for v, d in zip(*by_rank, strict=True)]


def _solve_with_pyomo(program: Program, name: str) -> tuple[Floats, Floats]:
    model = model_of(program)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver, seconds = pyo.SolverFactory(name), seconds_left()
    limit: dict[str, Any] = {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
    try:
        if is_persistent(solver):
            solver.set_instance(model)
        results = solver.solve(model, load_solutions=False, **limit)
    except Exception as error:
        raise SolveError(f"{name} failed: {error}") from error
    require_optimal(results, name)
    model.solutions.load_from(results)
    values = np.clip([v.value or 0.0 for v in model.x.values()], program.lower, program.upper)
    return values, np.array([0.0 if c is None else model.dual.get(c, 0.0) for c in model.by_row])
