"""The design `balanced`: the same law as `random`, with its draws spread evenly.

Outages are stratified. Within a stratum, the binding interval's net error runs evenly through its
distribution, and scrambled Sobol points give the later leads' net errors and then the rest. The
weighted scenarios are unbiased, and each depends only on the seed, the window and its own number.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from decomposition.types import Floats, Ints
from rwsp.case import Case
from rwsp.case.history import Paths
from rwsp.case.settings import Sampling
from rwsp.scenarios import sobol
from rwsp.scenarios.draws import Block, Draws, Kind, generator
from rwsp.scenarios.laws import Chains, Walk
from rwsp.scenarios.strata import Strata

_LEADS = 24  # whose net errors get a coordinate of their own
_STEPS = 40  # of the walks, that come from Sobol points; far coordinates would gain nothing


class Design:
    """What all the blocks of one window share."""

    def __init__(
        self,
        case: Case,
        sampling: Sampling,
        start: int,
        chains: Chains,
        walks: list[Walk],
        paths: Paths | None,
    ) -> None:
        self.count, self.walks, self.length = sampling.scenarios, walks, len(case.span(start))
        self.by_net_error = _by_net_error(case, start, paths) if paths else None
        distinct = None if self.by_net_error is None else len(self.by_net_error)
        self.strata = Strata.of(case, start, chains, self.count, distinct)
        self.rotation = _rotation(walks, self.length)
        # The Sobol coordinates: the net errors of the later leads, the pool's cell, and the steps.
        steps, leads = self.rotation.shape
        self.pool_coordinate = max(leads - 1, 0)
        shape = (len(self.strata.cell), self.pool_coordinate + 1 + min(steps, _STEPS))
        rng = generator(sampling.seed, start, 0, Kind.STRATA)
        self.shift = rng.random(shape[0]).clip(1e-7, 1 - 1e-7)
        self.keys = rng.integers(2**32, size=shape, dtype=np.uint32)
        # Scenarios step through the strata by the golden ratio, so that any run of them, such as
        # a rank's share or a bundle, is a fair sample too.
        self.stride = int(self.count * (math.sqrt(5) - 1) / 2)
        while math.gcd(self.stride, self.count) != 1:
            self.stride += 1


class BalancedDraws(Draws):
    def __init__(self, block: Block, design: Design) -> None:
        self.block, self._design = block, design
        strata, slot = design.strata, block.scenarios * design.stride % design.count
        stratum = strata.edges.searchsorted(slot, side="right") - 1
        index, size = slot - strata.edges[stratum], np.diff(strata.edges)[stratum]
        self.probability = strata.probability[stratum] / size
        self._even = (index + design.shift[stratum]) / size
        points, pool = sobol.points(index, design.keys[stratum]), design.pool_coordinate
        self._cell = strata.cells(stratum, points[:, pool])
        if design.walks:
            self._steps = self._rotated(np.c_[self._even, points[:, :pool]], points[:, pool + 1 :])

    def _rotated(self, leading: Floats, others: Floats) -> dict[Kind, Floats]:
        """(n, W, C) for each walk: standard normal, with `leading` along the rotation's axes."""
        design, block, axes = self._design, self.block, self._design.rotation
        widths = [walk.scale.shape[1] for walk in design.walks]
        if len(axes) > _STEPS:
            leads = range(design.length)
            steps = np.hstack([block.draw(Kind.DEMAND, k, sum(widths), normal=True) for k in leads])
            steps[:, :_STEPS] = ndtri(others)
        else:
            steps = ndtri(others)
        # BLAS would round by the block's size, and so by the number of ranks.
        steps += np.einsum("nk,ik->ni", ndtri(leading) - np.einsum("ni,ik->nk", steps, axes), axes)
        parts = np.split(steps.reshape(len(block), design.length, -1), np.cumsum(widths), axis=2)
        return {walk.kind: part for walk, part in zip(design.walks, parts, strict=False)}

    def steps(self, kind: Kind, lead: int, columns: int) -> Floats:
        return self._steps[kind][:, lead]

    def paths(self, starts: Ints) -> Ints:
        ordered = self._design.by_net_error
        assert ordered is not None
        return ordered[(self._even * len(ordered)).astype(np.int64)]

    def luck(self, lead: int, columns: int) -> Floats:
        """Nothing fails before a scenario's cell, and that cell's item does."""
        luck, items = super().luck(lead, columns), self._design.strata.items
        cell, own = lead * len(items) + np.arange(len(items)), self._cell[:, None]
        luck[:, items] = np.where(cell > own, luck[:, items], cell < own)
        return luck


def _rotation(walks: list[Walk], length: int) -> Floats:
    """(W·C, leads) orthonormal axes among the steps. The first k span the first k net errors."""
    if not walks:
        return np.zeros((0, 0))
    leads = min(length, _LEADS)
    effect = np.hstack([walk.sign * walk.correlated(walk.scale[:leads]) for walk in walks])
    has_stepped = np.arange(length) <= np.arange(leads)[:, None]
    axes, sizes = np.linalg.qr((has_stepped[:, :, None] * effect[:, None]).reshape(leads, -1).T)
    return axes * np.where(np.diag(sizes) < 0, -1.0, 1.0)


def _by_net_error(case: Case, start: int, paths: Paths) -> Ints:
    """The paths that the window draws from, in the order of their first net error."""
    starts = paths.like(case.intervals[start])
    sign = np.where(paths.columns < len(case.loads.names), 1.0, -1.0)
    net = (paths.errors[paths.rows[starts, 0]] * sign).sum(axis=1)
    return starts[np.argsort(net, kind="stable")]
