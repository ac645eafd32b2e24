"""What binds a store: its energy, over the whole band of its reserves."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from decomposition.types import Floats, Ints
from rwsp.case.components import Generators
from rwsp.case.constraints import Constraints, Rows, Term, Variables
from rwsp.case.kinds.fleet import Fleet

_ROUND_OFF = 1e-6  # MW or MWh


@dataclass(frozen=True, eq=False, kw_only=True)
class Storage(Fleet):
    """n stores, whose `held` is their level in MWh. Each is two blocks: charging, then discharging.

    Rows are in MW, so that their duals are in $/MWh. Levels in them count from `held`, which keeps
    a large reservoir's numbers small.
    """

    hours: float  # the length of an interval
    energy_min: Floats  # (T, n) MWh at the interval's end
    energy_max: Floats  # (T, n) MWh, likewise
    drain: Floats  # (T, 2n) MWh that leave the store for one MWh of each block's output
    keep: Floats  # (T, n) the share of the level that standing loss leaves after the interval
    inflow: Floats  # (T, n) MW, which may be spilt
    target: Floats  # (T, n) MWh wanted by a window that ends with the interval; NaN for none
    target_cost: Floats  # (T, n) $/MWh short of it

    def constraints(self) -> Constraints:
        """`lowest` is the level if all up reserve is called, and `highest` if all down reserve is.

        lowest[t] ≤ keep·lowest[t−1] + h·(inflow − spill − Σ drain·(g + r_up))
        highest[t] ≥ keep·highest[t−1] + h·(inflow − spill − Σ drain·(g − r_down))
        lowest + shortfall ≥ target, at the window's end
        """
        least, most, gain = self.energy_min - self.held, self.energy_max - self.held, self._gain()
        wanted = np.full(gain.shape, np.nan)
        wanted[-1] = self.target[-1] - self.held
        none, per_hour = np.zeros(gain.shape), 1 / self.hours
        variables = (
            Variables("storage_lowest", least, most),
            Variables("storage_highest", least, most),
            Variables("storage_spill", none, self.inflow),
            Variables(
                "storage_shortfall",
                lower=none,
                upper=np.fmax(wanted - least, 0.0),
                cost=self.target_cost * per_hour,
            ),
        )
        drawn = [*self._change("storage_lowest"), self._own("storage_spill"), self._output("high")]
        filled = [*self._change("storage_highest"), self._own("storage_spill"), self._output("low")]
        short = [self._own("storage_lowest", -per_hour), self._own("storage_shortfall", -per_hour)]
        rows = (
            Rows("storage_drawn", gain, drawn, part="storage"),
            Rows("storage_filled", -gain, _negated(filled), part="storage"),
            Rows("storage_target", -wanted * per_hour, short),
        )
        return Constraints(rows, variables)

    def own_constraints(self, units: slice, quantity: Floats, held: Floats) -> Constraints:
        """As in the rolling market, each interval's band starts from the level that the last left.

        What real time drew is taken as given, and reserve beyond the award may be called in full.
        A store must end at least as full as it did.
        """
        own = self._only(units)
        energy, up, down = quantity.swapaxes(0, 1)
        level, gain = held - own.held, own._gain()
        kept = own.keep * np.vstack([np.zeros_like(level[:1]), level[:-1]]) / own.hours
        least, most = own.energy_min - own.held, own.energy_max - own.held
        change = level / own.hours - kept + own._drained(energy)
        spilt = np.where(level < most - _ROUND_OFF, 0.0, np.clip(gain - change, 0.0, own.inflow))
        # The award itself must pass, whatever its round-off.
        floor = np.maximum(gain - least / own.hours, own._drained(energy + up) - kept)
        ceiling = most / own.hours - gain + own.inflow
        ceiling = np.maximum(ceiling, kept - own._drained(energy - down))

        lowest, highest = own._change("lowest"), own._change("highest")
        more_up, more_down = own._own("more_up", -1.0), own._own("more_down", -1.0)
        leaving = [own._own("spill"), own._output("energy")]
        rows = (
            Rows("drawn", change + spilt, [*lowest, *leaving, own._own("more_up")]),
            Rows("filled", -change - spilt, _negated([*highest, *leaving, more_down])),
            Rows("up", own._drained(up), [own._output("reserve_up"), more_up]),
            Rows("down", own._drained(down), [own._output("reserve_down"), more_down]),
            Rows("floor", floor, [lowest[1], own._output("high")]),
            Rows("ceiling", ceiling, _negated([highest[1], own._output("low")])),
        )
        none = np.zeros(gain.shape)
        variables = (
            Variables("lowest", np.vstack([least[:-1], level[-1]]), most),
            Variables("highest", least, most),
            Variables("spill", none, own.inflow),
            *(Variables(name, none, none + np.inf) for name in ("more_up", "more_down")),
        )
        return Constraints(rows, variables)

    def held_after(self, delivered: Floats) -> Floats:
        """Only the inflow that does not fit is spilt."""
        flow = self.inflow[0] - self._drained(delivered[None])[0]
        level = self.keep[0] * self.held + self.hours * flow
        return level.clip(self.energy_min[0], self.energy_max[0])

    def consuming(self) -> Ints:
        return np.arange(0, self.block_count, 2)

    def stuck(self, units: Generators) -> str | None:
        low = high = self.held
        rise = self.hours * (self.inflow - self._drained(units.block_min))
        fall = self.hours * self._drained(units.block_max)
        for t, (least, most) in enumerate(zip(self.energy_min, self.energy_max, strict=True)):
            low, high = self.keep[t] * low - fall[t], self.keep[t] * high + rise[t]
            for i in np.flatnonzero((high < least - _ROUND_OFF) | (low > most + _ROUND_OFF)):
                return (
                    f"store {self.names[i]} must hold between {least[i]:.6g} and {most[i]:.6g} MWh "
                    f"after the window's interval {t + 1}, but can only reach {low[i]:.6g} to "
                    f"{high[i]:.6g} MWh. Change its limits of energy or power, or use a longer "
                    "window."
                )
            low, high = np.maximum(low, least), np.minimum(high, most)
        return None

    def remarks(self, delivered: Floats) -> list[str]:
        charge, discharge = -delivered[0::2], delivered[1::2]
        lossy = self.drain[0, 0::2] < self.drain[0, 1::2]
        return [
            f"store {self.names[i]} charges {charge[i]:.6g} MW and discharges "
            f"{discharge[i]:.6g} MW at once, which burns energy"
            for i in np.flatnonzero(lossy & (np.minimum(charge, discharge) > _ROUND_OFF))
        ]

    def _gain(self) -> Floats:
        """(T, n) MW: the inflow, less the standing loss on the level that the rows count from."""
        return self.inflow - (1 - self.keep) * self.held / self.hours

    def _drained(self, output: Floats) -> Floats:
        """(t, n) MW that leave each store, given its blocks' output (t, 2n) from the start."""
        by_block = self.drain[: len(output)] * output
        return by_block[:, 0::2] + by_block[:, 1::2]

    def _own(self, of: str, coefficient: Floats | float = 1.0, lag: int = 0) -> Term:
        store = np.arange(len(self.names))
        return Term(of, store, store, coefficient, lag)

    def _change(self, of: str) -> tuple[Term, Term]:
        """(level[t] − keep·level[t−1]) / h"""
        return self._own(of, 1 / self.hours), self._own(of, -self.keep / self.hours, lag=1)

    def _output(self, of: str) -> Term:
        """Σ drain · output"""
        block = np.arange(self.block_count)
        return Term(of, block // 2, block, self.drain)

    def _only(self, units: slice) -> Storage:
        arrays = {k: v[..., units] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        arrays["drain"] = self.drain[:, 2 * units.start : 2 * units.stop]
        names = self.names[units]
        return replace(self, **arrays, names=names, block_count=2 * len(names))  # type: ignore[arg-type]


def _negated(terms: list[Term]) -> list[Term]:
    return [term._replace(coefficient=-term.coefficient) for term in terms]
