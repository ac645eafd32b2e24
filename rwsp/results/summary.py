"""summary.json: what was run, and what it came to."""

from __future__ import annotations

import hashlib
import json
import math
import platform
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from textwrap import shorten
from typing import Any

import pandas as pd

from decomposition.progress import RECOVERIES
from rwsp.case import Case
from rwsp.case.kinds import KINDS
from rwsp.case.own_scenarios import name_of
from rwsp.case.settings import Settings
from rwsp.market.rules import Rules
from rwsp.results.text import interval_index

FORMAT = 1
_PACKAGES = (
    "rwsp",
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "highspy",
    "piqp",
    "pyomo",
    "mpi-sppy",
    "mpi4py",
)
_SUMMED = (
    "bid_cost",
    "expected_readjustment",
    "realised_readjustment",
    "realised_cost",
    *(f"{kind.name}_payments" for kind in KINDS),
    "expected_surplus",
    "realised_surplus",
    "solve_seconds",
    "fixed_cost",
    "limit_rent",
    "limit_penalty",
)
# These decide whether a run gets through its windows, but not what any window comes to.
_MAY_CHANGE = ("intervals", "time_limit", "max_iterations", "strict")


def describe_run(
    case: Case, options: dict[str, Any], ranks: int, mpi: str | None
) -> dict[str, Any]:
    """The part of the summary that is known before the first window."""
    digests = dict(sorted(case.digests.items()))
    description = {
        "format": FORMAT,
        "case": case.name,
        "complete": False,
        "interval_type": str(interval_index(case).dtype),
        "settings": case.settings.model_dump(mode="json"),
        "options": options,
        "seed": case.sampling and case.sampling.seed,
        "ranks": ranks,
        "versions": {**versions(), "mpi": mpi},
        "input_hash": hashlib.sha256(json.dumps(digests).encode()).hexdigest(),
        "inputs": digests,
        "notices": [shorten(notice, 400, placeholder=" ...") for notice in case.notices],
    }
    return json.loads(json.dumps(description, default=_as_json))


def _as_json(value: Any) -> Any:
    """A NumPy number, or a user's function or class by its name."""
    return name_of(value) if callable(value) else value.item()


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def summarise(run: dict[str, Any], windows: pd.DataFrame, audit: pd.DataFrame) -> dict[str, Any]:
    """A realised total is null unless every interval has actuals."""
    sums = {name: float(windows[name].sum(skipna=False)) for name in _SUMMED}
    hours = run["settings"]["interval_minutes"] / 60
    sums["realised_shed_mwh"] = hours * float(windows["realised_shed_mw"].sum(skipna=False))
    method_gap = float(windows["method_gap"].max())
    lost = audit.groupby("pricing", sort=False)["lost_opportunity_cost"].sum()
    owed = audit.groupby("pricing", sort=False)["make_whole"].sum()  # the rule in force is first
    return {
        **run,
        "complete": len(audit) > 0,
        "intervals": len(windows),
        "status": {status: int(n) for status, n in windows["status"].value_counts().items()},
        "iterations": int(windows["iterations"].sum()),
        "recoveries": {kind: int(windows[f"{kind}_recoveries"].sum()) for kind in RECOVERIES},
        "method_gap": method_gap if math.isfinite(method_gap) else None,
        "totals": {
            "expected_cost": sums["bid_cost"] + sums["expected_readjustment"],
            **{name: None if math.isnan(total) else total for name, total in sums.items()},
            "lost_opportunity_cost": {rule: float(total) for rule, total in lost.items()},
            "make_whole": float(owed.iloc[0]) if len(owed) else None,
            "make_whole_by_pricing": {rule: float(total) for rule, total in owed.items()},
        },
        "shortfalls": shortfalls(windows, hours),
        "scenario_imbalance": scenario_imbalance(windows, hours),
        "rare_draws": int((windows["rare_draws"] > 0).sum()),
        "certificate": {
            name: float(windows[name].max()) for name in ("primal_residual", "dual_residual", "gap")
        },
    }


def shortfalls(windows: pd.DataFrame, hours: float) -> dict[str, dict[str, float]]:
    """Real time's shedding and imbalance, where there was any, over the intervals with actuals."""
    found = {}
    for kind in ("shed", "imbalance"):
        power = windows[f"realised_{kind}_mw"]
        if len(power := power[power > 0]):
            energy, peak = hours * float(power.sum()), float(power.max())
            found[kind] = {"mwh": energy, "peak_mw": peak, "intervals": len(power)}
    return found


def scenario_imbalance(windows: pd.DataFrame, hours: float) -> dict[str, float]:
    """How likely and how large imbalance is in the binding intervals' scenarios, if it occurs."""
    chance, expected = windows["imbalance_probability"], windows["expected_imbalance_mw"]
    if not (chance > 0).any():
        return {}
    return {
        "mean_probability": float(chance.mean()),
        "peak_probability": float(chance.max()),
        "mean_size_mw": float(expected.sum() / chance.sum()),
        "expected_mwh": hours * float(expected.sum()),
    }


def changes(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """Why a run described as `now` may not go on from one described as `before`."""
    # What the release that began the run could not yet set counts as left at its default.
    before = before | {"options": asdict(Rules()) | before["options"]}
    with suppress(ValueError):  # a later release's settings, which the comparison will name
        before["settings"] = Settings.model_validate(before["settings"]).model_dump(mode="json")
    found = []
    for section in ("format", "settings", "options"):
        old, new = _flat(section, before[section]), _flat(section, now[section])
        found += [
            f"{name} was {_shown(old.get(name))} and is now {_shown(new.get(name))}"
            for name in {**old, **new}
            if old.get(name) != new.get(name) and name not in _MAY_CHANGE
        ]
    if now["options"]["strict"] and not before["options"]["strict"]:
        found.append("strict was off and is now on")
    old, new = before["inputs"], now["inputs"]
    for name in {**old, **new}:
        if name != "settings" and old.get(name) != new.get(name):
            how = "is new" if name not in old else "has changed" if name in new else "is gone"
            found.append(f"the table {name} {how}")
    return found


def _flat(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        return {name: value}
    return {k: v for key, inner in value.items() for k, v in _flat(key, inner).items()}


def _shown(value: Any) -> str:
    return "not set" if value is None else json.dumps(value)
