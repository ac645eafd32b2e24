"""RTS-GMLC's thermal units: their offers, their commitment and their changing limits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rwsp.importers.draft import Draft
from rwsp.importers.options import Options
from rwsp.importers.rts_commitment import read_commitment
from rwsp.importers.rts_pointers import LEAST, MOST
from rwsp.importers.rts_tables import CO2, POINTS, Part
from rwsp.tables.problems import Problems

_PRICE = "Fuel Price $/MMBTU"
_TONNES_PER_LB = 0.45359237e-3
_SHARES = [f"Output_pct_{k}" for k in range(POINTS)]
_HEAT_RATES = ["HR_avg_0", *(f"HR_incr_{k}" for k in range(1, POINTS))]  # BTU/kWh


def rate(mean_hours: pd.Series) -> pd.Series:
    return (1 / mean_hours.where(mean_hours > 0)).fillna(0.0)


def cost_nothing(gen: pd.DataFrame) -> pd.Series:
    burns = (gen[_HEAT_RATES].fillna(0) != 0).any(axis=1) & (gen[_PRICE] != 0)
    return ~burns & (gen["VOM"].fillna(0) == 0)


def _points(gen: pd.DataFrame) -> pd.DataFrame:
    """The shares of capacity at which each block ends. Zeros after the first point are padding."""
    shares = gen[_SHARES]
    return shares.mask((shares == 0) & (np.arange(POINTS) > 0))


def check_curves(part: Part, gen: pd.DataFrame) -> None:
    """A fuel curve's points come in pairs of a share and a heat rate, and both must rise."""
    shares, heat = _points(gen), gen[_HEAT_RATES]
    given = shares.notna().to_numpy()
    last = np.where(given, np.arange(POINTS), -1).max(axis=1)
    everyone = pd.Series(True, gen.index)
    curve = "is blank. A thermal unit needs a fuel curve and a fuel price."
    part.refuse(_PRICE, gen[_PRICE].isna(), curve)
    part.refuse(_SHARES[0], everyone & (last < 0), curve)
    part.refuse(_HEAT_RATES[0], heat.iloc[:, 0].isna() & (last == 0), curve)
    for k in range(1, POINTS):
        share, slope = _SHARES[k], _HEAT_RATES[k]
        unpaired = gen[share].isna() & ((gen[slope].fillna(0) != 0) | (last > k))
        part.refuse(share, unpaired, "is blank, but the fuel curve goes on. Write the share.")
        part.refuse(
            slope, gen[slope].isna() & given[:, k], f"is blank. Write it, or clear {share}."
        )
        falls = shares[share] < shares.iloc[:, :k].max(axis=1)
        part.refuse(share, falls, "is below the point before. Put the points in rising order.")
        falls = (gen[slope] < heat.iloc[:, 1:k].max(axis=1)) & _rises(shares, k)
        part.refuse(slope, falls, "is below the one before. A fuel curve must be convex.")


def _rises(shares: pd.DataFrame, k: int) -> pd.Series:
    return shares.iloc[:, k] > shares.iloc[:, 1:k].max(axis=1).fillna(0)


def add_units(draft: Draft, gen: pd.DataFrame) -> None:
    shares, vom = _points(gen), gen["VOM"].fillna(0)
    single = shares.iloc[:, 1:].isna().all(axis=1)  # one point, so one block at the mean heat rate

    def block(k: int, units: pd.Series) -> pd.DataFrame:
        up_to, heat = shares.iloc[:, k] * gen["PMax MW"], gen[_HEAT_RATES[k]]
        cost = heat * gen[_PRICE] / 1000 + vom
        columns = {"generator": gen.index, "up_to_mw": up_to, "cost": cost, "heat": heat}
        return pd.DataFrame(columns)[units]

    blocks = [block(0, single), *(block(k, _rises(shares, k)) for k in range(1, POINTS))]
    offers = pd.concat(blocks).round({"up_to_mw": 6, "cost": 10})
    # What the first point burns, beyond what the first block's price pays for.
    extra = gen["HR_avg_0"] - offers.pop("heat").groupby(level=0).first().reindex(gen.index)
    no_load = extra * gen[_PRICE] / 1000 * shares.iloc[:, 0] * gen["PMax MW"]
    # Neighbouring blocks at one price are one block.
    offers = offers.drop_duplicates(["generator", "cost"], keep="last")
    draft.tables["offers"] = offers.loc[gen.index].reset_index(drop=True)
    draft.tables["generators"] = pd.DataFrame(
        {
            "bus": gen["Bus ID"],
            "p_min_mw": 0.0,
            "p_max_mw": gen["PMax MW"],
            "energy_cost": np.nan,
            "ramp_up_mw_per_h": (60 * gen["Ramp Rate MW/Min"]).round(10),
            "ramp_down_mw_per_h": (60 * gen["Ramp Rate MW/Min"]).round(10),
            "no_load_cost": no_load.round(6).replace(0, np.nan),
            "outage_rate_per_h": rate(gen["MTTF Hr"]),
            "repair_rate_per_h": rate(gen["MTTR Hr"]),
            "fuel": gen["Fuel"],
            "co2_t_per_mwh": _emissions(gen),
        }
    )
    draft.say(
        "Output below a unit's minimum costs the same as its first block, and the rest of the fuel "
        "at that minimum is its no-load cost. Left out maintenance, and emissions other than "
        "CO2, which is at the mean heat rate of full output."
    )
    if not draft.committable:
        draft.say("Without --committable, left out start costs and minimum up and down times.")


