"""Two-stage stochastic linear programs, solved across MPI ranks."""

from importlib import import_module
from typing import Any

# Each public name and its module. They load on first use, so that importing costs nothing.
_HOMES = {
    "FirstStage": "problem",
    "InfeasibleError": "errors",
    "Iteration": "progress",
    "LimitError": "errors",
    "Problem": "problem",
    "ProblemError": "errors",
    "Recourse": "problem",
    "Result": "result",
    "SolveError": "errors",
    "Stabilisation": "benders.stabilisation",
    "assess": "assessment",
    "from_mpisppy": "models.convert",
    "read_smps": "formats.smps",
    "solve": "entry",
    "write_mps": "formats.mps",
    "write_smps": "formats.writing",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"decomposition.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'decomposition' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(_HOMES)
