"""PyPSA networks, with their time series. Every component keeps its name."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.importers.options import Options
from rwsp.importers.profile import apply_profile
from rwsp.importers.pypsa_parts import Parts, add_generators, add_lines, add_links, add_loads
from rwsp.tables.problems import listing

_ZONED = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?(?:Z|[+-]\d\d:?\d\d)")
_LEFT_OUT = ("storage_units", "stores", "processes", "shunt_impedances", "global_constraints")
_UNREAD = (  # the attributes that bear on PyPSA's dispatch and have no place in a case
    "e_sum_min e_sum_max maintainable start_up_cost shut_down_cost stand_by_cost min_up_time "
    "min_down_time ramp_limit_start_up ramp_limit_shut_down v_ang_min v_ang_max phase_shift_min "
    "phase_shift_max"
)
_UNREAD_ON_LINKS = (
    "marginal_cost marginal_cost_quadratic committable ramp_limit_up ramp_limit_down delay"
)


def read_pypsa(source: Any, options: Options) -> Draft:
    options.refuse("date commitment history_days", "it is for RTS-GMLC")
    options.refuse("energy_cost", "the network has costs of its own")
    with _quiet():
        network, snapshots = _open(source) if isinstance(source, Path) else (source, None)
        unnamed = network.name in ("", "Unnamed Network")
        draft = Draft(getattr(source, "stem", "pypsa") if unnamed else network.name)
        if network.has_periods or network.has_scenarios:
            raise InputError(
                f"{draft.name} has investment periods or scenarios. Select one in PyPSA first."
            )
        snapshots = network.snapshots if snapshots is None else snapshots
        parts = Parts(network, _intervals(network, snapshots, draft, options), draft)
        draft.tables["buses"] = pd.DataFrame(index=parts.static("buses").index)
        add_lines(parts)
        add_links(parts)
        add_loads(parts)
        add_generators(parts, options.cost_steps)
        _list_what_is_left(parts)
    if len(parts.intervals) == 1:
        apply_profile(draft, options)
        _repeat_availability(draft)
    if "renewables" not in draft.tables:
        options.refuse("renewable_error_variance", "the network has no wind or solar at no cost")
    return draft


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            yield
    finally:
        logger.setLevel(level)


def _open(path: Path) -> tuple[Any, pd.Index | None]:
    """The network, and its snapshots if they have a time zone, which PyPSA refuses to read."""
    try:
        import pypsa
    except ImportError:
        raise InputError(
            f"Reading {path} needs PyPSA. Install it with: pip install pypsa"
        ) from None
    try:
        with pypsa.option_context("general.allow_network_requests", False):  # its update check
            listed = path / "snapshots.csv"
            zoned = _ZONED.findall(listed.read_text("utf-8")) if listed.is_file() else []
            if not zoned:
                return pypsa.Network(path), None
            with TemporaryDirectory() as copy:
                for file in path.glob("*.csv"):
                    in_utc = _ZONED.sub(lambda m: _in_utc(m[0]), file.read_text("utf-8"))
                    Path(copy, file.name).write_text(in_utc, "utf-8")
                return pypsa.Network(copy), pd.Index(map(pd.Timestamp, zoned), dtype=object)
    except Exception as error:  # PyPSA lets through whatever pandas and netCDF raise
        raise InputError(f"PyPSA cannot read {path}: {error}") from None


def _in_utc(moment: str) -> str:
    return str(pd.Timestamp(moment).tz_convert(None))


def _intervals(network: Any, snapshots: pd.Index, draft: Draft, options: Options) -> pd.Index:
    """The intervals' labels. Their length goes into the settings."""
    hours = network.snapshot_weightings["objective"].to_numpy(float)
    if not (hours.min() > 0 and np.allclose(hours, hours[0], rtol=1e-9, atol=0)):
        raise InputError(
            f"{draft.name}: the snapshot weightings run from {hours.min():g} to {hours.max():g} "
            "hours, but a case's intervals have one length. Resample the network to equal steps."
        )
    minutes = draft.settings["interval_minutes"] = round(60 * hours[0], 9)
    numbers = pd.RangeIndex(1, len(snapshots) + 1, name="interval")
    if len(snapshots) == 1 and options.profile is not None:
        return numbers
    options.refuse("profile interval_minutes", "the network has snapshots of its own")
    if all(isinstance(snapshot, datetime) for snapshot in snapshots):
        steps = np.diff(pd.to_datetime(snapshots, utc=True).tz_localize(None))
        if np.allclose(steps / np.timedelta64(1, "m"), minutes):
            return pd.Index(snapshots, name="interval")
        draft.say(f"The snapshots are not {minutes:g} minutes apart, as their weightings say.")
    if list(snapshots) not in (["now"], list(numbers)):
        draft.notice("Intervals count from 1 in place of the snapshots", snapshots)
    return numbers


def _repeat_availability(draft: Draft) -> None:
    if "availability" in draft.tables:
        intervals = draft.tables["demand"].index
        first = draft.tables["availability"].iloc[[0] * len(intervals)]
        draft.tables["availability"] = first.set_axis(intervals)


def _list_what_is_left(parts: Parts) -> None:
    draft, components = parts.draft, parts.network.components
    for component in components.values():
        kind = component.list_name
        if kind in _LEFT_OUT:
            draft.notice(f"Left out {kind.replace('_', ' ')}", component.static.index)
        elif kind in ("generators", "loads", "lines", "transformers", "links"):
            table = component.static
            draft.notice(f"Left out inactive {kind}", table.index[~table.active])
            for attribute in (_UNREAD + f" {_UNREAD_ON_LINKS}" * (kind == "links")).split():
                draft.notice(f"Left out {attribute} of {kind}", parts.changed(kind, attribute))
            for attribute, curves in getattr(component, "piecewise", {}).items():
                if len(curves.columns) and attribute == "marginal_cost":
                    raise InputError(
                        f"{draft.name}: {listing(curves.columns.unique('name'))} has a piecewise "
                        "marginal cost. Import it with a constant one, then add its offers.csv."
                    )
                draft.notice(f"Left out piecewise {attribute}", curves.columns.unique("name"))
