"""The parts of the method that a user may choose, and what is chosen for those who do not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

from decomposition.benders.graph.solver import suits
from decomposition.benders.stabilisation import InOut, Stabilisation, Trial, TrustRegion
from decomposition.keywords import did_you_mean
from decomposition.problem import COST, RECOURSE, Problem, Recourse, is_plain

Stabiliser = Callable[[Trial | None, float], Stabilisation]

STABILISATIONS: dict[str, Stabiliser] = {
    "none": Stabilisation,
    "in-out": InOut,
    "trust-region": TrustRegion,
}
SUBPROBLEM_SOLVERS = ("dense", "sparse", "highs")
_FEW_COLUMNS = 10  # of x; plain cuts pin so few down at once
_TINY = 400  # rows × columns; beyond it, too few scenarios share a basis


@dataclass(frozen=True)
class Choices:
    stabilisation: str | Stabiliser = "auto"
    cut_groups: int | None = None
    subproblem_solver: str = "auto"

    def __post_init__(self) -> None:
        if not callable(self.stabilisation):
            _check_name("stabilisation", self.stabilisation, list(STABILISATIONS))
        _check_name("subproblem_solver", self.subproblem_solver, list(SUBPROBLEM_SOLVERS))
        count = self.cut_groups
        if count is not None and not (isinstance(count, Integral) and count >= 1):
            raise ValueError(f"cut_groups is {count!r}; give a whole number of at least 1")

    def stabiliser(self, problem: Problem, is_hard: bool) -> Stabiliser:
        """`is_hard` says that many rows bind, and that scenarios share their cuts."""
        if self.stabilisation != "auto":
            chosen = self.stabilisation
            return STABILISATIONS[chosen] if isinstance(chosen, str) else chosen
        if is_large(problem):
            return TrustRegion
        return InOut if is_hard else Stabilisation


def is_large(problem: Problem) -> bool:
    """Whether it is of the kind that a trust region and a start from a subsample help."""
    return problem.widest_group > _FEW_COLUMNS and all(map(is_plain, problem.groups))


def _check_name(option: str, name: object, names: list[str]) -> None:
    if name not in (known := ["auto", *names]):
        raise ValueError(
            f"there is no {option} {name!r}.{did_you_mean(str(name), known)}"
            f" Choose one of {', '.join(known)}."
        )


def kernel_for(group: Recourse, wanted: str = "auto", safe: bool = False) -> str:
    """The solver of a group's scenarios: "graph", "active", "sparse" or "highs".

    It depends on nothing that differs between ranks, unless a dense kernel is asked for.
    """
    plain, changes = is_plain(group), group.changes
    fixed = changes is None or not ((changes.field == COST) | (changes.field == RECOURSE)).any()
    if wanted == "dense" and not fixed:
        raise ValueError(
            "the dense subproblem solver needs the same recourse costs and matrix in every"
            " scenario; choose sparse or highs"
        )
    if wanted == "sparse" and not plain:
        raise ValueError("the sparse subproblem solver takes no moving bounds or implicit rows")
    is_tiny = len(group.cost) * len(group.row_lower) <= _TINY
    if wanted == "highs" or not (fixed or plain):
        return "highs"
    if safe:
        return "highs" if plain else "active"
    if wanted == "sparse" or (wanted == "auto" and plain and not (is_tiny and suits(group))):
        return "sparse"
    return "graph" if suits(group) else "active"
