"""A `Problem` by mpi-sppy's methods. Each rank makes only the scenarios of its own bundles."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from decomposition.benders import solve as benders
from decomposition.certificate import Evidence
from decomposition.conditioning import cost_unit, in_unit, standard_form, without_bounds_from
from decomposition.problem import Problem, numbers_of
from decomposition.progress import Progress
from decomposition.ranks import Ranks
from decomposition.sources import Source, scenario_numbers, with_scenarios
from decomposition.sppy.cuts.bundle import Common
from decomposition.sppy.cuts.engine import CutEngine
from decomposition.sppy.engine import ModelEngine
from decomposition.sppy.evidence import evidence_of, without_scenarios
from decomposition.sppy.extensive import solve_extensive
from decomposition.sppy.from_arrays import models_of
from decomposition.sppy.hedging import hedge
from decomposition.sppy.lshaped import GAP, solve_lshaped
from decomposition.sppy.settings import Settings
from decomposition.sppy.subproblems import ScenarioModels, Solved, Spread
from decomposition.tolerances import FAR

_SHARPER = 256.0  # larger costs, as those of rare scenarios can fall below HiGHS's tolerance


class General:
    """Each method is collective, and gives the scenarios that this rank answers for, with evidence.

    `whole` is as the user gave it, and `mine` is this rank's even share of it, in standard form.
    """

    def __init__(
        self, whole: Problem, mine: Problem, ranks: Ranks, progress: Progress, safe: bool
    ) -> None:
        self._whole, self._held, self._ranks = whole, mine, ranks
        self._progress, self._safe = progress, safe
        self._unit = cost_unit(mine) / (_SHARPER if safe else 1.0)
        self._numbers = scenario_numbers(whole)
        probability = np.zeros(len(self._numbers))
        for group in mine.groups:
            places = self._numbers.searchsorted(numbers_of(group))
            np.maximum.at(probability, places, group.probability)
        self._spread = Spread(ranks.max(probability), self._models)

    def extensive(self) -> tuple[Problem, Evidence]:
        with self._progress.scaled(self._unit):
            return self._evidence(solve_extensive(self._spread, self._ranks, self._progress))

    def lshaped(self, gap: float = GAP) -> tuple[Problem, Evidence]:
        with self._progress.scaled(self._unit):
            solved = solve_lshaped(self._spread, self._ranks, self._progress, gap=gap)
        held, found = self._evidence(solved)
        # Its cuts do not keep their duals.
        exact = benders.solve(held, self._ranks, self._progress.unrecorded(), safe=self._safe)
        return held, replace(exact.evidence, x=found.x, recourse=found.recourse)

    def hedging(self, settings: Settings) -> tuple[Problem, Evidence]:
        ranks, progress = self._ranks, self._progress
        division = settings.division(self._spread.probability, ranks.size)

        def by_models(among: Ranks) -> ModelEngine:
            held = self._models(division.scenarios_of(among))
            return ModelEngine(held, division, among, self._unit)

        def by_cuts(among: Ranks) -> CutEngine:
            wanted = division.scenarios_of(among)
            held, numbers = self._hold(wanted), self._numbers[wanted.start : wanted.stop]
            shape = len(self._whole.first_stage.cost), len(held.first_stage.cost)
            decisions = sparse.eye_array(*shape, format="csr")
            common = Common(decisions, settings.gap, progress, safe=self._safe)
            return CutEngine(held, numbers, division, among, common)

        if settings.needs_models(division):
            found = hedge(by_models, settings, ranks, progress)
            return self._evidence(found.engine.solved() if found.has_answer else Solved([], {}))
        hedged = hedge(by_cuts, settings, ranks, progress)
        held = self._held if hedged.has_answer else without_scenarios(self._held)
        return held, hedged.engine.evidence(ranks, hedged.has_answer)

    def _hold(self, wanted: range) -> Problem:
        ranks, is_made = self._ranks, isinstance(self._whole.groups, Source)
        if ranks.size > 1 and not (is_made and wanted == ranks.share(len(self._numbers))):
            numbers = self._numbers[wanted.start : wanted.stop]
            self._held = standard_form(with_scenarios(self._whole, numbers))
        return self._held

    def _models(self, wanted: range) -> ScenarioModels:
        """Far bounds seldom bind, and spoil the arithmetic. A second try has them as given."""
        held = self._hold(wanted)
        held = held if self._safe else without_bounds_from(held, 10 * FAR)
        models = models_of(in_unit(held, self._unit), len(self._whole.first_stage.cost))
        return replace(models, first=wanted.start)

    def _evidence(self, solved: Solved) -> tuple[Problem, Evidence]:
        return evidence_of(self._held, solved, self._unit, self._ranks)
