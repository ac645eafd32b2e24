"""The unit commitment problems of pglib-uc: one bus, hourly, with a reserve requirement."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from rwsp.importers.draft import Draft
from rwsp.importers.gencost import Costs
from rwsp.importers.options import Options
from rwsp.importers.pglib_file import Instance, read_instance
from rwsp.importers.starts import add_start_costs, compare_allowances

_BUS, _LOAD, _REQUIREMENT = "system", "demand", "reserves"
_COLUMNS = {
    "power_output_minimum": "p_min_mw",
    "power_output_maximum": "p_max_mw",
    "ramp_up_limit": "ramp_up_mw_per_h",
    "ramp_down_limit": "ramp_down_mw_per_h",
    "time_up_minimum": "min_up_h",
    "time_down_minimum": "min_down_h",
    "power_output_t0": "initial_mw",
    "unit_on_t0": "initial_on",
    "must_run": "must_run",
}


def read_pglib_uc(path: Path, options: Options) -> Draft:
    options.refuse("xgd", "it is for MATPOWER")
    options.refuse("date days commitment history_days", "it is for RTS-GMLC")
    options.refuse(
        "profile interval_minutes cost_steps energy_cost token_cost",
        "a pglib-uc file has its own hours and offers",
    )
    options.refuse("emergency_factor line_outage_rate", "a pglib-uc file has no network")
    instance = read_instance(path)
    draft = Draft(path.stem, settings={"interval_minutes": 60}, committable=True, reserve_cost=0.0)
    hours = pd.RangeIndex(1, instance.time_periods + 1, name="interval")
    ends = ["from_bus", "to_bus", "limit_mw"]
    draft.tables |= {
        "buses": pd.DataFrame(index=[_BUS]),
        "lines": pd.DataFrame(columns=ends),
        "links": pd.DataFrame(columns=[*ends, "reverse_limit_mw"]),
        "loads": pd.DataFrame({"bus": _BUS}, [_LOAD]),
        "demand": pd.DataFrame({_LOAD: instance.demand}, hours),
    }
    _add_thermal(draft, instance, path.name)
    _add_requirement(draft, pd.Series(instance.reserves, hours))
    _add_renewables(draft, instance, options)
    draft.notice("Left out the other keys", instance.unread())
    draft.say(
        f"The source plans all its hours at once, as `rwsp commit --day-h {len(hours)}` does."
    )
    draft.say("pglib-uc's own files are under CC BY 4.0. Its README says whom to cite.")
    return draft


def _add_thermal(draft: Draft, instance: Instance, place: str) -> None:
    thermal = instance.thermal_generators
    given = pd.DataFrame([dict(unit) for unit in thermal.values()], list(thermal))
    units = given[list(_COLUMNS)].rename(columns=_COLUMNS).astype(float).assign(bus=_BUS)
    units["initial_h"] = given.time_up_t0.where(given.unit_on_t0 == 1, given.time_down_t0)
    draft.tables["generators"], costs = units, Costs()
    for name, unit in thermal.items():
        output, cost = np.array([(point.mw, point.cost) for point in unit.piecewise_production]).T
        where = f"{place}, thermal_generators, {name}, piecewise_production"
        costs.add_piecewise(name, output, cost, unit.power_output_maximum, where)
    costs.write(draft)
    starts = {name: [(s.lag, s.cost) for s in unit.startup] for name, unit in thermal.items()}
    add_start_costs(draft, starts)
    # Its ramps are on the output above the minimum, so they hold at a start or stop too.
    start = given.ramp_startup_limit.clip(upper=units.p_min_mw + given.ramp_up_limit)
    stop = given.ramp_shutdown_limit.clip(upper=units.p_min_mw + given.ramp_down_limit)
    compare_allowances(draft, "the source", start, stop)


def _add_requirement(draft: Draft, reserves: pd.Series) -> None:
    """Only the thermal units count towards it."""
    if reserves.any():
        limits = pd.DataFrame({"limit": _REQUIREMENT, "min": reserves})
        terms = {"item": draft.tables["generators"].index, "quantity": "reserve_up"}
        draft.tables["limits"] = limits.reset_index().set_index("limit")
        draft.tables["limit_terms"] = pd.DataFrame(
            {"limit": _REQUIREMENT, **terms, "coefficient": 1.0}
        ).set_index("limit")
        draft.say(
            f"The reserve requirement is the limit '{_REQUIREMENT}'. Up reserve counts against "
            "the next hour's ramp down here, and in the source only at a stop."
        )


def _add_renewables(draft: Draft, instance: Instance, options: Options) -> None:
    """A case's renewables can be curtailed to nothing, so those with a minimum are generators."""
    plants, hours = instance.renewable_generators.items(), draft.tables["demand"].index
    low = pd.DataFrame({name: plant.power_output_minimum for name, plant in plants}, hours)
    high = pd.DataFrame({name: plant.power_output_maximum for name, plant in plants}, hours)
    bound, free = low.columns[low.any()], low.columns[~low.any()]
    if len(free):
        draft.tables["renewables"] = pd.DataFrame({"bus": _BUS, "p_max_mw": high[free].max()})
        draft.tables["availability"] = high[free]
    else:
        options.refuse("renewable_error_variance", "no renewable can be curtailed to nothing")
    if len(bound):
        row = {"bus": _BUS, "energy_cost": 0.0, "must_run": 1.0, "outage_rate_per_h": 0.0}
        row |= dict.fromkeys(("ramp_up_mw_per_h", "ramp_down_mw_per_h"), np.inf)  # not for --ramp
        units = draft.tables["generators"]
        draft.tables["generators"] = pd.concat([units, pd.DataFrame(row, bound)])
        draft.set_by_time("generators", "p_min_mw", low[bound])
        draft.set_by_time("generators", "p_max_mw", high[bound])
    draft.notice("Renewables with a minimum became generators, with no forecast error", bound)
