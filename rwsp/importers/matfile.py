"""Read the data of a MATPOWER case that was saved as a MAT-file."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from decomposition.types import Floats
from rwsp.errors import InputError
from rwsp.tables.problems import listing

_RESAVE = "In MATLAB or Octave, load it and write it again with save('-v7', 'case.mat', 'mpc')."


def read_mat(path: Path, wanted: Collection[str]) -> dict[str, Floats | None]:
    """Every field of the case that holds anything. Those in `wanted` are 2-D, the others None."""
    fields = _fields(_variables(path), path.name)
    for name in wanted:  # the parts of structs, such as "if.map"
        struct, _, part = name.partition(".")
        if (
            part
            and struct in fields
            and part in (fields[struct].dtype.names or ())
            and fields[struct].size
        ):
            fields[name] = fields[struct].ravel()[0][part]
    return {
        name: _matrix(value, f"{path.name}: mpc.{name}") if name in wanted else None
        for name, value in fields.items()
        if name in wanted or np.prod(np.shape(value))
    }


def read_mat_words(path: Path, field: str) -> list[str]:
    """The strings of one of the case's cell arrays."""
    cells = np.ravel(_fields(_variables(path), path.name).get(field, []))
    return ["".join(map(str, np.ravel(cell))).strip() for cell in cells]


def _variables(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            return io.loadmat(file)
    except NotImplementedError:
        raise InputError(f"{path.name} is a MAT-file of version 7.3. {_RESAVE}") from None
    except PermissionError:
        raise
    except Exception as error:  # SciPy raises whatever a damaged file leads to
        raise InputError(f"{path.name} is no readable MAT-file ({error}). {_RESAVE}") from None


def _fields(variables: dict[str, Any], place: str) -> dict[str, Any]:
    """The case is a struct of any name, or else its fields are variables of their own."""
    variables = {name: value for name, value in variables.items() if not name.startswith("__")}
    cases = [name for name, value in variables.items() if "bus" in (value.dtype.names or ())]
    if not cases:
        return variables
    name = "mpc" if "mpc" in cases else cases[0]
    if variables[name].size != 1 or (name != "mpc" and len(cases) > 1):
        raise InputError(f"{place} holds several cases, in {listing(cases)}. Save one, as mpc.")
    case = variables[name].ravel()[0]
    return {field: case[field] for field in case.dtype.names}


def _matrix(value: Any, place: str) -> Floats:
    matrix = value.toarray() if sparse.issparse(value) else value
    if not matrix.size:
        return np.zeros((0, 0))
    if matrix.dtype.kind not in "biufc" or matrix.ndim != 2:
        raise InputError(f"{place} is no table of numbers. Save it as one.")
    return matrix.real.astype(float)  # pandapower keeps its branches in a complex array
