"""A window whose generators may be on or off, as a two-stage problem.

u is on, v a start and w a stop. hi = g + r_up and lo = g − r_down. S is what a unit may give in
the interval in which it starts, or the one before it stops: its ramp limit or p_min, whichever is
more. The rows are tight: they allow the same schedules as the market's own, and few fractions.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from decomposition.problem import Problem
from decomposition.ranks import Ranks
from decomposition.types import Bools, Floats, Ints
from rwsp.case.constraints import Constraints, Rows, Term, Variables
from rwsp.commitment.rules import Rules
from rwsp.window.arrays import Layout, RowNumbers, first_stage
from rwsp.window.data import Window
from rwsp.window.recourse import Group, second_stage


@dataclass(frozen=True, eq=False)
class Model:
    """Its costs are in $/h."""

    window: Window  # with limits that hold whether a unit is on or off
    at: Layout
    rows: RowNumbers
    groups: list[Group]
    problem: Problem

    @staticmethod
    def of(window: Window, rules: Rules, ranks: Ranks) -> Model:
        """Collective. `window` has every generator on."""
        either = _on_or_off(window, rules.units)
        at = Layout.of(either, either.constraints + _Rows(window, rules).constraints())
        stage, rows = first_stage(either, at)
        integer = np.isin(np.arange(at.size), at.columns["on"])
        stage = replace(stage, integer=integer, tie_cost=None, tie_slack=None)
        groups = second_stage(either, at, ranks)
        return Model(either, at, rows, groups, Problem(stage, [g.recourse for g in groups]))

    def values(self, x: Floats, name: str) -> Floats:
        """(T, n)"""
        return np.append(x, 0.0)[self.at.columns[name]]

    def neighbours(self, x: Floats) -> list[Bools]:
        """The intervals beside a fraction or a switch, and then all of those units' intervals."""
        on = self.values(x, "on")
        differs = np.abs(np.diff(on, axis=0)) > 1e-6
        is_open = np.abs(on - on.round()) > 1e-6
        is_open[1:] |= differs
        is_open[:-1] |= differs
        is_open[0] |= self.values(x, "start")[0] + self.values(x, "stop")[0] > 1e-6
        columns = self.at.columns["on"]
        widening = columns[is_open], columns[:, is_open.any(axis=0)]
        return [np.isin(np.arange(len(x)), own) for own in widening]


def _on_or_off(window: Window, choosing: Ints) -> Window:
    units = window.generators
    own = np.isin(np.arange(len(units.names)), choosing)
    units = replace(
        units,
        block_min=np.where(own[units.owner], np.minimum(units.block_min, 0.0), units.block_min),
        block_max=np.where(own[units.owner], np.maximum(units.block_max, 0.0), units.block_max),
        ramp_up=np.where(own, np.inf, units.ramp_up),
        ramp_down=np.where(own, np.inf, units.ramp_down),
    )
    return replace(window, generators=units)


