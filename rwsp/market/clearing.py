"""Clear one window: solve it, relax it if need be, price it and certify it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from decomposition.errors import InfeasibleError, SolveError
from decomposition.progress import Iteration, Progress, relative_gap
from decomposition.ranks import Ranks
from rwsp.errors import InfeasibleWindowError, SolverError
from rwsp.market.infeasibility import describe_imbalance, explain_infeasible, stuck_generator
from rwsp.methods.interface import Context, Method
from rwsp.pricing.certificate import Certificate, certify
from rwsp.pricing.prices import Prices, extract_prices
from rwsp.window.data import Window
from rwsp.window.solution import Solution


@dataclass(frozen=True, eq=False)
class Cleared:
    window: Window  # as solved, so relaxed if it had to be
    solution: Solution
    prices: Prices
    certificate: Certificate
    status: Literal["optimal", "relaxed", "approximate"]
    lower_bound: float  # $
    gap: float
    iterations: list[Iteration]
    seconds: float  # from the window's arrays to certified prices
    warning: str | None  # for a relaxed window: where it is out of balance, and by how much


def clear_window(
    window: Window,
    method: Method,
    ranks: Ranks,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    strict: bool = False,
    callback: Callable[[Iteration], None] | None = None,
) -> Cleared:
    """Collective. Raises `InfeasibleWindowError` or `SolverError` on every rank."""
    if prepare := getattr(method, "prepare", None):
        prepare(window, ranks)
    progress = Progress(ranks, time_limit, callback)
    place = f"interval {window.label}"
    if stuck := stuck_generator(window):
        raise InfeasibleWindowError(f"{place} is infeasible: {stuck}")
    try:
        window, solution = _solve_or_relax(window, method, Context(ranks, progress, gap))
        certificate = certify(window, solution, ranks)
        prices = extract_prices(window, solution, ranks)
    except InfeasibleError:
        raise InfeasibleWindowError(
            f"{place} is infeasible: {explain_infeasible(window)}"
        ) from None
    except SolveError as error:
        raise SolverError(f"{place}: {error}") from error

    status: Literal["optimal", "relaxed", "approximate"]
    bound, fault = certificate.bound, certificate.fault()
    if solution.approximate_bound is not None and certificate.feasible:
        status, bound = "approximate", solution.approximate_bound
        if not bound <= certificate.cost + 1e-6 * max(abs(certificate.cost), 1.0):
            raise SolverError(
                f"{place}: the method's lower bound, ${bound:.10g}, is above the cost of its own "
                f"dispatch, ${certificate.cost:.10g}"
            )
        if not math.isfinite(certificate.bound):
            raise SolverError(f"{place}: the method's duals are not all finite")
    elif fault is None:
        status = "relaxed" if window.relaxed else "optimal"
    elif gap is not None and certificate.fault(gap) is None:
        status = "approximate"
    else:
        raise SolverError(f"{place}: the solution failed its certificate: {fault}")

    warning = None
    if window.relaxed:
        imbalance = describe_imbalance(window, solution, certificate)
        if strict:
            raise InfeasibleWindowError(
                f"{place} is infeasible: {imbalance}. Add supply or line capacity there, or drop "
                "--strict to price the imbalance."
            )
        warning = f"{place} is infeasible as written, so it was relaxed: {imbalance}"
    return Cleared(
        window, solution, prices, certificate, status, bound, relative_gap(bound, certificate.cost),
        progress.iterations, progress.seconds, warning,
    )  # fmt: skip


def _solve_or_relax(window: Window, method: Method, context: Context) -> tuple[Window, Solution]:
    try:
        return window, method.solve(window, context)
    except InfeasibleError:
        if window.relaxed:
            raise
    relaxed = replace(window, relaxed=True)
    return relaxed, method.solve(relaxed, context)
