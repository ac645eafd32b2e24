"""The upper bound of progressive hedging: a first stage that is feasible in every scenario.

The mean of the subproblems' decisions seldom is. With the first stage fixed, a subproblem falls
into independent pieces, of which few are ever infeasible. We collect those, and move the mean to
the nearest point that satisfies them. If there is none, the whole problem is infeasible.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from decomposition.errors import InfeasibleError, SolveError
from decomposition.program import Optimum, Program, Simplex
from decomposition.ranks import Ranks
from decomposition.sppy.program import Compiled
from decomposition.tolerances import FEASIBLE
from decomposition.types import Floats

_PIECES_PER_ROUND = 6


class Incumbent:
    """The cheapest feasible first stage found so far. The methods are collective."""

    def __init__(self, parts: Sequence[Compiled], weight: Floats, ranks: Ranks) -> None:
        self.bound = math.inf
        self._weight, self._ranks = weight, ranks
        self._stages = ranks.together(lambda: [_SecondStage(part) for part in parts])
        self._best: list[Floats] = []
        # Each piece is a program whose first n columns are the first stage.
        self._pieces: list[Program] = []
        self._repair: Simplex | None = None
        self._require([stage.first_stage for stage in self._stages])

    def improve(self, target: Floats) -> None:
        """Try the feasible first stage nearest to `target`."""
        ranks = self._ranks
        while True:
            x = ranks.on_root(lambda: self._nearest(target))
            found = self._evaluate(x)
            failed = [stage for stage, one in zip(self._stages, found, strict=True) if one is None]
            if not ranks.any(bool(failed)):
                break
            self._require_worst(x, failed)
        solved = [one for one in found if one is not None]
        bound = float(ranks.sum([self._weight @ [one.cost for one in solved]])[0])
        if bound < self.bound:
            self.bound, self._best = bound, [one.values for one in solved]

    @property
    def decisions(self) -> Floats:
        return self._best[0][: self._stages[0].part.leading]

    @property
    def models(self) -> list:
        return [stage.part.model for stage in self._stages]

    def load(self) -> None:
        """Put the incumbent, both stages of it, into this rank's models."""
        for stage, values in zip(self._stages, self._best, strict=True):
            stage.part.load(values)

    def _evaluate(self, x: Floats) -> list[Optimum | None]:
        return self._ranks.together(lambda: [stage.solve(x) for stage in self._stages])

    def _require_worst(self, x: Floats, failed: list[_SecondStage]) -> None:
        mine = self._ranks.together(
            lambda: [(v, s, p) for s in failed for p, v in s.violations(x).items()]
        )
        mine = sorted(mine, key=lambda piece: -piece[0])[:_PIECES_PER_ROUND]
        everyone = self._ranks.allgather([violation for violation, _, _ in mine])
        worst = sorted((v for share in everyone for v in share), reverse=True)[:_PIECES_PER_ROUND]
        if not worst:
            raise SolveError("a repaired first stage is still infeasible: rescale the problem")
        self._require([stage.take(piece) for v, stage, piece in mine if v >= worst[-1]])

    def _require(self, pieces: list[Program]) -> None:
        for share in self._ranks.gather(pieces):
            for piece in share:
                if not any(_same(piece, known) for known in self._pieces):
                    self._pieces.append(piece)
        self._repair = None

    def _nearest(self, target: Floats) -> Floats:
        if self._repair is None:
            self._repair = Simplex(_projection(self._pieces, len(target)))
        self._repair.set_row_bounds(target, target)
        return self._repair.solve().values[: len(target)]


class _SecondStage:
    """What is left of a subproblem once its first stage is fixed."""

    def __init__(self, part: Compiled) -> None:
        whole, n = part.program, part.leading
        own = np.arange(n, len(whole.cost))
        later = np.diff(whole.matrix[:, own].indptr) > 0
        self.part, self._rows = part, np.flatnonzero(later)
        self.first_stage = whole.part(np.flatnonzero(~later), np.arange(n))
        self._program = program = whole.part(self._rows, own)
        self._technology = whole.matrix[self._rows][:, :n]
        self._optimal = Simplex(program, FEASIBLE)  # the repair is more exact
        self._elastic = Simplex(_with_slacks(program, len(self._rows)))
        graph = sparse.block_array([[None, program.matrix], [program.matrix.T, None]])
        piece = connected_components(graph, directed=False)[1]
        self._row_piece, self._column_piece = np.split(piece, [len(self._rows)])
        self._taken: set[int] = set()

    def solve(self, x: Floats) -> Optimum | None:
        """Both stages' cost and values, or None if `x` is infeasible."""
        try:
            found = self._solve_at(self._optimal, x)
        except InfeasibleError:
            return None
        values = np.concatenate([x, found.values])
        cost = float(self.part.program.cost @ values) + self.part.offset
        return Optimum(cost, values, found.duals)

    def violations(self, x: Floats) -> dict[int, float]:
        """The least total violation of each infeasible piece that has not been taken."""
        slacks = self._solve_at(self._elastic, x).values[len(self._column_piece) :]
        total = np.bincount(self._row_piece, slacks.reshape(2, -1).sum(axis=0))
        return {p: total[p] for p in np.flatnonzero(total > 0).tolist() if p not in self._taken}

    def take(self, piece: int) -> Program:
        self._taken.add(piece)
        n = self.part.leading
        columns = np.r_[:n, n + np.flatnonzero(self._column_piece == piece)]
        return self.part.program.part(self._rows[self._row_piece == piece], columns)

    def _solve_at(self, solver: Simplex, x: Floats) -> Optimum:
        used = self._technology @ x
        solver.set_row_bounds(self._program.row_lower - used, self._program.row_upper - used)
        return solver.solve()


def _with_slacks(program: Program, rows: int) -> Program:
    """Minimise the total violation of the first `rows` rows."""
    slack = sparse.eye_array(program.matrix.shape[0], rows)
    return replace(
        program,
        cost=np.r_[np.zeros(len(program.cost)), np.ones(2 * rows)],
        lower=np.r_[program.lower, np.zeros(2 * rows)],
        upper=np.r_[program.upper, np.full(2 * rows, np.inf)],
        matrix=sparse.hstack([program.matrix, slack, -slack], format="csr"),
    )


def _projection(pieces: list[Program], n: int) -> Program:
    """Minimise the distance Σ|x − target| within all pieces. The first n rows hold the target."""
    shared = sparse.vstack([sparse.eye_array(n), *(piece.matrix[:, :n] for piece in pieces)])
    own = sparse.block_diag([sparse.csr_array((n, 0)), *(piece.matrix[:, n:] for piece in pieces)])
    lower = np.concatenate(
        [np.max([p.lower[:n] for p in pieces], 0), *(p.lower[n:] for p in pieces)]
    )
    upper = np.concatenate(
        [np.min([p.upper[:n] for p in pieces], 0), *(p.upper[n:] for p in pieces)]
    )
    joined = Program(
        np.zeros(len(lower)), lower, upper, sparse.hstack([shared, own], format="csr"),
        np.concatenate([np.zeros(n), *(piece.row_lower for piece in pieces)]),
        np.concatenate([np.zeros(n), *(piece.row_upper for piece in pieces)]),
    )  # fmt: skip
    return _with_slacks(joined, n)


def _same(one: Program, other: Program) -> bool:
    vectors = ("lower", "upper", "row_lower", "row_upper")
    alike = all(np.array_equal(getattr(one, name), getattr(other, name)) for name in vectors)
    return alike and (one.matrix != other.matrix).nnz == 0
