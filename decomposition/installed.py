"""Which of Pyomo's solvers are installed. Looking does not start MPI."""

from __future__ import annotations

import logging

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept


def is_available(solver: str) -> bool:
    """Whether Pyomo knows a solver of this name and finds it installed."""
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        try:
            return bool(pyo.SolverFactory(solver).available(exception_flag=False))
        except Exception:  # each solver interface has its own way to say no
            return False


def installed_as(solver: str) -> str | None:
    """The name under which Pyomo finds it. A package from pip has no program for the plain one."""
    return next(filter(is_available, (solver, f"{solver}_direct", f"{solver}_persistent")), None)
