"""Which scenarios make the binding interval's prices.

A driver is the nominal case, one scenario that matters by itself, or a class of the others. Every
scenario is in exactly one, so their duals add up to the prices. There are about twenty at most.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from decomposition.ranks import Ranks
from decomposition.types import Floats, Ints
from rwsp.case import Case
from rwsp.case.components import Outage
from rwsp.market.clearing import Cleared
from rwsp.pricing.batches import DualBatch, sum_over_ranks, sum_rows
from rwsp.pricing.prices import reserve_values
from rwsp.scenarios.build import scenario_names
from rwsp.scenarios.share import Scenarios
from rwsp.window.data import Window

_SINGLES, _OUTAGES = 8, 4  # the most that have a row of their own
_LEAST_SHARE = 0.01  # of some price, for a scenario to have one
_ROUND_OFF = 1e-6  # MW
_BY_ERROR = ("beyond up reserve", "above forecast", "below forecast", "beyond down reserve")


@dataclass(frozen=True, eq=False)
class Weights:
    """What makes one price of many: the LMP by demand, and each reserve price by the award."""

    bus: Floats  # (N,)
    block: Floats  # (2, K) up and down; zero if none is bought
    reserve: Floats  # (2,) MW

    @staticmethod
    def of(cleared: Cleared) -> Weights:
        window, solution = cleared.window, cleared.solution
        load = np.zeros(len(window.network.buses))
        np.add.at(load, window.loads.bus, window.demand[0].clip(0))
        load = load if load.any() else np.ones(len(load))
        held = np.array([solution.reserve_up[0], solution.reserve_down[0]])
        total = held.sum(axis=1, keepdims=True)
        block = np.divide(held, total, out=np.zeros_like(held), where=total > _ROUND_OFF)
        return Weights(load / load.sum(), block, total[:, 0])

    def prices(self, nodal: Floats, reserve: Floats) -> Floats:
        """(n, 3) from (n, N) and (2, n, K)."""
        return np.c_[nodal @ self.bus, np.einsum("wnk,wk->nw", reserve, self.block)]


@dataclass(frozen=True, eq=False)
class Stakes:
    """This rank's S scenarios in the binding interval."""

    weights: Weights
    net_error: Floats  # (S,) MW of load, less renewables, above the forecast
    price: Floats  # (S, 3) $/MWh of the mean LMP and of the two mean reserve prices
    share: Floats  # (S, 3) the size of those, as a share of all ranks' scenarios

    @staticmethod
    def of(cleared: Cleared, ranks: Ranks) -> Stakes:
        window, weights = cleared.window, Weights.of(cleared)
        price = np.zeros((len(window.scenarios), 3))
        for members, batch in binding_batches(cleared):
            if members is not None:
                by_row = weights.prices(batch.nodal, np.array(reserve_values(window, batch)))
                price[members] = by_row[batch.row] * batch.share[:, None]
        total = ranks.sum(np.abs(price).sum(axis=0))
        return Stakes(weights, net_errors(window), price, np.abs(price) / np.maximum(total, 1e-6))


@dataclass(frozen=True, eq=False)
class Drivers:
    """n drivers, of which the first is the nominal case. Duals are sums over their scenarios."""

    names: tuple[str, ...]
    outages: tuple[str, ...]
    count: Ints  # (n,) scenarios
    probability: Floats  # (n,)
    net_error: Floats  # (n,) MW, the mean
    price: Floats  # (n, 3) as in `Stakes`
    reserve: Floats  # (2, n, K) α and β
    congestion: Floats  # (n, L) φ
    lost_line: Floats  # (n, L) the φ that would hold a line's flow at zero where it is out
    interface: Floats  # (n, I) ψ


def find_drivers(cleared: Cleared, stakes: Stakes, case: Case, ranks: Ranks) -> Drivers:
    """Collective."""
    window, scenarios = cleared.window, cleared.window.scenarios
    names, outages, driver = _classes(window, stakes, case, ranks)
    size, network = len(names), window.network
    weights = None, scenarios.probability, scenarios.probability * stakes.net_error
    tally = np.array([np.bincount(driver, weight, size) for weight in weights], float)
    nodal = np.zeros((size, len(network.buses)))
    reserve = np.zeros((2, size, len(window.generators.owner)))
    congestion, lost_line = np.zeros((2, size, len(network.lines)))
    interface = np.zeros((size, len(window.interfaces or ())))
    for members, batch in binding_batches(cleared):
        if members is None and not ranks.is_root:
            continue
        rows, own = len(batch.nodal), 0 if members is None else driver[members]
        totals = np.bincount(own * rows + batch.row, batch.share, size * rows)
        split = totals.reshape(size, rows).astype(float)
        nodal += split @ batch.nodal
        congestion[:, batch.congestion.index] += split @ batch.congestion.values
        interface += split @ batch.interface
        if members is not None:
            reserve += split @ np.array(reserve_values(window, batch))
            line, row, worth = _lost_lines(window, batch)
            lost_line += sum_rows(split.T[row], line, len(network.lines), worth).T
    sum_over_ranks([tally, nodal, reserve, congestion, lost_line, interface], ranks)
    if cleared.solution.requirement_dual is not None:
        reserve[:, 0] += cleared.solution.requirement_dual[:, :1]

    count, probability, error = tally
    probability[0] = max(1.0 - scenarios.total_probability, 0.0)
    kept = np.r_[0, np.flatnonzero(count)]
    return Drivers(
        names=tuple(names[i] for i in kept),
        outages=tuple(outages[i] for i in kept),
        count=count[kept].astype(np.int64),
        probability=probability[kept],
        net_error=(error / np.where(probability > 0, probability, 1.0))[kept],
        price=stakes.weights.prices(nodal, reserve)[kept],
        reserve=reserve[:, kept],
        congestion=congestion[kept],
        lost_line=lost_line[kept],
        interface=interface[kept],
    )


