"""A table as named arrays, which cost far less to make than a DataFrame."""

from __future__ import annotations

from typing import Any

import numpy as np

Table = dict[str, np.ndarray]  # columns of equal length; text has the dtype object


def table(**columns: Any) -> Table:
    """Single values repeat to the length of the other columns."""
    arrays = {name: column(values) for name, values in columns.items()}
    length = next((len(array) for array in arrays.values() if array.ndim), 1)
    return {name: a if a.ndim else a.repeat(length) for name, a in arrays.items()}


def stack(tables: list[Table]) -> Table:
    """One below the other. A column that some of them lack is blank there."""
    lengths = [len(next(iter(part.values()))) for part in tables]
    return {
        name: np.concatenate(
            [
                part[name] if name in part else np.full(length, np.nan)
                for part, length in zip(tables, lengths, strict=True)
            ]
        )
        for name in dict.fromkeys(name for part in tables for name in part)
    }


def column(values: Any) -> np.ndarray:
    array = np.array(values, dtype=object if isinstance(values, str | tuple) else None)
    if array.dtype.kind == "f":
        array += 0.0  # no negative zeros
    return array.astype(object) if array.dtype.kind == "U" else array
