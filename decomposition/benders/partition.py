"""Let a few mean scenarios stand for very many.

The cost is convex in ξ, so a class's mean scenario gives a valid cut for the whole class. That cut
is exact wherever the members have the same duals. So classes are split by their members' duals,
and only that takes a pass over all the scenarios.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from decomposition.benders.batch import Answers
from decomposition.compiled import compiled, for_kernels
from decomposition.problem import Recourse, links, stress_of
from decomposition.types import Floats, Ints

WORTH_IT = 40_000  # scenarios in a group, on one rank
_BANDS = 100  # of stress, at first
_SINGLED_OUT = 64  # of the worst violations, in each split
_LAYERS = 6
_NEAR, _NEARER = 0.4, 0.4  # the share of scenarios put in layers at first, and its fall each time


class Partition:
    """Classes keep their numbers when they are split, and the new ones come after them."""

    def __init__(self, group: Recourse, cell: Ints) -> None:
        self._group, self._near = group, _NEAR
        stress = stress_of(group)
        band = (stress - stress.min()) * ((_BANDS - 1) / max(np.ptp(stress), 1e-300))
        code = band.astype(np.int64) * (int(cell.max()) + 1) + cell
        self.of: Ints = (np.cumsum(np.bincount(code) > 0, dtype=np.int32) - 1)[code]  # (S,)
        self.cell: Ints = np.empty(int(self.of.max()) + 1, np.int64)
        self.cell[self.of] = cell
        self._divide(_convex_pieces(group), np.flatnonzero(group.probability == 0.0))

    def split(self, runs: Iterable[tuple[slice, Answers]]) -> tuple[Ints, bool]:
        """Given every scenario's answer at some x, make the classes exact there.

        Those that will soonest change their duals are also sorted into thin layers, so that the
        classes stay nearly exact as x moves on. Gives the class that each class came from, and
        whether every scenario was solved.
        """
        key, reach = np.empty(len(self.of)), None
        failed, violations = [], []
        for run, answers in runs:
            # Single precision drops the round-off.
            key[run] = answers.duals.fingerprints().round(9).astype(np.float32)[answers.line]
            margin, nearest = (
                np.broadcast_to(a, len(answers.line)) for a in (answers.margin, answers.nearest)
            )
            reach = reach or np.sort(margin[::16])[int(self._near * (len(margin[::16]) - 1))]
            near = np.flatnonzero(margin < reach)
            layer = np.floor(_LAYERS * np.sqrt(margin[near] / reach))
            key[run][near] += np.sin(1.0 + layer + _LAYERS * nearest[near])
            failed.append(run.start + np.flatnonzero(answers.violation))
            violations.append(answers.violation[failed[-1] - run.start])
        self._near *= _NEARER
        worst = np.argsort(-np.concatenate(violations), kind="stable")[:_SINGLED_OUT]
        return self._divide(key, np.concatenate(failed)[worst]), not len(worst)

    def _divide(self, key: Floats, alone: Ints) -> Ints:
        key[alone] = 1e300 * (1.0 + np.arange(len(alone)) / max(len(alone), 1))
        parent = _divide(self.of, (key + 0.0).view(np.int64), len(self.cell))
        self.cell = self.cell[parent]
        group = self._group
        self.probability, self.samples = _means(
            self.of,
            for_kernels(group.probability),
            for_kernels(group.samples),
            len(parent),
        )
        return parent


def _convex_pieces(group: Recourse) -> Floats:
    """A key for which of a scenario's random bounds are held at zero. That bend is not convex."""
    key, link = np.zeros(len(group.probability)), links(group.upper_random, len(group.cost))
    least = group.samples.min(initial=0.0)
    for j in np.flatnonzero((link >= 0) & (group.upper + least < -1e-9)):
        key += np.sin(j + 1.0) * (group.upper[j] + group.samples[:, link[j]] < -1e-9)
    return key


@compiled
def _divide(of: Ints, key: Ints, count: int) -> Ints:
    """Give a new class to each key but a class's first. Gives the class that each came from."""
    parent, own = np.empty(len(of), np.int64), np.empty(len(of), np.int64)
    table = np.zeros(2 * len(of) + 1, np.int32)  # of the new classes, by a hash
    for c in range(count):
        parent[c] = -1
    for s in range(len(of)):
        c = of[s]
        if parent[c] < 0:
            parent[c], own[c] = c, key[s]
        elif own[c] != key[s]:
            slot = (key[s] % len(table) + 7919 * np.int64(c)) % len(table)
            while table[slot] and (parent[table[slot]] != c or own[table[slot]] != key[s]):
                slot = (slot + 1) % len(table)
            if not table[slot]:
                table[slot], parent[count], own[count] = count, c, key[s]
                count += 1
            of[s] = table[slot]
    return parent[:count].copy()


@compiled
def _means(of: Ints, probability: Floats, samples: Floats, count: int) -> tuple[Floats, Floats]:
    """Each class's probability and mean sample. A scenario of probability zero is alone in one."""
    total, mean = np.zeros(count), np.zeros((count, samples.shape[1]))
    for s in range(len(of)):
        c, weight = of[s], probability[s] if probability[s] > 0.0 else 1.0
        total[c] += probability[s]
        for j in range(samples.shape[1]):
            mean[c, j] += weight * samples[s, j]
    for c in range(count):
        for j in range(samples.shape[1]):
            mean[c, j] /= total[c] if total[c] > 0.0 else 1.0
    return total, mean
