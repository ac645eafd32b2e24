"""The built-in methods by name. Each loads on first use, as some bring in Pyomo."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from decomposition.keywords import did_you_mean
from rwsp.errors import InputError

if TYPE_CHECKING:
    from rwsp.methods.interface import Method

METHODS = {
    "benders": ("rwsp.methods.benders", "Benders"),
    "ef": ("rwsp.methods.ef", "ExtensiveForm"),
    "ph": ("rwsp.methods.ph", "ProgressiveHedging"),
    "lshaped": ("rwsp.methods.lshaped", "LShaped"),
}


def make_method(method: str | Method, others: Sequence[str] = (), /, **options: Any) -> Method:
    """Build a named method, or pass a user's own through. An option set to None is not given.

    `others` are the caller's own keywords, one of which a misspelt option may have meant.
    """
    options = {name: value for name, value in options.items() if value is not None}
    if not isinstance(method, str):
        if isinstance(method, type) or not callable(getattr(method, "solve", None)):
            raise InputError(
                f"{method!r} is not a method. Give one of {', '.join(METHODS)}, "
                "or an instance of a class with solve(window, context)."
            )
        _refuse_unknown(type(method).__name__, options, [], others)
        return method
    if method not in METHODS:
        raise InputError(
            f"There is no method {method!r}.{did_you_mean(method, METHODS)} "
            f"The methods are {', '.join(METHODS)}."
        )
    module, name = METHODS[method]
    build = getattr(import_module(module), name)
    parameters = inspect.signature(build).parameters
    _refuse_unknown(method, options, list(parameters), others)
    for option, value in options.items():
        if "bool" in str(parameters[option].annotation) and value not in (True, False):
            raise InputError(f"The option {option!r} must be true or false, not {value!r}.")
    return build(**options)


def _refuse_unknown(
    method: str, options: dict[str, Any], accepted: list[str], others: Sequence[str]
) -> None:
    for name in options:
        if name in accepted:
            continue
        hint = did_you_mean(name, [*accepted, *others])
        if hint and hint != did_you_mean(name, accepted):
            raise InputError(f"There is no option {name!r}.{hint}")
        raise InputError(
            f"The option {name!r} does not apply to the method {method!r}."
            f"{hint} It takes {', '.join(accepted) or 'no options here'}."
        )
