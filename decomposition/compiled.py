"""Kernels that run as plain Python until they are worth compiling.

A toy problem is solved before Numba could even be imported, so compiling is a separate step.
Call kernels through their module, as in `simplex.solve_all`, since that step rebinds them.
"""

from __future__ import annotations

import hashlib
import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from decomposition.types import Floats

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": False}
_NUMBA_SETTINGS = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_BOUNDSCHECK")
_waiting: list[tuple[Any, dict[str, Any]]] = []
_kernels: list[Any] = []


def compiled(function: F) -> F:
    """A kernel that Python calls."""
    _waiting.append((function, {"cache": True, "_nrt": True}))
    return function


def inner(function: F) -> F:
    """A kernel that only other kernels call. It makes no arrays, so it counts no references."""
    _waiting.append((function, _INNER))
    return function


def inlined(function: F) -> F:
    """An inner kernel that is so short that passing its arguments would cost more."""
    _waiting.append((function, _INNER | {"forceinline": True}))
    return function


def for_kernels(values: ArrayLike) -> Floats:
    """An array of any other type or layout would compile a kernel all over again."""
    return np.require(values, np.float64, ["C", "W"])


def compile_kernels() -> bool:
    """Swap in Numba's versions, which load or compile when first called. False if already done.

    Numba caches beside the source, or else in the user's cache folder, and replaces its files
    atomically. Each kernel has one signature and its files are named by `_fingerprint`, so ranks
    that race for a file write the same thing. With nowhere to write, each process compiles for
    itself.
    """
    if not _waiting:
        return False
    import numba

    _kernels.extend(function for function, _ in _waiting)
    fingerprint = _fingerprint(_kernels)
    while _waiting:
        function, own = _waiting.pop()
        function.__qualname__ += f"_{fingerprint}"  # Numba names the files after it
        options = _OPTIONS | own
        try:
            kernel = numba.njit(**options)(function)
        except RuntimeError:
            del options["cache"]
            kernel = numba.njit(**options)(function)
        function.__globals__[function.__name__] = kernel
    return True


def _fingerprint(kernels: list[Any]) -> str:
    """A hash of everything that the machine code depends on.

    Numba tells CPUs apart within a kernel's index, but numbers the code files, so unlike nodes
    can write one file. And it sees no edit to a callee or a constant in another module.
    """
    import numba
    from llvmlite import binding

    facts = [numba.__version__, binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list them on every system
        facts.append(binding.get_host_cpu_features().flatten())
    facts += [f"{name}={os.environ.get(name)}" for name in _NUMBA_SETTINGS]
    for path in sorted({__file__, *map(inspect.getfile, kernels)}):
        with suppress(OSError):  # with no source, Numba caches nothing
            facts.append(Path(path).read_text("utf-8"))
    facts += sorted(
        f"{name}={value!r}"
        for kernel in kernels
        for name in kernel.__code__.co_names
        if isinstance(value := kernel.__globals__.get(name), int | float)
    )
    return hashlib.sha256("\n".join(facts).encode()).hexdigest()[:16]