def binding_batches(cleared: Cleared) -> Iterator[tuple[Ints | None, DualBatch]]:
    """The binding interval's duals, with their scenarios. None stands for the nominal case."""
    for duals in cleared.solution.duals():
        if duals.interval == 0:
            yield duals.scenarios, DualBatch.of(cleared.window, duals)


def net_errors(window: Window) -> Floats:
    """(S,) MW in the binding interval."""
    errors, loads = window.scenarios.errors[0], len(window.loads.names)
    return errors @ np.where(np.arange(errors.shape[1]) < loads, 1.0, -1.0)


def outage_text(window: Window, outage: Outage) -> str:
    """What is out, beyond what the window knows to be."""
    lines, units = window.network.lines, window.generators.names
    out = [lines[i] for i in outage.lines if i not in window.lines_out]
    back = [f"{lines[i]} (back)" for i in window.lines_out if i not in outage.lines]
    return ", ".join([*out, *(units[i] for i in outage.generators), *back])


def _classes(
    window: Window, stakes: Stakes, case: Case, ranks: Ranks
) -> tuple[list[str], list[str], Ints]:
    """Each driver's name and outages, and (S,) the driver of each of this rank's scenarios."""
    scenarios, intact = window.scenarios, Outage(window.lines_out)
    pattern, score = scenarios.outage[0], stakes.share.max(axis=1).round(9)
    numbers, their_outages = _singles(scenarios, stakes, score, ranks)
    position = numbers - scenarios.first
    is_mine = (position >= 0) & (position < len(scenarios))
    score[position[is_mine]] = 0.0

    by_outage: dict[Outage, float] = defaultdict(float)
    scores = np.bincount(pattern, score, len(scenarios.outages)).tolist()
    for part in ranks.allgather(list(zip(scenarios.outages, scores, strict=True))):
        for outage, more in part:
            by_outage[outage] += more
    ranked = sorted((-round(x, 6), o) for o, x in by_outage.items() if x and o != intact)
    leading = [outage for _, outage in ranked[:_OUTAGES]]

    names = ["nominal", *scenario_names(case, window.start, scenarios, numbers)]
    outages = [intact, *their_outages, *leading]
    of_pattern = {outage: len(names) + i for i, outage in enumerate(leading)}
    names += ["rest: outage"] * len(leading) + ["rest: other outages"]
    of_pattern[intact] = first_by_error = len(names)
    names += [f"rest: {name}" for name in _BY_ERROR]
    known = [of_pattern.get(outage, first_by_error - 1) for outage in scenarios.outages]
    driver = np.array(known, np.int64)[pattern]
    up, down = stakes.weights.reserve + _ROUND_OFF
    by_error = np.searchsorted([-up, 0.0, down], -stakes.net_error)
    driver += by_error * (driver == first_by_error)
    driver[position[is_mine]] = 1 + np.flatnonzero(is_mine)
    texts = [outage_text(window, outage) for outage in outages]
    return names, texts + [""] * (len(names) - len(texts)), driver


def _singles(
    scenarios: Scenarios, stakes: Stakes, score: Floats, ranks: Ranks
) -> tuple[Ints, list[Outage]]:
    """The scenarios that get a row each. Among many, one that has a twin in price does not."""
    are_few = scenarios.count <= _SINGLES
    mine: list[tuple[Any, ...]] = []
    for s in np.flatnonzero((score >= _LEAST_SHARE) | are_few).tolist():
        outage, price = scenarios.outages[scenarios.outage[0, s]], stakes.price[s].round(7)
        mine.append((-score[s], scenarios.first + s, outage, *price.tolist()))
    everyone = sorted(each for part in ranks.allgather(mine) for each in part)
    alike = Counter(each[2:] for each in everyone)
    chosen = [each for each in everyone if are_few or alike[each[2:]] == 1][:_SINGLES]
    return np.array([each[1] for each in chosen], np.int64), [each[2] for each in chosen]


def _lost_lines(window: Window, batch: DualBatch) -> tuple[Ints, Ints, Floats]:
    """Each line that a row has lost, that row, and the difference in price across the line."""
    common = np.array([i for i in batch.out.lines if i not in window.lines_out], np.int64)
    rows = np.arange(len(batch.nodal))
    line, row = batch.out.further_places
    line, row = np.r_[line, common.repeat(len(rows))], np.r_[row, np.tile(rows, len(common))]
    network = window.network
    worth = batch.nodal[row, network.to_bus[line]] - batch.nodal[row, network.from_bus[line]]
    if window.interfaces:
        worth -= (batch.interface[row] * window.interfaces.on_lines.T[line]).sum(axis=1)
    return line, row, worth
