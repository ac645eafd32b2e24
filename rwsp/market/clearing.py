"""Clear one window: solve it, relax it if need be, certify it and price it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from decomposition.errors import InfeasibleError, LimitError, SolveError
from decomposition.launcher import roll_call
from decomposition.progress import Iteration, Progress, relative_gap
from decomposition.ranks import Ranks
from rwsp.errors import InfeasibleWindowError, SolverError
from rwsp.market.infeasibility import describe_imbalance, explain_infeasible, stuck_unit
from rwsp.market.limits import unmet, unmet_with_forecast
from rwsp.methods.interface import Context, Method
from rwsp.pricing.certificate import Certificate, certify
from rwsp.pricing.prices import Prices, extract_prices
from rwsp.window.data import Window
from rwsp.window.solution import Solution

Status = Literal["optimal", "relaxed", "approximate"]


@dataclass(frozen=True, eq=False)
class Cleared:
    window: Window  # as solved, so relaxed if it had to be
    solution: Solution
    prices: Prices
    certificate: Certificate
    status: Status
    lower_bound: float  # $
    gap: float
    iterations: list[Iteration]
    recoveries: dict[str, int]  # by kind, over all ranks
    seconds: float  # from the window's arrays to certified prices
    warning: str | None  # where a relaxed window is out of balance, or why it was restarted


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
    if stuck := stuck_unit(window):
        raise InfeasibleWindowError(f"{place} is infeasible: {stuck}")
    try:
        proven, setback = _within_limits(window, method, Context(ranks, progress, gap))
        window, solution, certificate, status, bound = proven
        prices = extract_prices(window, solution, ranks)
    except SolveError as error:
        raise SolverError(f"{place}: {error}") from error

    warnings = [f"{place} was solved again with safe settings, as {setback}"] if setback else []
    if window.relaxed:
        imbalance = describe_imbalance(window, solution, certificate)
        if strict:
            raise InfeasibleWindowError(
                f"{place} is infeasible: {imbalance}. Add supply or line capacity there, or drop "
                "--strict to price the imbalance."
            )
        warnings.append(f"{place} is infeasible as written, so it was relaxed: {imbalance}")
    return Cleared(
        window=window,
        solution=solution,
        prices=prices,
        certificate=certificate,
        status=status,
        lower_bound=bound,
        gap=relative_gap(bound, certificate.cost),
        iterations=progress.iterations,
        recoveries=progress.all_recoveries(),
        seconds=progress.seconds,
        warning="; ".join(warnings) or None,
    )


class _Proven(NamedTuple):
    window: Window
    solution: Solution
    certificate: Certificate
    status: Status
    bound: float


def _within_limits(window: Window, method: Method, context: Context) -> tuple[_Proven, str | None]:
    """Imbalance may mend a window, but may not stand in for a limit that the forecast breaks."""
    try:
        proven, setback = _with_recovery(window, method, context)
    except InfeasibleError:
        reason = unmet(replace(window, relaxed=True), context.ranks) or explain_infeasible(window)
    else:
        was_mended = not window.relaxed and proven.certificate.nominal_imbalance.any()
        culprit = unmet_with_forecast(window) if was_mended else None
        if culprit is None:
            return proven, setback
        reason = culprit
    raise InfeasibleWindowError(f"interval {window.label} is infeasible: {reason}")


def _with_recovery(window: Window, method: Method, context: Context) -> tuple[_Proven, str | None]:
    """Also gives what went wrong in a first attempt, if there had to be a second."""
    safely = getattr(method, "solve_safely", None)
    if safely is None:
        return _solve_and_prove(window, method.solve, context), None
    with roll_call(context.ranks) as all_failed:
        try:
            proven = _solve_and_prove(window, method.solve, context)
            if proven.window.relaxed == window.relaxed or _needs_relaxing(proven):
                return proven, None
            setback = "it was found infeasible, but needed no imbalance"
        except SolveError as error:
            if isinstance(error, LimitError) or not all_failed():
                raise
            setback = str(error)
    context.progress.recoveries["restart"] += context.ranks.is_root
    return _solve_and_prove(window, safely, context), setback


def _needs_relaxing(proven: _Proven) -> bool:
    short, certificate = proven.solution.requirement_short, proven.certificate
    imbalance = certificate.nominal_imbalance if proven.window.priced else certificate.imbalance
    return bool(imbalance.any() or (short is not None and short.any()))


def _solve_and_prove(
    window: Window, solve: Callable[[Window, Context], Solution], context: Context
) -> _Proven:
    with context.progress.running():
        try:
            solution = solve(window, context)
        except InfeasibleError:
            if window.relaxed:
                raise
            solution = None
        if solution is None:
            window = replace(window, relaxed=True)
            solution = solve(window, context)
    certificate = certify(window, solution, context.ranks)
    return _Proven(window, solution, certificate, *_judge(window, solution, certificate, context))


def _judge(
    window: Window, solution: Solution, certificate: Certificate, context: Context
) -> tuple[Status, float]:
    """The status and the lower bound."""
    bound, fault = solution.approximate_bound, certificate.fault()
    if bound is not None and certificate.feasible:
        if not bound <= certificate.cost + 1e-6 * max(abs(certificate.cost), 1.0):
            raise SolveError(
                f"the method's lower bound, ${bound:.10g}, is above the cost of its own "
                f"dispatch, ${certificate.cost:.10g}"
            )
        if not math.isfinite(certificate.bound):
            raise SolveError("the method's duals are not all finite")
        return "approximate", bound
    if fault is None:
        return "relaxed" if window.relaxed else "optimal", certificate.bound
    if context.gap is not None and certificate.fault(context.gap) is None:
        return "approximate", certificate.bound
    raise SolveError(f"the solution failed its certificate: {fault}")
