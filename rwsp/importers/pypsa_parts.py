"""Read the attributes of a PyPSA network by their labels, and refuse its gaps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rwsp.errors import InputError
from rwsp.importers.draft import Draft

_ROUNDING = 1e-6  # MW by which limits may cross, as they do in a solver's output


@dataclass(frozen=True)
class Parts:
    """Reads a network's active components, and never writes to it."""

    network: Any
    intervals: pd.Index
    draft: Draft
    # The buses and links that became part of a store, and are hidden from then on.
    taken: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def static(self, kind: str) -> pd.DataFrame:
        table = self.network.components[kind].static
        table = table[table.active] if "active" in table else table
        return table.drop(list(self.taken[kind])) if self.taken[kind] else table

    def numbers(self, kind: str, attribute: str, names: pd.Index | None = None) -> pd.Series:
        """An attribute that does not change with time."""
        values = self.static(kind)[attribute].astype(float)
        values = values if names is None else values[names]
        for name in values.index[values.isna()]:
            raise InputError(
                f"{self.draft.name}, {kind} {name}, {attribute}: is NaN. Write a number."
            )
        return values

    def series(self, kind: str, attribute: str, names: pd.Index | None = None) -> pd.DataFrame:
        """Intervals by components. NaN is refused, unless it is how PyPSA says "not set"."""
        values = self._dense(kind, attribute)
        values = values if names is None else values[names]
        if pd.notna(self.network.components[kind].defaults["default"][attribute]):
            self.refuse(kind, attribute, values.isna(), lambda *_: "is NaN. Write a number.")
        return values

    def refuse(
        self, kind: str, attribute: str, bad: pd.DataFrame, say: Callable[[int, int], str]
    ) -> None:
        """Name the first bad cell of a series. `say` takes its row and column."""
        if len(cells := np.argwhere(bad.to_numpy(bool))):
            row, column = cells[0]
            others = f" The same goes for {len(cells) - 1:,} more." * (len(cells) > 1)
            raise InputError(
                f"{self.draft.name}, {kind} {bad.columns[column]}, {attribute} at snapshot "
                f"{self.network.snapshots[row]}: {say(row, column)}{others}"
            )

    def changed(self, kind: str, attribute: str) -> pd.Index:
        """The components for which the attribute is not at its default."""
        defaults = self.network.components[kind].defaults["default"]
        if attribute not in defaults or self.static(kind).empty:
            return pd.Index([])
        values = self._dense(kind, attribute)
        return values.columns[(values.notna() & (values != defaults[attribute])).any()]

    def capacity(self, kind: str, attribute: str, quietly: bool = False) -> pd.Series:
        """What is built, or what PyPSA's optimisation chose or is told to build."""
        table = self.static(kind)
        solved = self.network.is_solved or table[f"{attribute}_opt"].gt(0).any()
        source = pd.Series(attribute, table.index)
        extendable = table[f"{attribute}_extendable"].astype(bool)
        if solved:
            source[extendable] = f"{attribute}_opt"
        if f"{attribute}_set" in table:
            source[extendable & table[f"{attribute}_set"].notna()] = f"{attribute}_set"
        capacity = pd.Series(np.nan, table.index)
        for column in source.unique():
            names = table.index[source == column]
            capacity[names] = self.numbers(kind, column, names)
            fixed = () if quietly else names[extendable[names]]
            self.draft.notice(f"Extendable {kind} are fixed at {column}", fixed)
        return capacity

    def limit(self, kind: str, attribute: str, capacity: pd.Series) -> pd.DataFrame:
        """A share of capacity, in MW. None of an infinite capacity is none."""
        share = self.series(kind, attribute)
        return (share * capacity).mask(share == 0, 0.0)

    def bounds(self, kind: str, capacity: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The least and most power in MW, or p_set.

        What can be switched off has no minimum, unless the case is to be committed.
        """
        low, high = (self.limit(kind, share, capacity) for share in ("p_min_pu", "p_max_pu"))
        fixed, can_stop = self.series(kind, "p_set"), self.static(kind).committable.astype(bool)

        def crossed(*at: int) -> str:
            return (
                f"gives {low.iat[at]:g} MW, above the {high.iat[at]:g} MW of p_max_pu. "
                "Correct one of the two."
            )

        def outside(*at: int) -> str:
            return (
                f"is {fixed.iat[at]:g} MW, outside the limits of {low.iat[at]:g} to "
                f"{high.iat[at]:g} MW. Correct it or them, or clear it."
            )

        self.refuse(kind, "p_min_pu", (low > high + _ROUNDING) & ~can_stop, crossed)
        beyond_limits = (fixed < low - _ROUNDING) | (fixed > high + _ROUNDING)
        # PyPSA would build what it takes.
        beyond = beyond_limits & ~self.static(kind).p_nom_extendable.astype(bool)
        self.refuse(kind, "p_set", beyond & ~((fixed == 0) & can_stop), outside)
        if kind == "generators" and self.draft.committable:
            off = ((low > high + _ROUNDING) | (beyond_limits & (fixed == 0))) & can_stop
            self.draft.notice(
                "Where their limits or p_set leave no output, these units are off in PyPSA. Here "
                "they give 0 MW, but may count as on",
                off.columns[off.any()],
            )
            return fixed.fillna(low.clip(upper=high).mask(off, 0.0)), fixed.fillna(
                high.mask(off, 0.0)
            )
        low, high = low.mask((low > 0) & can_stop, 0.0), high.mask((high < 0) & can_stop, 0.0)
        return fixed.fillna(low.clip(upper=high)), fixed.fillna(high)

    def _dense(self, kind: str, attribute: str) -> pd.DataFrame:
        static, snapshots = self.static(kind)[attribute].astype(float), self.network.snapshots
        values = np.tile(static.to_numpy(), (len(snapshots), 1))
        varying = self.network.components[kind].dynamic.get(attribute, pd.DataFrame())
        if len(names := varying.columns.intersection(static.index)):
            place = f"{self.draft.name}, {kind}_t.{attribute}"
            for labels, noun in ((varying.index, "rows"), (varying.columns, "columns")):
                for label in labels[labels.duplicated()]:
                    raise InputError(f"{place}: has two {noun} for {label}. Keep one.")
            for label in snapshots[~snapshots.isin(varying.index)]:
                raise InputError(
                    f"{place}: has no row for snapshot {label}, so {names[0]} has no value there. "
                    "Index it by the network's snapshots."
                )
            try:
                values[:, static.index.get_indexer(names)] = varying.loc[snapshots, names]
            except (ValueError, TypeError) as error:
                raise InputError(f"{place}: {error}. Write numbers.") from None
        return pd.DataFrame(values, self.intervals, static.index.rename(None))
