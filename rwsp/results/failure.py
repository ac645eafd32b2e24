"""Save a window that a solver failed on, so that it can be solved again without the case."""

from __future__ import annotations

import json
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rwsp.case.components import Generators, Links, Loads, Network, Outage, Ratings, Renewables
from rwsp.case.kinds import SCHEDULED
from rwsp.case.user_limits.arrays import Interfaces, UnitLimits
from rwsp.errors import InputError
from rwsp.results.journal import claim
from rwsp.scenarios.share import Scenarios
from rwsp.window.data import Window

FOLDER = "failed-window"
_TYPES: tuple[type, ...] = (
    Window,
    Network,
    Links,
    Ratings,
    Generators,
    Loads,
    Renewables,
    Scenarios,
    Outage,
)
_TYPES += (UnitLimits, Interfaces, *(kind.fleet for kind in SCHEDULED))


def save_window(window: Window, out: Path, rank: int) -> Path:
    """Write this rank's share of the window. No rank waits for another."""
    arrays: dict[str, Any] = {}

    def encode(value: Any) -> Any:
        if is_dataclass(value):
            fields = {name: getattr(value, name) for name in value.__dataclass_fields__}
            return {"type": type(value).__name__, "fields": fields}
        if isinstance(value, np.ndarray):
            key = f"array_{len(arrays)}"
            arrays[key] = value
            return {"array": key}
        return value.item()

    layout = json.dumps(window, default=encode)
    name = f"{FOLDER}/rank-{rank}.npz"
    claim(out, name)
    (out / FOLDER).mkdir(exist_ok=True)
    np.savez(out / name, layout=layout, **arrays)
    return out / FOLDER


def load_window(folder: str | Path) -> Window:
    """The window with the scenarios of every rank that saved its share."""
    windows = [_load_share(path) for path in Path(folder).glob("rank-*.npz")]
    if not windows:
        raise InputError(f"{folder} holds no saved window.")
    shares = sorted((window.scenarios for window in windows), key=lambda share: share.first)
    scenarios = Scenarios.joined(shares)
    if len(scenarios) < scenarios.count:
        total = float(scenarios.probability.sum())
        scenarios = replace(scenarios, count=len(scenarios), total_probability=total, first=0)
    return replace(windows[0], scenarios=scenarios)


def _load_share(path: Path) -> Window:
    types = {kind.__name__: kind for kind in _TYPES}
    with np.load(path) as arrays:

        def decode(value: dict[str, Any]) -> Any:
            if "array" in value:
                return arrays[value["array"]]
            if "type" in value:
                return types[value["type"]](**value["fields"])
            return {k: tuple(v) if isinstance(v, list) else v for k, v in value.items()}

        return json.loads(str(arrays["layout"]), object_hook=decode)
