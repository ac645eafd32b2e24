"""Scenario reduction by fast forward selection (Heitsch and Römisch, 2003).

The distance between two scenarios is the Euclidean one between their error paths, in MW. A
scenario's outages over the whole window are its pattern. No error makes up for another pattern,
so each pattern keeps a scenario before any gets a second, and keeps its own probability.

Distances are worked out a few rows at a time, so memory is linear and only time is quadratic.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from decomposition.ranks import Ranks
from decomposition.types import Floats, Ints
from rwsp.case import Case
from rwsp.errors import InputError
from rwsp.scenarios.build import scenario_count, scenarios_at
from rwsp.scenarios.share import Scenarios

MOST = 20_000  # scenarios to choose from
_ROWS = 32  # of the distance matrix at a time


def check_size(case: Case, start: int, keep: int) -> None:
    count = scenario_count(case, start)
    if count > max(keep, MOST):
        raise InputError(
            f"--reduce chooses among at most {MOST:,} scenarios, and interval {case.labels[start]} "
            f"has {count:,}. Use fewer, or leave --reduce out: benders takes them all."
        )


def reduced_at(case: Case, start: int, ranks: Ranks, keep: int) -> tuple[Scenarios, list[str]]:
    """This rank's share of at most `keep` of the window's scenarios, and warnings. Collective."""
    check_size(case, start, keep)
    if scenario_count(case, start) <= keep:
        return scenarios_at(case, start, ranks), []
    kept, patterns = ranks.on_root(lambda: reduce(scenarios_at(case, start, Ranks()), keep))
    share = ranks.share(kept.count)
    warning = (
        f"interval {case.labels[start]} has {patterns} outage patterns, and --reduce {keep} "
        f"leaves out the {patterns - keep} least likely"
    )
    mine = replace(take(kept, np.array(share, dtype=np.int64)), first=share.start)
    return mine, [warning] if patterns > keep else []


def reduce(scenarios: Scenarios, keep: int) -> tuple[Scenarios, int]:
    """`keep` of the scenarios, which must all be here, and how many patterns there were."""
    errors = np.hstack(list(scenarios.errors))  # (S, W·(D + R))
    _, first, pattern = np.unique(scenarios.outage, axis=1, return_index=True, return_inverse=True)
    chance = np.bincount(pattern.ravel(), scenarios.probability)
    members = [np.flatnonzero(pattern == p) for p in np.lexsort((first, -chance))]
    selections = [_Selection(errors[m], scenarios.probability[m]) for m in members[:keep]]
    gains = np.array([s.propose() if len(members) < keep else 0.0 for s in selections])
    for _ in range(keep - len(members)):
        best = int(gains.argmax())
        selections[best].accept()
        gains[best] = selections[best].propose()

    heir = np.full(len(scenarios), -1)  # who gets each scenario's probability
    for own, selection in zip(members, selections, strict=False):
        heir[own] = own[selection.heir]
    chosen = np.unique(heir[heir >= 0])
    theirs = [_outages(scenarios, s) for s in chosen]
    for orphans in members[keep:]:
        out = _outages(scenarios, orphans[0])
        unlike = np.array([len(out ^ other) for other in theirs])
        closest = chosen[unlike == unlike.min()]
        for s in orphans:
            heir[s] = closest[np.linalg.norm(errors[closest] - errors[s], axis=1).argmin()]
    probability = np.bincount(chosen.searchsorted(heir), scenarios.probability).astype(float)
    kept = replace(take(scenarios, chosen), count=keep, probability=probability, origin=chosen)
    return kept, len(members)


def take(scenarios: Scenarios, positions: Ints) -> Scenarios:
    """Some of a share. The counts and totals over all ranks stay as they were."""
    return replace(
        scenarios,
        probability=scenarios.probability[positions],
        errors=scenarios.errors.take(positions, axis=1),
        outage=scenarios.outage.take(positions, axis=1),
    )


def _outages(scenarios: Scenarios, s: int) -> set[tuple[int, str, int]]:
    """Each interval, kind and position of equipment that is out in scenario s."""
    path = [vars(scenarios.outages[o]) for o in scenarios.outage[:, s]]
    return {(t, kind, i) for t, out in enumerate(path) for kind in out for i in out[kind]}


class _Selection:
    """Forward selection among the scenarios of one pattern. It starts with the most central."""

    def __init__(self, points: Floats, probability: Floats) -> None:
        self._points = points - points.mean(axis=0)
        self._squares = np.square(self._points).sum(axis=1)
        self._probability = probability
        count = len(points)
        blocks = np.array_split(np.arange(count), -(-count // _ROWS))
        spread = np.concatenate([self._distances(rows) @ probability for rows in blocks])
        self._next = int(spread.argmin())
        self.heir = np.zeros(count, dtype=np.int64)  # the nearest scenario that is kept
        self._distance = np.full(count, np.inf)  # to it
        self._gain = np.full(count, np.inf)  # at least what keeping each one would save
        self.accept()

    def propose(self) -> float:
        """Find the scenario that most lowers the expected distance, and return by how much.

        A gain only falls as others are kept, so only the largest old ones need a new look.
        """
        waiting = np.argsort(-self._gain, kind="stable")[: np.sum(self._gain >= 0.0)]
        best = -np.inf
        while len(waiting) and self._gain[waiting[0]] > best:
            rows, waiting = waiting[:_ROWS], waiting[_ROWS:]
            gain = np.maximum(self._distance - self._distances(rows), 0.0) @ self._probability
            self._gain[rows] = gain
            if gain.max() > best:
                best, self._next = float(gain.max()), int(rows[gain.argmax()])
        return best

    def accept(self) -> None:
        distance = self._distances(np.array([self._next]))[0]
        distance[self._next] = -1.0  # it keeps its own probability, even beside a twin
        self.heir[distance < self._distance] = self._next
        self._distance = np.minimum(self._distance, distance.clip(0.0))
        self._gain[self._next] = -np.inf

    def _distances(self, rows: Ints) -> Floats:
        squares = (-2.0 * self._points[rows]) @ self._points.T
        squares += self._squares
        squares += self._squares[rows, None]
        return np.sqrt(np.maximum(squares, 0.0, out=squares), out=squares)
