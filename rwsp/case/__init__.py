"""The market's data: its schema, its rules, and the equipment as arrays."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rwsp.case.case import Actual, Case
    from rwsp.case.load import load_case

__all__ = ["Actual", "Case", "load_case"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `rwsp.case.components` does not bring in pandas."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{'load' if name == 'load_case' else 'case'}"), name)
