"""The limits as arrays. Each is a sum of MW times coefficients, in a unit of the user's choice."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from decomposition.types import Bools, Floats, Ints
from rwsp.case.constraints import Constraints, Rows, Term, Variables


@dataclass(frozen=True, eq=False, kw_only=True)
class Limits:
    """n limits over T intervals."""

    names: tuple[str, ...]
    position: Ints  # (n,) among the case's limits of both sorts
    lower: Floats  # (T, n) −∞ for none
    upper: Floats  # (T, n) ∞ for none
    penalty: Floats  # (T, n) $/h for each unit beyond; ∞ where the limit is hard
    scale: Floats  # (n,) the size of each one's largest coefficient

    def __len__(self) -> int:
        return len(self.names)

    @property
    def soft(self) -> Bools:
        return np.isfinite(self.penalty)

    def during(self, start: int, stop: int) -> Self:
        """The same limits over the intervals `start` to `stop − 1`."""
        lower, upper, penalty = (v[start:stop] for v in (self.lower, self.upper, self.penalty))
        return replace(self, lower=lower, upper=upper, penalty=penalty)

    def softened(self, cost: float) -> Self:
        """The same limits, with about `cost` $/MWh as the penalty of the hard ones."""
        return replace(self, penalty=np.where(self.soft, self.penalty, cost / self.scale))

    def excess(self, side: Floats) -> tuple[Floats, Floats]:
        """(T, n) the cost of each unit beyond `lower` or `upper`, and the most that may be."""
        allowed = self.soft & np.isfinite(side)
        return np.where(allowed, self.penalty, 0.0), np.where(allowed, np.inf, 0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitLimits(Limits):
    """Limits on output and reserves, with m terms between them."""

    limit: Ints  # (m,) whose term it is
    block: Ints  # (m,)
    product: Ints  # (m,) 0 for output, 1 for up reserve and 2 for down reserve
    coefficient: Floats  # (m,)

    def constraints(self) -> Constraints:
        """Σ terms − excess ≤ max, and −Σ terms − excess ≤ −min"""
        own, rows, variables = np.arange(len(self)), [], []
        for name, sign, side in (("limit_max", 1.0, self.upper), ("limit_min", -1.0, self.lower)):
            cost, most = self.excess(side)
            variables.append(Variables(f"{name}_excess", np.zeros(most.shape), most, cost))
            terms = [*self._terms(sign), Term(f"{name}_excess", own, own, -1.0)]
            rows.append(Rows(name, sign * side, terms, part="limit", rarely_binding=True))
        return Constraints(tuple(rows), tuple(variables))

    def _terms(self, sign: float) -> list[Term]:
        """An output counts at the edge of its band that is worst for the row."""
        value, is_output = sign * self.coefficient, self.product == 0
        chosen = {
            "high": is_output & (value > 0),
            "low": is_output & (value < 0),
            "reserve_up": self.product == 1,
            "reserve_down": self.product == 2,
        }
        return [Term(of, self.limit[at], self.block[at], value[at]) for of, at in chosen.items()]


@dataclass(frozen=True, eq=False, kw_only=True)
class Interfaces(Limits):
    """Limits on sums of flows. They hold in the nominal case, in scenarios and in real time."""

    on_lines: Floats  # (n, L) coefficients
    on_links: Floats  # (n, H)
