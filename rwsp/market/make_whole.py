"""Make-whole payments: what a generator's prices leave unpaid of its offered costs, day by day.

Offered costs are those of energy, reserve, no-load, starts and stops. Re-dispatch is paid as bid,
so it cancels.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.case import Case
from rwsp.market.audit import pricing_rules
from rwsp.market.award import Award
from rwsp.market.settlement import Entry

_ROUND_OFF = 1e-9  # of the money that a unit turns over in the day


@dataclass(frozen=True, eq=False)
class MakeWhole:
    """Over D days, of which the first and the last may be parts. G counts the stores too."""

    ends: Ints  # (D,) each day's last interval
    fixed_cost: Floats  # (G,) $ over all the days
    payments: dict[str, Floats]  # (D, G) $ by pricing rule; the first rule is the one in force

    @staticmethod
    def of(awards: Sequence[Award], case: Case, deterministic: bool) -> MakeWhole:
        units, hours = case.units, case.hours
        days = settlement_days(case)[: len(awards)]
        first = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
        fixed = np.add.reduceat(_fixed_costs(case, len(awards)), first)

        def daily(prices: Floats) -> Floats:
            """(D, G) $ that the awards come to at (T, 3, K) prices."""
            return np.add.reduceat(hours * units.total((prices * quantity).sum(axis=1)), first)

        quantity = np.array([award.quantity for award in awards])
        offered = daily(np.array([award.cost for award in awards])) + fixed
        eligible = (np.arange(len(units.names)) < len(case.generators.names)) & makes_whole(case)
        payments = {}
        for rule, prices in pricing_rules(awards, deterministic).items():
            loss = offered - daily(prices)
            payments[rule] = np.where(eligible & (loss > _ROUND_OFF * (1 + abs(offered))), loss, 0)
        return MakeWhole(np.r_[first[1:], len(days)] - 1, fixed.sum(axis=0), payments)

    @property
    def paid(self) -> Floats:
        """(D, G) $ under the rule in force."""
        return next(iter(self.payments.values()))

    def audit_columns(self) -> dict[str, Floats]:
        """In the order of the audit's rows."""
        return {
            "fixed_cost": np.tile(self.fixed_cost, len(self.payments)),
            "make_whole": np.concatenate([paid.sum(axis=0) for paid in self.payments.values()]),
        }

    def ledger(self, case: Case) -> Iterator[tuple[int, Entry]]:
        """Each day's entries, dated at its end. Loads pay in proportion to that day's energy."""
        starts = np.r_[0, self.ends[:-1] + 1]
        for start, end, paid in zip(starts.tolist(), self.ends.tolist(), self.paid, strict=True):
            if not paid.any():
                continue
            demand = [case.forecast(t)[0][0] for t in range(start, end + 1)]
            energy = np.maximum(demand, 0.0).sum(axis=0)
            names = case.generators.names
            yield end, Entry("generator", "make_whole", names, paid[: len(names)])
            if energy.any():
                charges = paid.sum() * energy / energy.sum()
                yield end, Entry("load", "make_whole", case.loads.names, -charges)
            else:
                yield end, Entry("operator", "make_whole", ("operator",), -paid.sum(keepdims=True))


def makes_whole(case: Case) -> bool:
    """Payments go with a commitment or with fixed costs. Other markets settle at prices alone."""
    return "commitment" in case.tables or bool(case.generators.fixed_cost(case.hours).any())


def settlement_days(case: Case) -> Ints:
    """(T,) each interval's day: the date on which it starts, or else each 24 hours in turn."""
    step = pd.Timedelta(minutes=case.settings.interval_minutes)
    if not isinstance(case.intervals[0], pd.Timestamp):
        return np.arange(len(case.intervals)) * step.value // pd.Timedelta(days=1).value
    back = step if case.contents.timelines["interval"].clock.ending else pd.Timedelta(0)
    return np.array([(time - back).toordinal() for time in case.intervals])


def _fixed_costs(case: Case, count: int) -> Floats:
    """(count, G) $, with none while a unit is known to be out."""
    costs = case.units.fixed_cost(case.hours)[:count]
    for t in range(1, count):
        costs[t, list(case.outage(t - 1).generators)] = 0.0
    return costs
