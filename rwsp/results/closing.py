"""The rows that follow from all of a run's intervals together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from rwsp.case import Case
from rwsp.market.audit import audit
from rwsp.market.award import Award
from rwsp.market.make_whole import MakeWhole
from rwsp.results.columns import Table, table


@dataclass(frozen=True, eq=False)
class Closing:
    audit: Table
    settlement: list[Table]  # the make-whole payments, which end settlement.csv

    @staticmethod
    def of(awards: Sequence[Award], case: Case, deterministic: bool) -> Closing:
        owed = MakeWhole.of(awards, case, deterministic)
        return Closing(
            audit=table(**audit(awards, case, deterministic), **owed.audit_columns()),
            settlement=[
                table(interval=t, party=parties, kind=kind, item=item, amount=amounts)
                for t, (kind, item, parties, amounts) in owed.ledger(case)
            ],
        )
