"""What is known from a similar problem. It affects the time taken, never the answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from decomposition.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Start:
    point: Floats | None = None  # (X,) the same on every rank; it need not be feasible
    columns: Bools | None = None  # (X,) those likely to leave their lower bounds
    rows: Ints | None = None  # the rarely binding rows that are likely to bind this time
    implicit_rows: Mapping[int, Ints] = field(default_factory=dict)  # likewise, by family
