"""Forecasts and actuals that arrive while a case is being cleared, and take its tables' place."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from decomposition.types import Floats


@dataclass(frozen=True, eq=False)
class Update:
    """For one interval, by the name of the case's table."""

    # (W, n) MW of a forecast, or (n,) of an actual. NaN leaves the case's value.
    power: Mapping[str, Floats] = field(default_factory=dict)
    outages: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # ascending positions

    def __or__(self, later: Update) -> Update:
        power = {
            name: later.over(name, self.power.get(name, values))
            for name, values in later.power.items()
        }
        return Update({**self.power, **power}, {**self.outages, **later.outages})

    @property
    def has_actuals(self) -> bool:
        return any(name.startswith("actual_") for name in (*self.power, *self.outages))

    def over(self, name: str, values: Floats) -> Floats:
        given = self.power.get(name)
        return values if given is None else np.where(np.isnan(given), values, given)

    def to_plain(self) -> dict[str, Any]:
        """For JSON."""
        power = {k: np.where(np.isnan(v), None, v).tolist() for k, v in self.power.items()}  # type: ignore[call-overload]
        return {"power": power, "outages": dict(self.outages)}

    @staticmethod
    def from_plain(plain: Mapping[str, Any]) -> Update:
        return Update(
            {name: np.array(values, float) for name, values in plain["power"].items()},
            {name: tuple(items) for name, items in plain["outages"].items()},
        )
