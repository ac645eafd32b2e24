"""Number the distinct outage patterns of a rank's scenarios."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decomposition.types import Ints
from rwsp.case.components import Outage


class Patterns:
    """Gives each pattern a number. Equipment is counted in one run: the lines, then the units."""

    def __init__(self, lines: int) -> None:
        self._lines = lines
        self._numbers: dict[tuple[int, ...], int] = {}

    def number(self, out: tuple[int, ...]) -> int:
        return self._numbers.setdefault(out, len(self._numbers))

    def numbers(self, out: NDArray[np.bool_], equipment: Ints) -> Ints:
        """(n,) for (n, M) flags of which `equipment` is out."""
        packed = np.packbits(out, axis=1)
        group = np.zeros(len(out), np.int64)
        for word in np.pad(packed, ((0, 0), (0, -packed.shape[1] % 4))).view(np.uint32).T:
            group = pd.factorize(group << 32 | word)[0]
        example = np.zeros(group.max(initial=-1) + 1, np.int64)
        example[group] = np.arange(len(out))
        found = [tuple(sorted(equipment[out[i]].tolist())) for i in example]
        return np.array([self.number(pattern) for pattern in found], np.int64)[group]

    def outages(self) -> tuple[Outage, ...]:
        lines = self._lines
        return tuple(
            Outage(tuple(i for i in out if i < lines), tuple(i - lines for i in out if i >= lines))
            for out in self._numbers
        )
