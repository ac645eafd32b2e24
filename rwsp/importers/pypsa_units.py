"""PyPSA's loads and generators. Some of the generators become renewables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rwsp.errors import InputError
from rwsp.importers.draft import varying
from rwsp.importers.options import Options
from rwsp.importers.pypsa_parts import Parts
from rwsp.importers.pypsa_switching import add_switching

_TOKEN_COST = 1.0  # $/MWh; costs up to this only set the order of curtailment

Columns = dict[str, pd.DataFrame]  # columns of the generators table, each intervals by units


def add_loads(parts: Parts) -> None:
    parts.draft.tables["loads"] = parts.static("loads")[["bus"]].copy()
    parts.draft.tables["demand"] = parts.series("loads", "p_set") * -parts.numbers("loads", "sign")


def add_generators(parts: Parts, options: Options) -> None:
    draft, units = parts.draft, parts.static("generators")
    if units.empty:
        raise InputError(f"{draft.name} has no active generator. Add one.")
    capacity, sign = parts.capacity("generators", "p_nom"), parts.numbers("generators", "sign")
    for name in units.index[sign == 0]:
        raise InputError(f"{draft.name}, generators {name}, sign: is 0. Write 1 or -1.")
    draft.notice(
        "Until `rwsp commit` gives them a schedule, committable units are always on"
        if draft.committable
        else "Without --committable, committable units are always on, with no minimum",
        units.index[units.committable],
    )
    columns = _injections(parts, capacity, sign)
    quadratic = parts.series("generators", "marginal_cost_quadratic") / sign**2
    units = units.drop(_add_renewables(parts, columns, quadratic, capacity, options))

    draft.tables["generators"] = units[["bus"]].assign(
        initial_mw=_initial(units) * sign,
        fuel=units.carrier,
        co2_t_per_mwh=_emissions(parts, units) / sign,
    )
    for column, values in columns.items():
        draft.set_by_time("generators", column, values[units.index])
    for name in units.index[quadratic[units.index].any()]:
        terms = np.c_[quadratic[name], columns["energy_cost"][name], np.zeros(len(quadratic))]
        draft.curves[name] = terms if (terms != terms[0]).any() else terms[:1]
    if draft.committable:
        add_switching(parts, capacity)
    if _has_ramp(columns).any():
        draft.say("Ramps bind within each window. PyPSA looks over all snapshots (see --window).")


def _injections(parts: Parts, capacity: pd.Series, sign: pd.Series) -> Columns:
    """The limits and costs of the power injected, which is `sign` times PyPSA's p."""
    units = parts.static("generators")
    low, high = parts.bounds("generators", capacity)
    per_hour = capacity * sign.abs() * 60 / parts.draft.settings["interval_minutes"]
    up, down = (parts.series("generators", f"ramp_limit_{way}") for way in ("up", "down"))
    for ramp in (up, down):  # a blank cell of a series would mean the standing value
        ramp[varying(ramp)] = ramp[varying(ramp)].fillna(np.inf)
    consumes = pd.DataFrame(np.tile(sign < 0, (len(low), 1)), low.index, low.columns)
    stand_by = parts.series("generators", "stand_by_cost", units.index[units.committable])
    return {
        "p_min_mw": low.mask(consumes, high) * sign + 0.0,
        "p_max_mw": high.mask(consumes, low) * sign + 0.0,
        "energy_cost": parts.series("generators", "marginal_cost") / sign,
        "ramp_up_mw_per_h": _ramp(up.mask(consumes, down), per_hour),
        "ramp_down_mw_per_h": _ramp(down.mask(consumes, up), per_hour),
        "no_load_cost": stand_by.reindex(columns=low.columns),
    }


def _ramp(share: pd.DataFrame, per_hour: pd.Series) -> pd.DataFrame:
    return (share * per_hour).mask((share == 0) | np.isinf(share), share)


def _has_ramp(columns: Columns) -> pd.Series:
    return columns["ramp_up_mw_per_h"].notna().any() | columns["ramp_down_mw_per_h"].notna().any()


def _initial(units: pd.DataFrame) -> pd.Series:
    """PyPSA passes over `p_init` for a committable unit that was off."""
    was_off = units.committable & ((units.down_time_before > 0) | (units.up_time_before < 1))
    return units.get("p_init", pd.Series(np.nan, units.index)).astype(float).mask(was_off)


def _emissions(parts: Parts, units: pd.DataFrame) -> pd.Series:
    """t/MWh. PyPSA counts a carrier's emissions on the fuel burnt."""
    carriers = parts.static("carriers")["co2_emissions"].astype(float)
    rate = units.carrier.map(carriers if carriers.any() else {}).astype(float) / units.efficiency
    varying = parts.network.components["generators"].dynamic["efficiency"].columns
    changing = rate.index[rate.index.isin(varying) & (rate.abs() > 0)]
    parts.draft.notice("Left out the emissions of units whose efficiency changes", changing)
    return rate.where(np.isfinite(rate) & ~rate.index.isin(changing))


def _add_renewables(
    parts: Parts, columns: Columns, quadratic: pd.DataFrame, capacity: pd.Series, options: Options
) -> pd.Index:
    """Wind and solar: the units whose only limit is a p_max_pu series, and that cost nothing."""
    draft, units = parts.draft, parts.static("generators")
    token, uncertain = options.token_cost, options.renewable_error_variance is not None
    if token is None:  # dropping a cost is worth it only for the sake of a forecast error
        token = _TOKEN_COST if uncertain else 0.0
    cost, high = columns["energy_cost"].abs().max(), columns["p_max_mw"]
    weather = units.index.isin(parts.network.components["generators"].dynamic["p_max_pu"].columns)
    curtailable = weather & (columns["p_min_mw"] == 0).all() & np.isfinite(high).all()
    curtailable &= ~_has_ramp(columns) & ~quadratic.any() & ~columns["no_load_cost"].any()
    curtailable &= (units["sign"] == 1) & ~(units.committable & draft.committable)
    names = units.index[curtailable & (cost <= token)]
    if len(names) == len(units):  # a case needs a generator
        names = names[:-1] if uncertain else names[:0]
    dear = units.index[curtailable & (cost > token)]
    draft.notice(
        "Units with a p_max_pu series have no forecast error if they have a minimum, a ramp limit "
        f"or a cost above {token:g} $/MWh (--token-cost), or are the only generator left",
        units.index[weather].difference(names, sort=False) if uncertain else (),
    )
    if names.empty:
        if uncertain and len(dear):
            raise InputError(
                f"--renewable-error-variance has nothing to act on: {cost[dear].idxmin()} costs "
                f"{cost[dear].min():g} $/MWh, and only free wind and solar can be uncertain. "
                f"Add --token-cost {cost[dear].min():g} to leave out costs up to that."
            )
        why = "the network has no wind or solar that is free, or costs at most --token-cost"
        options.refuse("renewable_error_variance token_cost", why)
        return names
    most = np.maximum(capacity, high.max())[names]
    draft.tables["renewables"] = pd.DataFrame(
        {"bus": units.bus[names], "p_max_mw": most, "fuel": units.carrier[names]}
    )
    draft.tables["availability"] = high[names]
    draft.notice(
        "Units with a p_max_pu series and no cost became renewables", names[cost[names] == 0]
    )
    draft.notice(
        f"Left out a token marginal_cost of up to {cost[names].max():g} $/MWh (--token-cost), so "
        "that these became renewables",
        names[cost[names] > 0],
    )
    return names
