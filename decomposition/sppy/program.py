"""A Pyomo model compiled to arrays once, so that solving it again costs Pyomo nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from decomposition.errors import InfeasibleError
from decomposition.program import Program
from decomposition.progress import seconds_left
from decomposition.types import Floats


class Compiled:
    """A linear model as a `Program`, whose first columns are the variables in `leading`."""

    def __init__(self, model: Any, leading: Sequence = ()) -> None:
        seconds_left()
        try:
            form = LinearStandardFormCompiler().write(
                model, format=StandardFormFormat.EXTENDED_MIXED_STANDARD_FORM
            )
        except InfeasibleConstraintException as error:
            raise InfeasibleError(str(error)) from error
        # Pyomo drops a variable that appears nowhere, but a leading one must keep its place.
        self.variables = list({id(v): v for v in (*leading, *form.columns)}.values())
        self.model, self.leading = model, len(leading)
        self.constraints = [row.constraint for row in form.rows]
        column = {id(v): j for j, v in enumerate(self.variables)}
        self.offset = float(form.c_offset[0])

        kept, width = len(form.columns), len(self.variables)
        place = sparse.csr_array(
            (np.ones(kept), (np.arange(kept), [column[id(v)] for v in form.columns])),
            shape=(kept, width),
        )
        bounds = np.array([v.bounds for v in self.variables], dtype=float).reshape(-1, 2)
        side = np.array([row.bound_type.name for row in form.rows])
        rhs = np.asarray(form.rhs, dtype=float)
        self.program = Program(
            cost=(form.c @ place).toarray()[0],
            lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
            upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
            matrix=sparse.csr_array(form.A @ place),
            row_lower=np.where(side == "LOWER", rhs, rhs - form.rhs_range),
            row_upper=np.where(side == "LOWER", np.inf, rhs),
        )

    def load(self, values: Floats) -> None:
        """Put `values` into the model's first `len(values)` variables."""
        for variable, value in zip(self.variables, values.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)

    def by_constraint(self, duals: Floats) -> dict[Any, float]:
        return {self.constraints[i]: float(duals[i]) for i in np.flatnonzero(duals)}
