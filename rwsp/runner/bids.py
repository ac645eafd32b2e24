"""`rwsp.audit_bids`: test whether bidding the truth pays."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from decomposition.keywords import suggests_keywords
from rwsp.case import Case
from rwsp.errors import InputError
from rwsp.market.bidding import STRATEGIES, bidding_audit
from rwsp.market.rules import Rules
from rwsp.methods.interface import Method
from rwsp.methods.registry import make_method
from rwsp.runner.run import adjusted, together


@suggests_keywords
def audit_bids(
    case: Case | str | Path,
    generators: str | Sequence[str] | None = None,
    strategies: str | Sequence[str] | None = None,
    *,
    share: float = 0.2,
    reserve_requirement: float = 0.05,
    method: str | Method = "benders",
    intervals: int | None = None,
    progress: bool = False,
    comm: Any = None,
) -> pd.DataFrame:
    """What each generator gains, in $, by bidding falsely while the others tell the truth.

    The strategies `ramp` and `capacity` withhold `share` of that limit, and `cost` adds it to
    every cost. There is a row for each generator, strategy and pricing rule; the deterministic
    rule uses `reserve_requirement`. By default every generator tries every strategy.
    """
    with together(comm) as ranks, threadpool_limits(1, user_api="blas"):
        case = adjusted(case)
        names = case.generators.names
        make_method(method)

        def report(done: int, count: int) -> None:
            print(f"[{done * ranks.size}/{count * ranks.size}] bids tried", flush=True)

        return bidding_audit(
            case,
            lambda: make_method(deepcopy(method)),  # a warm start must not cross runs
            ranks,
            Rules(intervals=intervals, reserve_requirement=reserve_requirement),
            [names.index(name) for name in _chosen("generator", generators, names)],
            _chosen("strategy", strategies, tuple(STRATEGIES)),
            share,
            report if progress and ranks.is_root else None,
        )


def _chosen(noun: str, given: str | Sequence[str] | None, known: Sequence[str]) -> list[str]:
    chosen = [given] if isinstance(given, str) else list(known if given is None else given)
    if not chosen:
        raise InputError(f"No {noun} was chosen. Name one, or leave the choice out to try all.")
    for name in chosen:
        if name not in known:
            close = get_close_matches(str(name), known, 3) or known[:5]
            raise InputError(f"There is no {noun} {name!r}. Try {' or '.join(close)}.")
    return list(dict.fromkeys(chosen))
