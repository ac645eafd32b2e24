"""PyPSA's storage units and stores, and the links that charge and discharge a store."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from rwsp.errors import InputError
from rwsp.importers.defaults import SHED_COST
from rwsp.importers.draft import Draft
from rwsp.importers.pypsa_parts import Parts

Columns = dict[str, pd.DataFrame]  # columns of the storage table, each intervals by stores


class _Kind(NamedTuple):
    name: str
    level: str  # PyPSA's attribute for it
    cyclic: str


_UNITS = _Kind("storage_units", "state_of_charge", "cyclic_state_of_charge")
_STORES = _Kind("stores", "e", "e_cyclic")


def add_storage(parts: Parts, is_repeated: bool) -> None:
    """Call this before the network is read, as it takes some buses and links.

    `is_repeated` says that a profile will repeat the one snapshot.
    """
    draft = parts.draft
    taken = set(parts.static("generators").index)
    for kind, read in ((_UNITS, _storage_units), (_STORES, _stores)):
        if parts.static(kind.name).empty:
            continue
        bus, columns = read(parts)
        columns["standing_loss_per_h"] = parts.series(kind.name, "standing_loss")
        initial = _levels(parts, kind, columns, is_repeated)
        _keep_from_trading_with_itself(draft, columns)
        suffix = " " + kind.name.removesuffix("s").replace("_", " ")
        names = pd.Index([name + suffix * (name in taken) for name in bus.index])
        draft.notice(f"Names that were taken gained '{suffix}'", bus.index[names != bus.index])
        taken |= set(names)
        new = pd.DataFrame({"bus": bus, "initial_mwh": initial}).set_axis(names)
        draft.tables["storage"] = pd.concat([draft.tables.get("storage"), new])
        for column, values in columns.items():
            draft.set_by_time("storage", column, values.set_axis(names, axis=1))
    if "storage" not in draft.tables:
        return
    _admit_initial_levels(draft)
    hours = draft.settings["interval_minutes"] / 60
    if not is_repeated and not np.allclose(parts.network.snapshot_weightings["stores"], hours):
        draft.say("Stored energy follows the intervals' length, and not PyPSA's stores weighting.")
    draft.say("A store sees only its window. PyPSA looks over all snapshots (see --window).")


def _storage_units(parts: Parts) -> tuple[pd.Series, Columns]:
    kind, draft = _UNITS.name, parts.draft
    power = parts.capacity(kind, "p_nom")
    charge, discharge = (parts.limit(kind, share, power) for share in ("p_min_pu", "p_max_pu"))
    into, inflow = parts.series(kind, "efficiency_store"), parts.series(kind, "inflow")
    wasteful = ((into == 0) & (charge != 0)).any()
    draft.notice("With an efficiency_store of 0, these never charge", into.columns[wasteful])
    draft.notice("Left out the negative inflow of", inflow.columns[(inflow < 0).any()])
    none, hours = 0.0 * into, parts.numbers(kind, "max_hours")
    return parts.static(kind).bus, {
        "charge_max_mw": (0.0 - charge).mask(into == 0, 0.0),
        "discharge_max_mw": discharge,
        "energy_min_mwh": none,
        "energy_max_mwh": none + (power * hours).fillna(0.0),
        "charge_efficiency": into.mask(into == 0, 1.0),
        "discharge_efficiency": parts.series(kind, "efficiency_dispatch"),
        "inflow_mw": inflow.clip(lower=0.0),
        "discharge_cost": parts.series(kind, "marginal_cost"),
        "charge_value": none,
    }


def _stores(parts: Parts) -> tuple[pd.Series, Columns]:
    """A store has no limit on its power but what its energy implies, unless links give it one."""
    kind, hours = _STORES.name, parts.draft.settings["interval_minutes"] / 60
    energy, cost = parts.capacity(kind, "e_nom"), parts.series(kind, "marginal_cost")
    least, most = (parts.limit(kind, share, energy) for share in ("e_min_pu", "e_max_pu"))
    initial = parts.numbers(kind, "e_initial")
    power = 0.0 * cost + (np.maximum(most.max(), initial) - np.minimum(least.min(), 0.0)) / hours
    bus, columns = (
        parts.static(kind).bus.copy(),
        {
            "charge_max_mw": power,
            "discharge_max_mw": power.copy(),
            "energy_min_mwh": least,
            "energy_max_mwh": most,
            "charge_efficiency": 0.0 * cost + 1.0,
            "discharge_efficiency": 0.0 * cost + 1.0,
            "discharge_cost": cost,
            "charge_value": cost.copy(),
        },
    )
    if len(parts.static("links")):
        _fold_links(parts, bus, columns)
    return bus, columns


def _fold_links(parts: Parts, bus: pd.Series, columns: Columns) -> None:
    """A store alone on its bus, with a link in from one bus and a link back, is a store there."""
    links, stores = parts.static("links"), parts.static("stores")
    low, high = parts.bounds("links", parts.capacity("links", "p_nom", quietly=True))
    efficiency, cost = parts.series("links", "efficiency"), parts.series("links", "marginal_cost")
    ports = links.filter(regex=r"^bus([2-9]|\d\d)$").fillna("")
    plain = (low == 0).all() & (efficiency > 0).all() & (efficiency <= 1).all()
    plain &= (ports == "").all(axis=1)
    others = [parts.static(kind).bus for kind in ("generators", "loads", "storage_units")]
    others += [parts.static(k)[end] for k in ("lines", "transformers") for end in ("bus0", "bus1")]
    shared = {*pd.concat(others), *ports.to_numpy().ravel(), *stores.bus[stores.bus.duplicated()]}
    folded = []
    for name, own in stores.bus[~stores.bus.isin(shared)].items():
        inward, outward = links[links.bus1 == own], links[links.bus0 == own]
        far, used = {*inward.bus0, *outward.bus1}, [*inward.index, *outward.index]
        is_pair = len(far) == 1 and max(len(inward), len(outward)) == 1 and plain[used].all()
        if not is_pair or far <= set(stores.bus) - shared:
            continue
        columns["charge_max_mw"][name] = columns["discharge_max_mw"][name] = 0.0
        for link in inward.index:
            columns["charge_max_mw"][name] = high[link]
            columns["charge_efficiency"][name] = efficiency[link]
            columns["charge_value"][name] = (
                columns["charge_value"][name] * efficiency[link] - cost[link]
            )
        for link in outward.index:
            columns["discharge_max_mw"][name] = high[link] * efficiency[link]
            columns["discharge_efficiency"][name] = efficiency[link]
            columns["discharge_cost"][name] = (
                columns["discharge_cost"][name] + cost[link]
            ) / efficiency[link]
        bus[name] = far.pop()
        parts.taken["buses"].add(own)
        parts.taken["links"].update(used)
        folded.append(name)
    parts.draft.notice("These stores took the place of their own bus and its links", folded)


def _levels(parts: Parts, kind: _Kind, columns: Columns, is_repeated: bool) -> pd.Series:
    """The initial levels. Fits the limits to set levels, and gives a cyclic store a target."""
    draft, table = parts.draft, parts.static(kind.name)
    least, most = columns["energy_min_mwh"], columns["energy_max_mwh"]
    if f"{kind.level}_set" in table:
        fixed = parts.series(kind.name, f"{kind.level}_set")
        least, most = fixed.fillna(least), fixed.fillna(most)
    initial, cyclic = (
        parts.numbers(kind.name, f"{kind.level}_initial"),
        table[kind.cyclic].astype(bool),
    )
    solved = parts.network.components[kind.name].dynamic[kind.level].reindex(columns=table.index)
    half = ((least.iloc[-1] + most.iloc[-1]) / 2).replace([np.inf, -np.inf], np.nan).fillna(initial)
    last = solved.iloc[-1].astype(float).fillna(half) if len(solved) else half
    initial = initial.mask(cyclic, last.clip(least.iloc[-1], most.iloc[-1]))
    draft.notice(
        "Cyclic stores start at PyPSA's solved last level, or else half full, and have that as "
        f"their target in the last interval at {SHED_COST:,.0f} $/MWh",
        table.index[cyclic],
    )
    target = least * np.nan
    target.iloc[-1] = initial.where(cyclic)
    if not is_repeated:  # PyPSA's initial level loses nothing in the first snapshot
        loss = columns["standing_loss_per_h"]
        loss.iloc[0] = loss.iloc[0].where(cyclic | (initial == 0), 0.0)

    below = np.minimum(least.min(), initial).clip(upper=0.0)
    for name in table.index[np.isinf(below)]:
        raise InputError(f"{draft.name}, {kind.name} {name}: has no lowest level. Give it one.")
    draft.notice(
        "Levels count from the lowest allowed, which is below 0, for", below.index[below < 0]
    )
    columns["energy_min_mwh"], columns["energy_max_mwh"] = least - below, most - below
    columns["target_mwh"] = target - below
    columns["target_cost"] = (least * 0.0 + SHED_COST).mul(cyclic.where(cyclic).astype(float))
    return initial - below


def _keep_from_trading_with_itself(draft: Draft, columns: Columns) -> None:
    cost, value = columns["discharge_cost"], columns["charge_value"]
    most = np.minimum(cost, cost * columns["charge_efficiency"] * columns["discharge_efficiency"])
    draft.notice(
        "Charging costs enough that these stores gain nothing by trading with themselves",
        value.columns[((value > most + 1e-9) & (columns["charge_max_mw"] > 0)).any()],
    )
    columns["charge_value"] = np.minimum(value, most)


def _admit_initial_levels(draft: Draft) -> None:
    """PyPSA's limits bind only from the first snapshot's end, so the table's may be wider."""
    table = draft.tables["storage"]
    for column, widest in (("energy_min_mwh", np.minimum), ("energy_max_mwh", np.maximum)):
        values = draft.by_time("storage", column)
        table[column] = widest(table[column], table.initial_mwh)
        draft.changes["storage", column] = values.loc[:, (values != table[column]).any()]
