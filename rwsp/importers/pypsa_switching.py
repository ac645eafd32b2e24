"""What it takes to start and stop PyPSA's committable generators."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rwsp.importers.draft import varying
from rwsp.importers.pypsa_parts import Parts
from rwsp.importers.starts import compare_allowances, set_initial_state

_KIND = "generators"
_COSTS = {"start_cost": "start_up_cost", "stop_cost": "shut_down_cost"}
_TIMES = {"min_up_h": "min_up_time", "min_down_h": "min_down_time"}
_ROUNDING = 1e-6  # MW


def add_switching(parts: Parts, capacity: pd.Series) -> None:
    draft, units = parts.draft, parts.draft.tables[_KIND]
    names = units.index[parts.static(_KIND).committable[units.index].astype(bool)]
    hours = draft.settings["interval_minutes"] / 60
    scheduled = parts.series(_KIND, "p_set", names).fillna(0.0) != 0
    units["must_run"] = scheduled.all().reindex(units.index, fill_value=True).astype(float)
    draft.notice(
        "These units may be off where they have a p_set, which in PyPSA keeps them on",
        names[scheduled.any() & ~scheduled.all()],
    )
    for column, attribute in _COSTS.items():
        costs = parts.series(_KIND, attribute, names)
        parts.refuse(_KIND, attribute, costs < 0, lambda *_: "is negative. Write 0 or more.")
        units[column] = costs.mean()
        draft.notice(f"Took the mean of the {attribute} series of", varying(costs))
    if (parts.network.snapshot_weightings.objective != hours).any():
        draft.notice(
            "PyPSA weights the cost of energy but not of starts and stops. Here each counts "
            "once, so its optimum may switch differently",
            units.index[units[list(_COSTS)].any(axis=1)],
        )
    for column, attribute in _TIMES.items():
        units[column] = parts.numbers(_KIND, attribute, names) * hours
    up, down = (parts.numbers(_KIND, f"{way}_time_before", names) for way in ("up", "down"))
    set_initial_state(draft, hours * (-down).where(down > 0, up.where(up > 0, -np.inf)))
    draft.notice(
        "Committed as a whole, not module by module",
        names.intersection(parts.changed(_KIND, "p_nom_mod")),
    )
    _compare_ramps(parts, names, capacity[names])


def _compare_ramps(parts: Parts, names: pd.Index, capacity: pd.Series) -> None:
    """A blank limit is the whole capacity, unless both of a direction's limits are blank."""
    draft, sign = parts.draft, parts.numbers(_KIND, "sign", names)
    low, size = draft.by_time(_KIND, "p_min_mw")[names], capacity * sign.abs()
    limited, most, floored = pd.Series(False, names), [], pd.Series(False, names)
    for way, switch in (("up", "start_up"), ("down", "shut_down")):
        ramp = parts.series(_KIND, f"ramp_limit_{way}", names)
        share = parts.series(_KIND, f"ramp_limit_{switch}", names)
        given = ramp.notna() | share.notna()
        ramp, share = ramp.fillna(1.0), share.fillna(1.0)
        most.append((share * size).where(given & (sign > 0), np.inf))
        # The row that limits a start also holds at a stop, where it asks for a least output.
        floored |= (given & ((share - ramp) * size > low + _ROUNDING)).any()
        limited |= given.any()
    consumes = (low < 0).any()
    compare_allowances(draft, "PyPSA", *most)
    draft.notice(
        "Left out the least output that PyPSA asks next to a start or stop, where a start-up or "
        "shut-down limit (1 if blank) is above the ramp limit",
        names[floored & ~consumes],
    )
    draft.notice(
        "These units can take power in. Their own ramps hold at a start or stop, in place of "
        "PyPSA's limits there",
        names[limited & consumes],
    )
