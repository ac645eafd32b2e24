"""What is known from a similar problem. It affects the time taken, never the answer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from decomposition.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Start:
    points: Sequence[Floats] = ()  # each (X,), the same on every rank; they need not be feasible
    columns: Bools | None = None  # (X,) those likely to leave their lower bounds
    rows: Ints | None = None  # the rarely binding rows that are likely to bind this time
    group_rows: Mapping[int, Ints] = field(default_factory=dict)  # likewise, by group
    implicit_rows: Mapping[int, Ints] = field(default_factory=dict)  # and by implicit family
