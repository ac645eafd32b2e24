"""The built-in methods by name. Each loads on first use, as some bring in Pyomo."""

from __future__ import annotations

import inspect
from difflib import get_close_matches
from importlib import import_module
from typing import TYPE_CHECKING, Any

from rwsp.errors import InputError

if TYPE_CHECKING:
    from rwsp.methods.interface import Method

METHODS = {
    "benders": ("rwsp.methods.benders", "Benders"),
    "ef": ("rwsp.methods.ef", "ExtensiveForm"),
    "ph": ("rwsp.methods.ph", "ProgressiveHedging"),
    "lshaped": ("rwsp.methods.lshaped", "LShaped"),
}


def make_method(method: str | Method, **options: Any) -> Method:
    """Build a named method, or pass a user's own through. An option set to None is not given."""
    options = {name: value for name, value in options.items() if value is not None}
    if not isinstance(method, str):
        if isinstance(method, type) or not callable(getattr(method, "solve", None)):
            raise InputError(
                f"{method!r} is not a method. Give one of {', '.join(METHODS)}, "
                "or an instance of a class with solve(window, context)."
            )
        _refuse_unknown(type(method).__name__, options, accepted=[])
        return method
    if method not in METHODS:
        raise InputError(
            f"There is no method {method!r}.{_suggest(method, list(METHODS))} "
            f"The methods are {', '.join(METHODS)}."
        )
    module, name = METHODS[method]
    build = getattr(import_module(module), name)
    parameters = inspect.signature(build).parameters
    _refuse_unknown(method, options, accepted=list(parameters))
    for option, value in options.items():
        if "bool" in str(parameters[option].annotation) and value not in (True, False):
            raise InputError(f"The option {option!r} must be true or false, not {value!r}.")
    return build(**options)


def _refuse_unknown(method: str, options: dict[str, Any], accepted: list[str]) -> None:
    for name in options:
        if name not in accepted:
            raise InputError(
                f"The option {name!r} does not apply to the method {method!r}."
                f"{_suggest(name, accepted)} It takes {', '.join(accepted) or 'no options here'}."
            )


def _suggest(word: str, choices: list[str]) -> str:
    return "".join(f" Did you mean {match!r}?" for match in get_close_matches(word, choices, 1))
