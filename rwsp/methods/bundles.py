"""A window's bundles on arrays, and the way back from them to each rank's own scenarios."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from decomposition.evaluation import Fixed
from decomposition.problem import Problem
from decomposition.ranks import Ranks
from decomposition.sppy.cuts.bundle import Common
from decomposition.sppy.cuts.duals import ScenarioDuals
from decomposition.sppy.cuts.engine import CutEngine
from decomposition.sppy.division import Division
from decomposition.sppy.hedging import Hedged
from rwsp.methods.benders import solution_of
from rwsp.methods.interface import Context
from rwsp.methods.pyomo_window import holding
from rwsp.methods.warm import cold_start
from rwsp.window.arrays import Layout, first_stage
from rwsp.window.data import Window
from rwsp.window.recourse import Group, second_stage
from rwsp.window.solution import Solution


class WindowBundles:
    """Its methods are collective. Scenarios move only if a bundle lies across ranks' shares."""

    def __init__(
        self, window: Window, division: Division, gap: float, context: Context, safe: bool
    ) -> None:
        self._window, self._division, self._ranks = window, division, context.ranks
        self._at = at = Layout.of(window)
        self._stage, self._rows = first_stage(window, at)
        self._common = Common(_decisions(at), gap, context.progress, cold_start(window, at), safe)

    def engine(self, among: Ranks) -> CutEngine:
        wanted = self._division.scenarios_of(among)
        self._held = held = holding(self._window, wanted, self._ranks)
        self._groups = second_stage(held, self._at, among)
        problem = Problem(self._stage, [group.recourse for group in self._groups])
        numbers = np.arange(len(wanted))
        return CutEngine(problem, numbers, self._division, among, self._common, held.hours)

    def solution(self, hedged: Hedged[CutEngine]) -> Solution:
        window, groups = self._window, self._groups
        evidence = hedged.engine.evidence(self._ranks, hedged.has_answer)
        if self._held is not window:
            groups = second_stage(window, self._at, self._ranks)
            problem = Problem(self._stage, [group.recourse for group in groups])
            duals = self._sent_home(hedged, groups)
            evidence = replace(
                evidence,
                recourse=Fixed(problem, evidence.x).recourse,
                recourse_duals=lambda g: duals[g].runs(problem.groups[g]),
            )
        return solution_of(window, self._at, self._rows, groups, evidence)

    def _sent_home(self, hedged: Hedged[CutEngine], groups: list[Group]) -> list[ScenarioDuals]:
        """The duals of these groups' scenarios, from the ranks that held them."""
        share, first = self._window.scenarios, self._held.scenarios.first
        homes = self._ranks.allgather((share.first, share.first + len(share)))
        parcels: list[list] = [[] for _ in homes]
        for g, group in enumerate(self._groups if hedged.has_answer else ()):
            numbers, duals = first + group.members, hedged.engine.scenario_duals(g)
            for parcel, (start, stop) in zip(parcels, homes, strict=True):
                own = np.flatnonzero((numbers >= start) & (numbers < stop))
                parcel.append((numbers[own] - start, duals.take(own)))
        received, found = [parcel for parcel in self._ranks.exchange(parcels) if parcel], []
        for group, *parts in zip(groups, *received, strict=True):
            members = np.concatenate([own for own, _ in parts])
            order = np.argsort(members)
            joined = ScenarioDuals.joined([duals for _, duals in parts])
            found.append(joined.take(order[members[order].searchsorted(group.members)]))
        return found


def _decisions(at: Layout) -> sparse.csr_array:
    """Energy and the two reserves, as in the Pyomo model, so that ρ means the same in both."""
    x = sparse.eye_array(at.size, format="csr")
    floor, up, down = (x[columns.ravel()] for columns in (at.floor, at.up, at.down))
    return sparse.vstack([floor + down, up, down], format="csr")
