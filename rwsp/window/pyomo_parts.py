"""From NumPy arrays to Pyomo's variables and constraints, and back."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from decomposition.types import Bools, Floats

Block = Any  # Pyomo's blocks gain their attributes as they are built


def variable(where: Bools, lower: Any = 0.0, upper: Any = np.inf) -> pyo.Var:
    """One variable for each true entry of a matrix."""
    lows, highs = (np.broadcast_to(b, where.shape).astype(float).tolist() for b in (lower, upper))
    index = [tuple(i) for i in np.argwhere(where).tolist()]
    return pyo.Var(index, bounds=lambda _, a, b: (lows[a][b], highs[a][b]))


def entries(variables: pyo.Var, shape: tuple[int, ...]) -> Any:
    """The variables as a matrix, with zeros where there is none."""
    matrix = np.zeros(shape, dtype=object)
    for index, entry in variables.items():
        matrix[index] = entry
    return matrix


def rows(by_index: dict[Any, Any]) -> pyo.Constraint:
    return pyo.Constraint(list(by_index), rule=by_index)


def at_most(expressions: np.ndarray, limits: Floats) -> pyo.Constraint:
    """One row for each finite limit."""
    finite = [tuple(i) for i in np.argwhere(np.isfinite(limits)).tolist()]
    return rows({i: (None, expressions[i], float(limits[i])) for i in finite})
