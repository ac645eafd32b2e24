"""The results of a run, as pandas tables."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Each table is the file of the same name, and `summary` is summary.json.

    A run that stopped early has an empty `audit`, and `summary["complete"]` is false.
    """

    windows: pd.DataFrame
    dispatch: pd.DataFrame
    block_dispatch: pd.DataFrame
    bus_prices: pd.DataFrame
    load_prices: pd.DataFrame
    renewable_prices: pd.DataFrame
    flows: pd.DataFrame
    link_flows: pd.DataFrame
    advisory: pd.DataFrame
    iterations: pd.DataFrame
    settlement: pd.DataFrame
    audit: pd.DataFrame
    summary: dict[str, Any]
    storage_dispatch: pd.DataFrame = field(default_factory=pd.DataFrame)
    limit_prices: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        filled = ", ".join(name for name in TABLES if len(getattr(self, name)))
        return f"<Results of {self.summary['case']}, {len(self.windows)} intervals: {filled}>"


TABLES = [each.name for each in fields(Results) if each.name != "summary"]
