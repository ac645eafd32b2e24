"""Kernels that run as plain Python until they are worth compiling.

A toy problem is solved before Numba could even be imported, so compiling is a separate step.
Call kernels through their module, as in `simplex.solve_all`, since that step rebinds them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}
_waiting: list[tuple[Any, bool]] = []


def compiled(function: F) -> F:
    """A kernel that Python calls."""
    _waiting.append((function, True))
    return function


def inner(function: F) -> F:
    """A kernel that only other kernels call, which makes it quicker to compile."""
    _waiting.append((function, False))
    return function


def compile_kernels() -> bool:
    """Swap in Numba's versions, which load or compile when first called. False if already done.

    Numba caches beside the source, or else in the user's cache folder, and replaces its files
    atomically. Each kernel has one signature, so ranks that race write the same thing. With
    nowhere to write, each process compiles for itself.
    """
    if not _waiting:
        return False
    import numba

    while _waiting:
        function, is_entry = _waiting.pop()
        options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": not is_entry}
        try:
            kernel = numba.njit(cache=is_entry, **options)(function)
        except RuntimeError:
            kernel = numba.njit(**options)(function)
        function.__globals__[function.__name__] = kernel
    return True
