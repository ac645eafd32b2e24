"""What a reader makes of its source: tables of the case format, and what it has to tell."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from rwsp.tables.problems import Problems, listing


@dataclass
class Draft:
    """Equipment tables are indexed by name, and `demand` and `availability` by interval."""

    name: str
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    terms: str = ""  # of use, where they must travel with the data
    _notices: list[tuple[str, list[object]]] = field(default_factory=list)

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
        items = "".join(
            f"- {what}: {listing(names, len(names))}.\n" if names else f"- {what}\n"
            for what, names in self._notices
        )
        return f"# How {self.name} was imported\n\n{items}" + f"\n{self.terms}" * bool(self.terms)