class _Rows:
    """Arrays are (T, n) in MW, for the units that choose."""

    def __init__(self, window: Window, rules: Rules) -> None:
        units, own = window.generators, rules.units
        self._window, self._rules, self._unit = window, rules, np.arange(len(own))
        self._blocks = np.flatnonzero(np.isin(units.owner, own))
        self._owner = own.searchsorted(units.owner[self._blocks])
        # A limit of 1e9 stands for none, and would let a tiny u carry any output.
        enough = 10 * np.abs(window.demand).sum(axis=1).max() + 1e3
        enough += np.abs(units.block_min).sum(axis=1, keepdims=True)
        self._block_min = units.block_min[:, self._blocks]
        self._block_max = np.minimum(units.block_max, enough)[:, self._blocks]
        self._least = units.total(units.block_min)[:, own]
        self._most = units.total(np.minimum(units.block_max, enough))[:, own]
        self._rise, self._fall = units.ramp_up[:, own], units.ramp_down[:, own]
        was_off = rules.was_on == 0
        self._low, self._high = (
            np.where(was_off, 0.0, end[own]) for end in (window.previous_low, window.previous_high)
        )
        # The limits of the interval before. Before the first, the band that the unit had.
        self._least_before = np.vstack([np.fmin(self._least[0], self._low), self._least[:-1]])
        self._most_before = np.vstack([np.fmax(self._most[0], self._high), self._most[:-1]])
        self._at_start = np.minimum(np.maximum(self._rise, self._least), self._most)
        allowed = np.maximum(self._fall, np.vstack([rules.least, self._least[:-1]]))
        self._at_stop = np.minimum(allowed, self._most_before)

    def constraints(self) -> Constraints:
        rows = (*self._states(), *self._outputs(), *self._allowances(), *self._ramps())
        return Constraints(rows, self._variables())

    def _variables(self) -> tuple[Variables, ...]:
        window, rules = self._window, self._rules
        zero, starts, stops = np.zeros_like(self._most), *np.ones((2, *self._most.shape))
        starts[0], stops[0] = rules.was_on == 0, rules.was_on == 1
        no_load = window.generators.no_load_cost[:, rules.units]
        return (
            Variables("on", *rules.bounds(window.length), cost=no_load),
            Variables("start", zero, starts, cost=rules.start_cost / window.hours),
            Variables("stop", zero, stops, cost=rules.stop_cost / window.hours),
        )

    def _states(self) -> list[Rows]:
        """u[t] − u[t−1] = v − w.  Σ v over the last `min_up` ≤ u.  Σ w likewise ≤ 1 − u."""
        rules, zero = self._rules, np.zeros_like(self._most)
        change = [
            self._own("on"),
            self._own("on", -1.0, 1),
            self._own("start", -1.0),
            self._own("stop"),
        ]

        def recent(of: str, times: Ints) -> list[Term]:
            lags = range(min(times.max(initial=0), len(zero)))
            units = (np.flatnonzero(times > lag) for lag in lags)
            return [Term(of, own, own, lag=lag) for lag, own in enumerate(units)]

        return [
            Rows("switch", np.vstack([rules.was_on, zero[1:]]), change, equal=True),
            Rows("min_up", zero, [*recent("start", rules.min_up), self._own("on", -1.0)]),
            Rows("min_down", zero + 1.0, [*recent("stop", rules.min_down), self._own("on")]),
        ]

    def _outputs(self) -> list[Rows]:
        """block_min·u ≤ lo and hi ≤ block_max·u, for each block."""
        row, blocks, owner = np.arange(len(self._blocks)), self._blocks, self._owner
        floor = [Term("low", row, blocks, -1.0), Term("on", row, owner, self._block_min)]
        ceiling = [Term("high", row, blocks), Term("on", row, owner, -self._block_max)]
        return [
            Rows("floor", _where(self._block_min != 0.0), floor),
            Rows("ceiling", np.zeros_like(self._block_max), ceiling),
        ]

    def _allowances(self) -> list[Rows]:
        """hi[t] ≤ p_max·u − (p_max − S)·(v[t] + w[t+1]), as two rows if a unit can do both.

        The row with w is written at t + 1.
        """
        on_start, on_stop = self._most - self._at_start, self._most_before - self._at_stop
        is_joint = np.tile(self._rules.min_up > 1, (len(on_start), 1))
        is_joint[-1], on_stop[0] = False, 0.0
        joint = np.roll(on_start * is_joint, 1, axis=0)
        starting = [self._total("high"), self._own("on", -self._most), self._own("start", on_start)]
        stopping = [
            self._total("high", lag=1),
            self._own("on", -self._most_before, lag=1),
            self._own("start", joint, lag=1),
            self._own("stop", on_stop),
        ]
        return [
            Rows("at_start", _where((on_start > 0.0) & ~is_joint), starting, rarely_binding=True),
            Rows("at_stop", _where(on_stop + joint > 0.0), stopping, rarely_binding=True),
        ]

    def _ramps(self) -> list[Rows]:
        """hi[t] − lo[t−1] ≤ ramp·(u − v) + S·v − p_min·w, and the same in reverse."""
        most_rise, most_fall = self._most - self._least_before, self._most_before - self._least
        rise, fall = np.minimum(self._rise, most_rise), np.minimum(self._fall, most_fall)
        up = [
            self._total("high"),
            self._total("low", -1.0, lag=1),
            self._own("on", -rise),
            self._own("start", rise - self._at_start),
            self._own("stop", np.maximum(self._least_before, -self._rise)),
        ]
        down = [
            self._total("high", lag=1),
            self._total("low", -1.0),
            self._own("on", -fall),
            self._own("start", fall + np.maximum(self._least, -self._fall)),
            self._own("stop", -self._at_stop),
        ]
        up_to = _where((rise < most_rise) | (self._rise < -self._least_before))
        down_to = _where((fall < most_fall) | (self._fall < -self._least))
        up_to[0], down_to[0] = self._low, -self._high  # NaN for no limit
        return [
            Rows("rise", up_to, up, rarely_binding=True),
            Rows("fall", down_to, down, rarely_binding=True),
        ]

    def _own(self, of: str, coefficient: Floats | float = 1.0, lag: int = 0) -> Term:
        return Term(of, self._unit, self._unit, coefficient, lag)

    def _total(self, of: str, sign: float = 1.0, lag: int = 0) -> Term:
        return Term(of, self._owner, self._blocks, sign, lag)


def _where(needed: Bools) -> Floats:
    """An upper bound of zero for the rows that are needed."""
    return np.where(needed, 0.0, np.nan)
