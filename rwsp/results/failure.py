"""Save a window that a solver failed on, so that it can be solved again without the case."""

from __future__ import annotations

import json
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rwsp.case.components import Generators, Links, Loads, Network, Outage, Renewables
from rwsp.errors import InputError
from rwsp.results.journal import claim
from rwsp.scenarios.share import Scenarios
from rwsp.window.data import Window

FOLDER = "failed-window"
_TYPES = (Window, Network, Links, Generators, Loads, Renewables, Scenarios, Outage)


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
    outages = sorted({outage for share in shares for outage in share.outages})
    position = {outage: index for index, outage in enumerate(outages)}
    renumbered = [np.array([position[x] for x in s.outages], np.int32)[s.outage] for s in shares]
    probability = np.concatenate([share.probability for share in shares])
    is_whole = len(probability) == shares[0].count
    scenarios = Scenarios(
        len(probability),
        shares[0].total_probability if is_whole else float(probability.sum()),
        0,
        probability,
        np.concatenate([share.errors for share in shares], axis=1),
        np.concatenate(renumbered, axis=1),
        tuple(outages),
    )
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
