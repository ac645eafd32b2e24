"""The ways a problem can go without an answer. Every rank raises the same one."""


class SolveError(RuntimeError):
    """A solver failed."""


class InfeasibleError(SolveError):
    """No first-stage decision is feasible in every scenario."""


class UnboundedError(SolveError):
    """The cost has no lower bound."""


class LimitError(SolveError):
    """The time or iteration limit came before the gap closed."""


class ProblemError(ValueError):
    """A file or a model is malformed, or is not a two-stage linear program."""