def _emissions(gen: pd.DataFrame) -> pd.Series:
    """t/MWh at the last point of the fuel curve."""
    shares = _points(gen).ffill(axis=1).to_numpy()
    heat = (np.diff(shares, prepend=0.0) * gen[_HEAT_RATES].fillna(0)).sum(axis=1)
    mean_heat_rate = heat / np.where(shares[:, -1] > 0, shares[:, -1], np.nan) / 1000  # MMBTU/MWh
    return (pd.to_numeric(gen[CO2], errors="coerce") * _TONNES_PER_LB * mean_heat_rate).round(6)


def commit(draft: Draft, thermal: pd.DataFrame, everyone: pd.Index, options: Options) -> None:
    scheduled = thermal.index[:0]
    if options.commitment is not None:
        problems, intervals = Problems(), draft.tables["actual_demand"].index
        schedule = read_commitment(options.commitment, intervals, everyone, problems)
        draft.tell(problems)
        scheduled = thermal.index.intersection(schedule.columns)
        others = schedule.columns.difference(scheduled)
        draft.notice("Left out the commitment of units that are not thermal", others)
        if len(scheduled):
            draft.tables["commitment"] = schedule[scheduled]
        least = thermal["PMin MW"][scheduled].fillna(0.0)
        draft.tables["generators"].loc[scheduled, "p_min_mw"] = least
    draft.notice(
        "Until `rwsp commit` gives them a schedule, these units are always on"
        if draft.committable
        else "With no --commitment for them, these units are always on and their minimum output "
        "is zero",
        thermal.index.difference(scheduled, sort=False),
    )


def derate(draft: Draft, limits: dict[tuple[str, str], pd.Series]) -> None:
    """Give units the day's limits of their series. Only one that can stop has a minimum."""
    units, offers = draft.tables["generators"], draft.tables["offers"]
    schedule, rows, stretched = draft.tables.get("commitment", pd.DataFrame()), [], []
    lowered: list[str] = []
    names = units.index.intersection([name for _, name in limits], sort=False)
    for name in names:
        row = pd.DataFrame({"generator": name}, draft.tables["actual_demand"].index)
        row["p_max_mw"] = limits.get((MOST, name), units.p_max_mw[name])
        if name in schedule:
            least = limits.get((LEAST, name), units.p_min_mw[name])
            row["p_min_mw"] = np.where(schedule[name] > 0, least, np.minimum(least, row.p_max_mw))
        elif draft.committable:
            least = limits.get((LEAST, name), units.p_min_mw[name])
            row["p_min_mw"] = np.minimum(least, row.p_max_mw)
            lowered += [name] * bool((row.p_min_mw < least).any())
        top = offers.index[offers.generator == name][-1]
        if row.p_max_mw.max() > max(offers.up_to_mw[top], units.p_max_mw[name]):
            offers.loc[top, "up_to_mw"] = row.p_max_mw.max()
            stretched.append(name)
        rows.append(row)
    if rows:
        draft.tables["generator_series"] = pd.concat(rows)
    draft.notice("Every window knows the real-time limits of these thermal units", names)
    draft.notice("Where PMax MW falls below PMin MW, it is also the minimum of", lowered)
    draft.notice("Output above PMax MW costs the same as the last block, for", stretched)
