"""MATPOWER's reserve zones and interface limits, as toggle_reserves and toggle_iflims read them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from decomposition.types import Floats
from rwsp.errors import InputError
from rwsp.importers.draft import Draft

_NEEDED = {"reserves": ("zones", "req", "cost"), "if": ("map", "lims")}
FIELDS = {"reserves.qty", *(f"{name}.{part}" for name, parts in _NEEDED.items() for part in parts)}

Fields = Mapping[str, Floats | None]
_Limit = tuple[str, float, float, list[tuple[str, str, float]]]  # name, min, max and terms


def add_limits(
    draft: Draft, fields: Fields, gen: pd.DataFrame, branch: pd.DataFrame, place: str
) -> list[str]:
    """Gives the structs that it read. `gen` and `branch` have every row of the file."""
    limits: list[_Limit] = []
    read = []
    for name, parts in _NEEDED.items():
        found = [fields.get(f"{name}.{part}") for part in parts]
        own = {
            key.partition(".")[2]: fields[key]
            for key in FIELDS & fields.keys()
            if key.startswith(name)
        }
        given = {part: value for part, value in own.items() if value is not None}
        if any(value is None or not value.size for value in found) or len(given) < len(own):
            continue
        for part, value in given.items():
            if np.isnan(value).any():
                raise InputError(f"{place}: mpc.{name}.{part} holds NaN. Write numbers.")
        add = _zones if name == "reserves" else _interfaces
        limits += add(draft, given, gen if name == "reserves" else branch, f"{place}: mpc.{name}")
        read.append(name)
    draft.notice(
        "Left out limits with nothing in service to meet them",
        (name for name, *_, terms in limits if not terms),
    )
    if limits := [limit for limit in limits if limit[-1]]:
        bounds = pd.DataFrame([limit[:3] for limit in limits], columns=["limit", "min", "max"])
        draft.tables["limits"] = bounds
        draft.tables["limit_terms"] = pd.DataFrame(
            [(name, *term) for name, *_, terms in limits for term in terms],
            columns=["limit", "item", "quantity", "coefficient"],
        )
    return read


def _zones(
    draft: Draft, given: Mapping[str, Floats], gen: pd.DataFrame, place: str
) -> list[_Limit]:
    zones, required = given["zones"], given["req"].ravel()
    if zones.shape != (len(required), len(gen)):
        raise InputError(
            f"{place}.zones is {zones.shape[0]} by {zones.shape[1]}. Give it a row for each of the "
            f"{len(required)} requirements, and a column for each of the {len(gen)} generators."
        )
    units, members = draft.tables["generators"], gen.index[zones.any(axis=0)]

    def by_member(part: str) -> pd.Series:
        values = given[part].ravel()
        if len(values) not in (len(gen), len(members)):
            raise InputError(
                f"{place}.{part} has {len(values)} values. Give one for each of the {len(gen)} "
                f"generators, or for each of the {len(members)} that are in a zone."
            )
        return pd.Series(values, gen.index if len(values) == len(gen) else members)[members]

    most = gen.RAMP_10.where(gen.RAMP_10 > 0)[members]
    units["reserve_up_cost"] = by_member("cost")
    units["reserve_up_max_mw"] = np.fmin(most, by_member("qty")) if "qty" in given else most
    names = [f"zone{i + 1}" for i in range(len(zones))]
    draft.notice("Reserve zones are in use, as MATPOWER has them only with toggle_reserves", names)
    limits: list[_Limit] = []
    for name, least, row in zip(names, required, zones, strict=True):
        weights = pd.Series(row, gen.index)[units.index]
        terms = [(str(unit), "reserve_up", weight) for unit, weight in weights.items() if weight]
        limits.append((name, least, np.nan, terms))
    return limits


def _interfaces(
    draft: Draft, given: Mapping[str, Floats], branch: pd.DataFrame, place: str
) -> list[_Limit]:
    members, bounds, lines = given["map"], given["lims"], draft.tables["lines"]
    if members.shape[1] != 2 or bounds.shape[1] != 3:
        raise InputError(
            f"{place}.map needs 2 columns, an interface and a signed branch, and mpc.if.lims 3, "
            "an interface and its two limits."
        )
    for row in np.flatnonzero(~np.isin(np.abs(members[:, 1]), np.arange(len(branch)) + 1)):
        raise InputError(
            f"{place}.map row {row + 1}: there is no branch {abs(members[row, 1]):g}. "
            f"Write a row of mpc.branch, from 1 to {len(branch)}."
        )
    names = [f"interface{number:g}" for number in bounds[:, 0]]
    draft.notice("Interfaces are in use, as MATPOWER has them only with toggle_iflims", names)
    unlimited = np.setdiff1d(members[:, 0], bounds[:, 0])
    draft.notice("Left out interfaces that have no limits", (f"{n:g}" for n in unlimited))
    carrying = lines.index[lines.from_bus != lines.to_bus]
    limits: list[_Limit] = []
    for name, (number, least, most) in zip(names, bounds, strict=True):
        signed = members[members[:, 0] == number, 1].astype(int)
        weights = pd.Series(np.sign(signed), branch.index[np.abs(signed) - 1])
        weights = weights.groupby(level=0, sort=False).sum()
        terms = [(str(k), "flow", float(w)) for k, w in weights.items() if w and k in carrying]
        limits.append((name, least, most, terms))
    return limits
