"""Do one run of a study, on one rank, and keep the few numbers that the claims need."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from decomposition.benders.warmup import prepare
from decomposition.ranks import Ranks
from rwsp.case import Case
from rwsp.errors import InfeasibleWindowError, SolverError
from rwsp.market.audit import audit
from rwsp.market.award import Award
from rwsp.market.bidding import misreported, profit_changes
from rwsp.market.make_whole import MakeWhole
from rwsp.market.rolling import roll
from rwsp.market.rules import Rules
from rwsp.methods.registry import make_method
from rwsp.study.days import simulated_day
from rwsp.study.plan import Plan, Run

AUDITED = ("profit", "lost_opportunity_cost", "fixed_cost", "make_whole")
Record = dict[str, Any]  # plain data: "totals" with "audit" or "gains", or "infeasible" or "failed"


class Worker:
    """`pause` is called after every window."""

    def __init__(self, plan: Plan, pause: Callable[[], None] = lambda: None) -> None:
        self._plan, self._pause = plan, pause
        # Runs come in the plan's order, so each is likely to want what the last one used.
        self._day = lru_cache(1)(lambda variant, day: simulated_day(plan, variant, day))
        self._truth = lru_cache(1)(self._roll)
        # Compiled kernels round differently, so a switch to them part-way through would make a
        # run depend on what its rank had done before.
        if plan.spec.method == "benders":
            prepare(subproblems=10**6, columns=10**6)

    def case(self, run: Run) -> Case:
        """The day as it is bid in this run."""
        case = self._day(run.variant, run.day)
        if run.generator is None or run.strategy is None:
            return case
        share = self._plan.variants[run.variant].bid_share
        return misreported(case, case.generators.names.index(run.generator), run.strategy, share)

    def __call__(self, run: Run) -> Record:
        case, deterministic = self._day(run.variant, run.day), run.reserve_requirement is not None
        try:
            truth, totals = self._truth(run.truthful)
            if run.generator is not None:
                rerun, totals = self._roll(run)
                unit = case.generators.names.index(run.generator)
                gains = profit_changes(case, unit, truth, rerun, deterministic)
                return {"totals": totals, "gains": gains}
        except InfeasibleWindowError as error:
            return {"infeasible": str(error)}
        except SolverError as error:
            return {"failed": str(error)}
        owed = MakeWhole.of(truth, case, deterministic)
        columns = audit(truth, case, deterministic) | owed.audit_columns()
        totals = totals | {"make_whole": float(owed.paid.sum())}
        money = {name: columns[name].tolist() for name in AUDITED}
        rules = list(dict.fromkeys(columns["pricing"].tolist()))
        return {"totals": totals, "audit": {"pricing": rules, **money}}

    def _roll(self, run: Run) -> tuple[list[Award], dict[str, float]]:
        case, awards = self.case(run), []
        method = make_method(self._plan.spec.method)  # anew, as a warm start must not cross runs
        totals: dict[str, float] = {}
        for step in roll(case, method, Ranks(), Rules(reserve_requirement=run.reserve_requirement)):
            assert step.real_time is not None
            awards.append(step.award)
            figures = {
                "windows": 1,
                "relaxed_windows": int(step.cleared.window.relaxed),
                **step.settlement.totals,
                "reserve_up_mwh": case.hours * float(step.award.quantity[1].sum()),
                "reserve_down_mwh": case.hours * float(step.award.quantity[2].sum()),
                "shed_mwh": case.hours * float(step.real_time.shed.sum()),
                "imbalance_mwh": case.hours * float(abs(step.real_time.imbalance).sum()),
                "solve_seconds": step.cleared.seconds,
            }
            totals = {name: totals.get(name, 0) + value for name, value in figures.items()}
            self._pause()
        return awards, totals
