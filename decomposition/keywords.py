"""A suggestion for a misspelt keyword, which Python itself gives only from version 3.13."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import wraps
from typing import Any, TypeVar, cast

T = TypeVar("T", bound=Callable[..., Any])


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, with a space before it, or nothing."""
    return "".join(f" Did you mean {m!r}?" for m in get_close_matches(word.lower(), choices, 1))


def suggests_keywords(target: T) -> T:
    """For a public function, method or class that takes no `**keywords`."""
    if isinstance(target, type):
        target.__init__ = suggests_keywords(target.__init__)  # type: ignore[misc]
        return cast(T, target)

    @wraps(target)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        try:
            return target(*arguments, **keywords)
        except TypeError:
            known = [name for name in inspect.signature(target).parameters if name != "self"]
            unknown = next((name for name in keywords if name not in known), None)
            if unknown is None:
                raise
        raise TypeError(
            f"{target.__qualname__.removesuffix('.__init__')}() has no keyword {unknown!r}."
            f"{did_you_mean(unknown, known)} It takes {', '.join(known)}."
        )

    return cast(T, wrapper)
