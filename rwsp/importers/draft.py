"""What a reader makes of its source: tables of the case format, and what it has to tell."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from decomposition.types import Floats
from rwsp.case.notices import notice_text
from rwsp.tables.problems import Problems, listing
from rwsp.tables.schema import singular


@dataclass
class Draft:
    """Equipment tables are indexed by name, and `demand` and `availability` by interval."""

    name: str
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    # For a table and one of its columns: intervals by the items whose value changes with time.
    changes: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)
    # Polynomial costs still to be cut into steps, by generator: (1 or T, degree + 1) coefficients,
    # highest power first. The last is 0, as the table holds the constant and the linear term.
    curves: dict[str, Floats] = field(default_factory=dict)
    terms: str = ""  # of use, where they must travel with the data
    committable: bool = False  # the case is meant to be committed before it is cleared
    reserve_cost: float = 0.2  # share of the energy cost, unless the options give one
    _notices: list[tuple[str, list[object]]] = field(default_factory=list)

    def by_time(self, table: str, column: str, names: list[str] | None = None) -> pd.DataFrame:
        """Intervals by items: a column of an equipment table, with its changes."""
        intervals = self.tables["demand"].index
        standing = self.tables[table].reindex(names, columns=[column])[column].astype(float)
        values = pd.DataFrame(np.tile(standing, (len(intervals), 1)), intervals, standing.index)
        changes = self.changes.get((table, column), pd.DataFrame())
        if len(shared := changes.columns.intersection(standing.index)):
            values[shared] = changes[shared].to_numpy()
        return values.rename_axis(columns=None)

    def set_by_time(self, table: str, column: str, values: pd.DataFrame) -> None:
        """The reverse of `by_time`. The table gets a limit's widest value, or else the first."""
        widest = values.min() if column == "p_min_mw" else values.max()
        items = self.tables[table]
        items[column] = items.get(column, np.nan)
        items.loc[values.columns, column] = widest if column.endswith("_mw") else values.iloc[0]
        others = self.changes.get((table, column), values).drop(
            columns=values.columns, errors="ignore"
        )
        self.changes[table, column] = pd.concat([others, values[varying(values)]], axis=1)

    def series(self) -> dict[str, pd.DataFrame]:
        """The changes as the tables `generator_series`, `storage_series` and so on."""
        columns: dict[str, dict[str, pd.Series]] = {}
        for (table, column), values in self.changes.items():
            if len(names := values.columns.intersection(self.tables[table].index)):
                columns.setdefault(singular(table), {})[column] = values[names].unstack()
        return {
            f"{item}_series": pd.DataFrame(series).rename_axis([item, "interval"]).reset_index()
            for item, series in columns.items()
        }

    def say(self, sentence: str) -> None:
        self._notices.append((sentence, []))

    def notice(self, what: str, names: Iterable[object]) -> None:
        """Say `what` happened to the named items, if there are any."""
        if names := list(names):
            self._notices.append((what, names))

    def tell(self, problems: Problems) -> None:
        """Pass on how anything doubtful in the source's files was read."""
        for note in dict.fromkeys(problems.notes):
            self.say(note)

    @property
    def notices(self) -> list[str]:
        """With the first few names of each."""
        return [f"{what}: {listing(names)}." if names else what for what, names in self._notices]

    def report(self) -> str:
        """Markdown, with every name."""
        items = (
            f"{what}: {listing(names, len(names))}." if names else what
            for what, names in self._notices
        )
        return notice_text(self.name, items) + f"\n{self.terms}" * bool(self.terms)


def varying(values: pd.DataFrame) -> pd.Index:
    """The columns that do not hold one value throughout."""
    first = values.iloc[0]
    return values.columns[((values != first) & (values.notna() | first.notna())).any()]
