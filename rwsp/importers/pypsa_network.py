"""PyPSA networks, with their time series. Every component keeps its name."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.importers.options import Options
from rwsp.importers.profile import apply_profile
from rwsp.importers.pypsa_branches import add_lines, add_links
from rwsp.importers.pypsa_files import open_network
from rwsp.importers.pypsa_parts import Parts
from rwsp.importers.pypsa_storage import add_storage
from rwsp.importers.pypsa_time import read_intervals
from rwsp.importers.pypsa_units import add_generators, add_loads
from rwsp.tables.problems import listing

_LEFT_OUT = ("processes", "shunt_impedances", "global_constraints")
_UNREAD = (  # the attributes that bear on PyPSA's dispatch and have no place in a case
    "e_sum_min e_sum_max maintainable v_ang_max phase_shift_min phase_shift_max"
)
_UNREAD_ON_LINKS = (
    "marginal_cost marginal_cost_quadratic committable stand_by_cost ramp_limit_up "
    "ramp_limit_down delay"
)
_SWITCHING = (  # read only of generators, for a case that is to be committed
    "start_up_cost shut_down_cost min_up_time min_down_time ramp_limit_start_up "
    "ramp_limit_shut_down"
)
_STORAGE = ("storage_units", "stores")
_UNREAD_ON_STORAGE = (
    "marginal_cost_quadratic marginal_cost_storage spill_cost sign p_set p_dispatch_set p_store_set"
)


def read_pypsa(source: Any, options: Options) -> Draft:
    options.refuse("date days commitment history_days", "it is for RTS-GMLC")
    options.refuse("xgd", "it is for MATPOWER")
    options.refuse("energy_cost", "the network has costs of its own")
    draft = Draft(getattr(source, "stem", "pypsa"), committable=options.committable)
    with _quiet():
        is_file = isinstance(source, Path)
        network, snapshots = open_network(source, draft) if is_file else (source, source.snapshots)
        if network.name not in ("", "Unnamed Network"):
            draft.name = network.name
        if network.has_periods or network.has_scenarios:
            raise InputError(
                f"{draft.name} has investment periods or scenarios. Select one in PyPSA first."
            )
        intervals = read_intervals(snapshots, network.snapshot_weightings, draft, options)
        parts = Parts(network, intervals, draft)
        add_loads(parts)
        add_storage(parts, is_repeated=options.profile is not None)
        draft.tables["buses"] = _buses(parts.static("buses"))
        add_lines(parts)
        add_links(parts)
        add_generators(parts, options)
        _list_what_is_left(parts)
    if options.profile is not None:
        draft.changes.clear()  # one snapshot has none, and they are indexed by its interval
        apply_profile(draft, options)
        _repeat_availability(draft)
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


def _buses(buses: pd.DataFrame) -> pd.DataFrame:
    """A bus that was given no place is at 0, 0. PyPSA-Eur's networks add a country."""
    place = buses[["x", "y"]].astype(float)
    place = place.where(np.isfinite(place) & place.any(axis=None))
    return place.assign(area=buses.get("country", "")).rename_axis(index=None, columns=None)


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
        elif kind in ("generators", "loads", "lines", "transformers", "links", *_STORAGE):
            table = component.static
            draft.notice(f"Left out inactive {kind}", table.index[~table.active])
            own = _UNREAD_ON_LINKS * (kind == "links") + _UNREAD_ON_STORAGE * (kind in _STORAGE)
            for attribute in f"{_UNREAD} {own}".split():
                draft.notice(f"Left out {attribute} of {kind}", parts.changed(kind, attribute))
            switched = kind == "generators" and draft.committable
            for attribute in () if switched else _SWITCHING.split():
                names = (name for name in parts.changed(kind, attribute) if table.committable[name])
                draft.notice(f"Left out {attribute} of {kind}", names)
            for attribute, series in component.dynamic.items():
                strays = series.columns.difference(table.index)
                draft.notice(f"Left out {attribute} series that name none of the {kind}", strays)
            for attribute, curves in getattr(component, "piecewise", {}).items():
                if len(curves.columns) and attribute == "marginal_cost":
                    raise InputError(
                        f"{draft.name}: {listing(curves.columns.unique('name'))} has a piecewise "
                        "marginal cost. Import it with a constant one, then add its offers.csv."
                    )
                draft.notice(f"Left out piecewise {attribute}", curves.columns.unique("name"))
