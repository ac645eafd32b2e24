"""The long-step ratio test: pass as many bounded variables as the violation can pay for."""

from __future__ import annotations

import numpy as np

from decomposition.benders.active.arrays import AT_LOWER, AT_UPPER, IDLE, Model, Work
from decomposition.benders.active.basis import PIVOT
from decomposition.compiled import inlined, inner


@inlined
def move(model: Model, work: Work, variable: int, value: float) -> None:
    change, work.value[variable] = value - work.value[variable], value
    for n in range(model.start[variable], model.start[variable + 1]):
        work.total[model.slot[n]] += change * model.entry[n]


@inlined
def set_state(work: Work, variable: int, state: int) -> None:
    side = 1.0 if state == AT_LOWER else -1.0 if state == AT_UPPER else 0.0
    work.state[variable] = state
    work.side[variable] = side if work.lower[variable] < work.upper[variable] else 0.0


@inner
def enter(
    model: Model, work: Work, listed: int, violation: float, tolerance: float, reach: float
) -> int:
    """Given the pivot row in `work.prices`, step the duals and flip the variables passed.

    Gives the entering variable, or −1 if there is none.
    """
    count = _gather(model, work, listed, violation, tolerance, reach)
    critical = _critical_ratio(work, count, violation)
    if critical == np.inf:
        return -1
    ratio, pivot, gain = work.breakpoint[0], work.breakpoint[1], work.breakpoint[2]
    # Harris's two passes: find the longest safe step, then the largest pivot within it.
    longest = np.inf
    for n in range(count):
        if ratio[n] >= critical:
            longest = min(longest, ratio[n] + tolerance / pivot[n])
    chosen, size = 0, 0.0
    for n in range(count):
        if critical - tolerance <= ratio[n] <= longest and pivot[n] > size:
            chosen, size = n, pivot[n]
    step = ratio[chosen]
    for ties in range(2):  # those that tie may flip too, which saves a pivot for each
        for n in range(count):
            passed = ratio[n] < min(step, critical)
            if ties:
                passed = not passed and ratio[n] <= step + tolerance / pivot[n]
                passed = passed and n != chosen and gain[n] < violation
            if passed:
                violation -= gain[n]
                j = work.candidate[0, n]
                rises = work.state[j] == AT_LOWER
                set_state(work, j, AT_UPPER if rises else AT_LOWER)
                move(model, work, j, work.upper[j] if rises else work.lower[j])
    reduced, alpha = work.reduced, work.alpha
    for m in range(len(model.plain), listed):
        j = work.listed[m]
        reduced[j] -= step * alpha[j]
        alpha[j] = 0.0
    for j in range(len(model.cost)):
        reduced[j] -= step * alpha[j]
    return np.int64(work.candidate[0, chosen]).item()


@inner
def _gather(
    model: Model, work: Work, listed: int, violation: float, tolerance: float, reach: float
) -> int:
    """List the variables that can help, up to the first that would mend the violation alone."""
    prices, alpha, side, reduced = work.prices, work.alpha, work.side, work.reduced
    only_slot, only_entry, lower, upper = model.only_slot, model.only_entry, work.lower, work.upper
    width, count, ceiling = len(model.cost), 0, np.inf
    for j in range(width):
        alpha[j] = only_entry[j] * prices[only_slot[j]]
    for m in range(len(model.plain), listed):
        j = work.listed[m]
        total = 0.0
        for n in range(model.start[j], model.start[j + 1]):
            total += model.entry[n] * prices[model.slot[n]]
        alpha[j] = total
        if work.state[j] == IDLE:  # it may move either way
            side[j] = 1.0 if total > 0.0 else -1.0
        pivot = side[j] * total
        if j >= width and pivot > PIVOT:
            work.candidate[1, count] = j
            count += 1
            if pivot * (upper[j] - lower[j]) >= violation:
                ceiling = min(ceiling, (max(side[j] * reduced[j], 0.0) + tolerance) / pivot)
    helpful = work.candidate[1]
    for j in range(width):  # with no branch to mispredict
        helpful[count] = j
        count += side[j] * alpha[j] > PIVOT
    kept = 0
    for n in range(count):
        j = helpful[n]
        pivot, slack = side[j] * alpha[j], side[j] * reduced[j]
        if slack > 1.000001 * ceiling * pivot:
            continue
        ratio, room = max(slack, 0.0) / pivot, upper[j] - lower[j]
        gain = pivot * room
        if gain >= violation or room > reach:
            gain, ceiling = np.inf, min(ceiling, ratio + tolerance / pivot)
        work.candidate[0, kept], work.breakpoint[0, kept] = j, ratio
        work.breakpoint[1, kept], work.breakpoint[2, kept] = pivot, gain
        kept += 1
    return kept


@inner
def _critical_ratio(work: Work, count: int, violation: float) -> float:
    """The first at which the candidates so far can mend the violation. By quickselect."""
    ratio, gain, unsorted = work.breakpoint[0], work.breakpoint[2], work.candidate[1]
    critical = np.inf
    for n in range(count):
        unsorted[n] = n
    while count:
        trial, up_to, kept = ratio[unsorted[count // 2]], 0.0, 0
        for n in range(count):
            up_to += gain[unsorted[n]] if ratio[unsorted[n]] <= trial else 0.0
        enough = up_to >= violation
        if enough:
            critical = trial
        else:
            violation -= up_to
        for n in range(count):
            unsorted[kept] = own = unsorted[n]
            kept += ratio[own] < trial if enough else ratio[own] > trial
        count = kept
    return critical
