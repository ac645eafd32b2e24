"""What every method returns for a window: a primal solution and its duals.

Duals are in $/MWh, whatever the interval length, and scenario duals include their probability.
Second-stage values come in batches, so that no rank needs them all in memory at once. A batch
covers one interval, and either the nominal case or some of this rank's scenarios that have the
same outages there. Every rank holds the nominal batches.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from decomposition.errors import SolveError
from decomposition.types import Floats, Ints

_WITH_FIELDS = ("ramp_up", "ramp_down", "reserve_up_cap", "reserve_down_cap")


@dataclass(frozen=True, eq=False)
class Columns:
    """Some columns of a matrix whose other columns are zero."""

    index: Ints  # (C,) distinct
    values: Floats  # (n, C)


@dataclass(frozen=True, eq=False)
class Operation:
    """How the system runs in n scenarios, or in the nominal case with n = 1. All in MW."""

    interval: int  # within the window
    scenarios: Ints | None  # (n,) positions in this rank's share; None for the nominal case
    redispatch: Columns  # by block: δg_up − δg_down; zero for a generator that is out
    shed: Columns  # by load
    renewable: Columns  # by renewable: its output
    # By HVDC link, then by coupler, then by coupler in reverse. A coupler's flow must be given
    # if those before it in service already join its buses. The others' follow from the balances.
    transfer: Columns
    imbalance: Columns  # by bus: short minus long


@dataclass(frozen=True, eq=False)
class NetworkDuals:
    """The network's duals in n scenarios, or in the nominal case with n = 1.

    Scenarios whose duals are proportional to their probabilities may share one of the J rows,
    which then holds their sum. A scenario of probability zero has a row to itself.
    """

    interval: int
    scenarios: Ints | None  # (n,) as in `Operation`
    row: Ints  # (n,) each scenario's row
    nodal: Floats  # (J, N) ω: the cost of one more MW of demand at the bus
    # (J, lines) φ: positive at the upper flow limit, negative at the lower. A coupler's is not
    # read, since it must be the difference of ω across it.
    congestion: Columns
    # (J, I) ψ: positive at an interface's max and negative at its min. None where there are none.
    interface: Floats | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    energy: Floats  # (W, K) MW
    reserve_up: Floats  # (W, K) MW
    reserve_down: Floats  # (W, K) MW
    ramp_up_dual: Floats  # (W, G) μ ≥ 0, of the limit from the interval before into this one
    ramp_down_dual: Floats  # (W, G) μ ≥ 0
    reserve_up_cap_dual: Floats  # (W, G) ρ ≥ 0
    reserve_down_cap_dual: Floats  # (W, G) ρ ≥ 0
    operations: Callable[[], Iterable[Operation]]  # local work only, and may be called again
    duals: Callable[[], Iterable[NetworkDuals]]  # likewise
    # With a reserve requirement, up then down: χ, and the MW missing in a relaxed window.
    requirement_dual: Floats | None = None  # (2, W)
    requirement_short: Floats | None = None  # (2, W)
    # An inexact method gives its own bound in $, and its window is marked `approximate`.
    approximate_bound: float | None = None
    # (W, n) ≥ 0 for each further family of `Window.constraints`, by its name.
    other_duals: Mapping[str, Floats] = field(default_factory=dict)

    def dual(self, family: str) -> Floats:
        """(W, n) the duals of a family of `Window.constraints`."""
        if family in _WITH_FIELDS:
            return getattr(self, f"{family}_dual")
        if family not in self.other_duals:
            raise SolveError(
                f"the method gave no duals for the rows '{family}', which this case has. "
                "Make its solution with rwsp.Toolkit, which gives them"
            )
        return self.other_duals[family]


def dual_fields(duals: Mapping[str, Floats]) -> dict[str, Any]:
    """`Solution`'s keywords for the duals of `Window.constraints`, given by family."""
    others = {name: dual for name, dual in duals.items() if name not in _WITH_FIELDS}
    return {f"{name}_dual": duals[name] for name in _WITH_FIELDS} | {"other_duals": others}
