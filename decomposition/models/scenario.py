"""One scenario's Pyomo model as arrays, under the model's own names."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn
from scipy import sparse

from decomposition.errors import ProblemError
from decomposition.program import Program
from decomposition.tolerances import INFINITE

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    probability: float | None  # None for an equal share
    maximise: bool
    constant: float
    leading: int  # how many columns are the first stage's
    integer: list[bool]  # of those
    program: Program  # with the model's own objective
    rows: list[str]
    columns: list[str]


def read_scenario(name: str, model: Any) -> Scenario:
    try:
        return _Reader(model).read(name)
    except ProblemError as error:
        raise ProblemError(f"In scenario {name}, {error}") from None


class _Reader:
    def __init__(self, model: Any) -> None:
        self._model, self._variables = model, list[Any]()
        self._positions: dict[int, int] = {}

    def read(self, name: str) -> Scenario:
        model = self._model
        for variable in _first_stage(model):
            self._position(variable)
        leading, objective = len(self._variables), _objective(model)
        constant, charged, charges = self._linear(objective, objective.expr)
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        start, indices, values, sides = [0], [], [], []
        for constraint in constraints:
            offset, columns, coefficients = self._linear(constraint, constraint.body)
            indices += columns
            values += coefficients
            start.append(len(values))
            sides.append([side - offset for side in _bounds(constraint)])
        for variable in model.component_data_objects(pyo.Var):
            if variable.fixed:  # so that the results have it
                self._position(variable)

        count, integer = len(self._variables), _whole_numbers(self._variables, leading)
        lower, upper = np.reshape([_domain(variable) for variable in self._variables], (-1, 2)).T
        row_lower, row_upper = np.reshape(sides, (-1, 2)).T
        matrix = sparse.csr_array((values, indices, start), (len(constraints), count), dtype=float)
        cost = np.bincount(np.array(charged, dtype=int), charges, count).astype(float)
        return Scenario(
            name=name,
            probability=_probability(model),
            maximise=not objective.is_minimizing(),
            constant=constant,
            leading=leading,
            integer=integer,
            program=Program(cost, lower, upper, matrix, row_lower, row_upper),
            rows=[constraint.name for constraint in constraints],
            columns=[variable.name for variable in self._variables],
        )

    def _position(self, variable: Any) -> int:
        if id(variable) not in self._positions:
            self._positions[id(variable)] = len(self._variables)
            self._variables.append(variable)
        return self._positions[id(variable)]

    def _linear(self, owner: Any, expression: Any) -> tuple[float, list[int], list[float]]:
        """The constant, the columns and their coefficients. A fixed variable is a constant."""
        try:
            form = generate_standard_repn(expression, quadratic=False)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise ProblemError(f"{owner.name} cannot be evaluated: {error}") from None
        if not form.is_linear():
            raise ProblemError(f"{owner.name} is nonlinear, and only linear models are solved.")
        constant, *coefficients = numbers = [float(c) for c in (form.constant, *form.linear_coefs)]
        for number in numbers:
            if not abs(number) < INFINITE:
                raise ProblemError(f"{owner.name} holds {number}. Give a number below 1e20.")
        return constant, [self._position(v) for v in form.linear_vars], coefficients


def _first_stage(model: Any) -> list[Any]:
    if not hasattr(model, "component_data_objects"):
        raise ProblemError(f"the creator gave a {type(model).__name__}, not a Pyomo model.")
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise ProblemError(
            "the model has no _mpisppy_node_list to name its first stage. "
            "Call mpisppy.utils.sputils.attach_root_node(model, cost, variables)."
        )
    if len(nodes) > 1:
        raise ProblemError(
            f"the model has {len(nodes) + 1} stages, and only two-stage problems are solved."
        )
    variables = [
        *nodes[0].nonant_vardata_list,
        *(getattr(nodes[0], "nonant_ef_suppl_vardata_list", None) or ()),
    ]
    if not variables:
        raise ProblemError("the root node lists no first-stage variable.")
    return variables


def _objective(model: Any) -> Any:
    """Also refuses whatever else would constrain the model, such as a disjunction."""
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD:
            for part in model.component_data_objects(kind, active=True):
                raise ProblemError(
                    f"{part.name} is a {kind.__name__}, and only linear models are solved."
                )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise ProblemError(f"the model has {len(objectives)} active objectives, and needs one.")
    return objectives[0]


def _probability(model: Any) -> float | None:
    given = getattr(model, "_mpisppy_probability", None)
    if given is None or (isinstance(given, str) and given == "uniform"):
        return None
    given = given if isinstance(given, str) else pyo.value(given, exception=False)
    if not (isinstance(given, Real) and 0.0 <= float(given) <= 1.0):
        raise ProblemError(f'_mpisppy_probability is {given!r}. Give 0 to 1, or "uniform".')
    return float(given)


def _whole_numbers(variables: list[Any], leading: int) -> list[bool]:
    """Of the first stage. It refuses any other variable that is not continuous."""
    discrete = [not (variable.fixed or variable.is_continuous()) for variable in variables]
    for j in np.flatnonzero(discrete):
        if j >= leading:
            raise ProblemError(
                f"{variables[j].name} is an integer variable of the second stage. Only the first "
                "stage may have those, and none is relaxed unasked: list it in the root node, or "
                "make it continuous."
            )
        if not variables[j].is_integer():
            raise ProblemError(f"{variables[j].name} must be continuous, binary or an integer.")
    return discrete[:leading]


def _domain(variable: Any) -> tuple[float, float]:
    if variable.fixed:
        if variable.value is None:
            raise ProblemError(f"{variable.name} is fixed, but has no value.")
        return float(variable.value), float(variable.value)
    return _bounds(variable)


def _bounds(part: Any) -> tuple[float, float]:
    """Of a variable or a constraint."""
    try:
        lower, upper = part.lb, part.ub
    except ValueError as error:
        raise ProblemError(f"a bound of {part.name} cannot be evaluated: {error}") from None
    lower = -np.inf if lower is None or lower <= -INFINITE else float(lower)
    upper = np.inf if upper is None or upper >= INFINITE else float(upper)
    if not lower <= upper:
        raise ProblemError(
            f"the problem is infeasible, as {part.name} must lie between {lower:g} and {upper:g}."
        )
    return lower, upper
