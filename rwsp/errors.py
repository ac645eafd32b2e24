"""Errors that a user can act on. Each carries the command line's exit code."""


class RwspError(Exception):
    """The base of every error that rwsp raises on purpose."""

    exit_code = 1


class InputError(RwspError, ValueError):
    """Bad input or usage. The message names the place and the fix."""

    exit_code = 2


class InfeasibleWindowError(RwspError):
    """A window has no feasible dispatch. The message names the interval and the bus or unit."""

    exit_code = 3


class SolverError(RwspError):
    """A solver failed, or a limit came before the gap closed."""

    exit_code = 4
