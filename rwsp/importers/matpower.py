"""MATPOWER case files.

Buses keep their numbers. Loads are named D and their bus, and generators, lines and links G, L and
DC and their row in the file.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from decomposition.types import Floats
from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.importers.gencost import add_costs
from rwsp.importers.matfile import read_mat, read_mat_words
from rwsp.importers.matlab import COLUMNS, read_fields, read_words
from rwsp.importers.matpower_limits import FIELDS, add_limits
from rwsp.importers.most import add_xgd, follow_keys, read_xgd
from rwsp.importers.options import Options
from rwsp.importers.profile import apply_profile
from rwsp.importers.repair import islands
from rwsp.tables.encoding import read_text

_COLUMNS = COLUMNS | {"STATUS": 3, "PF_MIN": 10, "PF_MAX": 11, "LOSS0": 16, "LOSS1": 17}
_TABLES = {  # the prefix of each row's name, the columns needed, and those that may be absent
    "bus": ("", "BUS_I BUS_TYPE PD GS", "BUS_AREA"),
    "gen": ("G", "GEN_BUS GEN_STATUS PMAX PMIN", "RAMP_AGC RAMP_10 RAMP_30"),
    "branch": ("L", "F_BUS T_BUS BR_X RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS", "ANGMIN ANGMAX"),
    "dcline": ("DC", "F_BUS T_BUS STATUS PF_MIN PF_MAX", "LOSS0 LOSS1"),
}
_WANTED = {"baseMVA", "gencost", *_TABLES, *FIELDS}
_DESCRIPTIVE = {"version", "areas", "bus_name", "gen_name", "gentype", "genfuel"}
_STATUS = {"gen": "GEN_STATUS", "branch": "BR_STATUS", "dcline": "STATUS"}
# A DC-OPF does not use these, so NaN does no harm.
_UNUSED = ("RATE_B", "RATE_C", "RAMP_AGC", "RAMP_10", "RAMP_30", "BUS_AREA")
_REFERENCE, _ISOLATED = 3, 4


def read_matpower(path: Path, options: Options) -> Draft:
    options.refuse("date days commitment history_days", "it is for RTS-GMLC")
    options.refuse("renewable_error_variance token_cost", "a MATPOWER file has no renewables")
    if path.suffix.lower() == ".mat":
        fields, fuels = read_mat(path, _WANTED), read_mat_words(path, "genfuel")
    else:
        text = read_text(path)
        fields, fuels = read_fields(text, path.name, _WANTED), read_words(text, "genfuel")
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            raise InputError(f"{path.name} sets no mpc.{name}, so it is no MATPOWER case.")
    base = _matrix(fields, "baseMVA")
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError(f"{path.name}: mpc.baseMVA must be one positive number.")

    draft = Draft(path.stem, committable=options.committable or options.xgd is not None)
    bus, gen, branch, dcline = (_table(fields, name, path.name) for name in _TABLES)
    _check_buses(bus, {"gen": gen, "branch": branch, "dcline": dcline}, path.name)
    draft.notice(
        "Left out isolated buses (type 4) with all that is on them",
        bus.BUS_I[bus.BUS_TYPE == _ISOLATED],
    )
    bus = _complete(bus[bus.BUS_TYPE != _ISOLATED], "bus", path.name)

    def in_service(table: pd.DataFrame, name: str, noun: str) -> pd.DataFrame:
        ends = table.filter(regex="_BUS$")
        on = ~(table[_STATUS[name]] <= 0) & ends.isin(set(bus.BUS_I)).all(axis=1)
        draft.notice(f"Left out {noun} that are out of service", table.index[~on])
        return _complete(table[on], name, path.name)

    xgd = None if options.xgd is None else read_xgd(options.xgd.expanduser(), gen.index)
    running = in_service(gen if xgd is None else follow_keys(draft, gen, xgd), "gen", "generators")
    if running.empty:
        raise InputError(f"{path.name} has no generator in service. Add one to mpc.gen.")
    _add_buses(draft, bus)
    _add_lines(draft, in_service(branch, "branch", "branches"), base.item())
    _list_references(draft, bus)
    _add_links(draft, in_service(dcline, "dcline", "DC lines"))
    _add_generators(draft, running)
    if len(fuels) == len(gen):
        draft.tables["generators"]["fuel"] = pd.Series(fuels, gen.index)
    elif fuels:
        draft.say(f"Left out mpc.genfuel, which has {len(fuels)} names for {len(gen)} generators.")
    gencost = _gencost(draft, _matrix(fields, "gencost"), len(gen), options)
    add_costs(draft, gencost[gen.index.isin(running.index)], options.cost_steps)
    read = {*_WANTED, *_DESCRIPTIVE, *add_limits(draft, fields, gen, branch, path.name)}
    others = dict.fromkeys(name.partition(".")[0] for name in fields)
    draft.notice(
        "Left out the other fields", (f"mpc.{name}" for name in others if name not in read)
    )
    draft.say("The model is DC: losses, voltages and reactive power are left out.")
    apply_profile(draft, options)
    if xgd is not None:
        add_xgd(draft, xgd, gen.GEN_STATUS)
    elif options.committable:
        draft.say("Without --xgd there are no minimum times, and a unit may begin on or off.")
    return draft


def _matrix(fields: Mapping[str, Floats | None], name: str) -> Floats:
    matrix = fields.get(name)
    return np.zeros((0, 0)) if matrix is None else matrix


def _table(fields: Mapping[str, Floats | None], name: str, place: str) -> pd.DataFrame:
    """The columns that matter, with bus numbers as labels."""
    prefix, needed, optional = _TABLES[name]
    matrix = _matrix(fields, name)
    table = pd.DataFrame(index=pd.Index([f"{prefix}{i + 1}" for i in range(len(matrix))], str))
    for column in f"{needed} {optional}".split():
        number = _COLUMNS[column]
        if number > matrix.shape[1] and len(matrix) and column in needed.split():
            raise InputError(
                f"{place}: mpc.{name} has {matrix.shape[1]} columns. Add column {number}, {column}."
            )
        values = matrix[:, number - 1] if number <= matrix.shape[1] else np.zeros(len(matrix))
        is_bus = column == "BUS_I" or column.endswith("_BUS")
        table[column] = pd.array([f"{v:.15g}" for v in values], str) if is_bus else values
    return table


def _complete(table: pd.DataFrame, name: str, place: str) -> pd.DataFrame:
    """The rows that count. As in MATPOWER, one that is out of service may hold anything."""
    for column, values in table.items():
        for row in () if column in _UNUSED else table.index[values.isna() | (values == "nan")]:
            number = row.removeprefix(_TABLES[name][0])
            raise InputError(
                f"{place}, mpc.{name} row {number}, column {column}: is NaN. Write a number."
            )
    return table.fillna(0.0)


def _check_buses(bus: pd.DataFrame, users: Mapping[str, pd.DataFrame], place: str) -> None:
    for row in np.flatnonzero(bus.BUS_I.duplicated()):
        raise InputError(
            f"{place}, mpc.bus row {row + 1}: bus {bus.BUS_I.iloc[row]} is a duplicate. "
            "Give each bus its own number."
        )
    for name, table in users.items():
        for column, ends in table.filter(regex="_BUS$").items():
            for row in np.flatnonzero(~ends.isin(bus.BUS_I)):
                raise InputError(
                    f"{place}, mpc.{name} row {row + 1}, column {column}: unknown bus "
                    f"{ends.iloc[row]}. Correct it, or add the bus to mpc.bus."
                )


def _add_buses(draft: Draft, bus: pd.DataFrame) -> None:
    demand = (bus.PD + bus.GS).set_axis(bus.BUS_I)
    loaded = demand[demand != 0]
    draft.tables["buses"] = pd.DataFrame(index=demand.index)
    if bus.BUS_AREA.nunique() > 1:
        draft.tables["buses"]["area"] = [f"{area:.15g}" for area in bus.BUS_AREA]
    draft.tables["loads"] = pd.DataFrame({"bus": loaded.index}, "D" + loaded.index)
    draft.tables["demand"] = pd.DataFrame(
        [loaded.to_numpy()], pd.Index([1], name="interval"), "D" + loaded.index
    )
    draft.notice("Shunt conductance counts as demand at buses", bus.BUS_I[bus.GS != 0])


def _add_lines(draft: Draft, branch: pd.DataFrame, base: float) -> None:
    limit = branch.RATE_A.where(branch.RATE_A != 0)
    emergency = branch[["RATE_B", "RATE_C"]].max(axis=1)
    draft.tables["lines"] = pd.DataFrame(
        {
            "from_bus": branch.F_BUS,
            "to_bus": branch.T_BUS,
            "reactance": branch.BR_X * branch.TAP.replace(0, 1) * (100 / base),
            "limit_mw": limit,
            "emergency_limit_mw": emergency.where(emergency > limit),
            "shift_deg": branch.SHIFT,
        }
    )
    angles = branch[["ANGMIN", "ANGMAX"]].abs()
    limited = (angles > 0).any(axis=1) & (angles < 360).any(axis=1)  # one zero alone is a limit
    draft.notice("Left out limits on the angle difference", branch.index[limited])


def _list_references(draft: Draft, bus: pd.DataFrame) -> None:
    island = pd.Series(islands(draft.tables["buses"].index, draft.tables["lines"]), bus.BUS_I)
    references = island[(bus.BUS_TYPE == _REFERENCE).to_numpy()]
    draft.notice(
        "Left out the fixed angles between reference buses (type 3) of one island",
        references.index[references.duplicated(keep=False)],
    )


def _add_links(draft: Draft, dcline: pd.DataFrame) -> None:
    draft.tables["links"] = pd.DataFrame(
        {
            "from_bus": dcline.F_BUS,
            "to_bus": dcline.T_BUS,
            "limit_mw": dcline.PF_MAX,
            "reverse_limit_mw": 0.0 - dcline.PF_MIN,
        }
    )
    draft.notice("DC lines are in use, as MATPOWER has them only with toggle_dcline", dcline.index)
    lossy = dcline[["LOSS0", "LOSS1"]].any(axis=1)
    draft.notice("Left out the losses of DC lines", dcline.index[lossy])


def _add_generators(draft: Draft, gen: pd.DataFrame) -> None:
    rates = gen[["RAMP_30", "RAMP_10", "RAMP_AGC"]]
    per_hour = rates.where(rates > 0) * [2, 6, 60]
    # Some files, RTS-GMLC's among them, repeat the rate per minute in all three columns.
    repeated = (rates.nunique(axis=1) == 1) & (gen.RAMP_AGC > 0)
    ramp = per_hour.bfill(axis=1).RAMP_30.mask(repeated, per_hour.RAMP_AGC)
    draft.notice("RAMP_10 and RAMP_30 equal RAMP_AGC, so were read as MW/min", gen.index[repeated])
    draft.tables["generators"] = pd.DataFrame(
        {
            "bus": gen.GEN_BUS,
            "p_min_mw": gen.PMIN,
            "p_max_mw": gen.PMAX,
            "ramp_up_mw_per_h": ramp,
            "ramp_down_mw_per_h": ramp,
        }
    )


def _gencost(draft: Draft, gencost: Floats, count: int, options: Options) -> Floats:
    """One row for each row of mpc.gen."""
    if not len(gencost):
        if options.energy_cost is None:
            raise InputError(
                f"{draft.name} has no mpc.gencost, so there is nothing to price. Add it, or "
                "import with --energy-cost and then edit generators.csv."
            )
        draft.say(f"No costs are given: every unit offers {options.energy_cost:g} $/MWh.")
        return np.tile([2, 0, 0, 2, options.energy_cost, 0], (count, 1))
    options.refuse("energy_cost", "the file has costs of its own")
    if len(gencost) not in (count, 2 * count) or gencost.shape[1] < 4:
        raise InputError(
            f"{draft.name}: mpc.gencost is {len(gencost)} by {gencost.shape[1]}. Give it a row "
            f"of at least 4 columns for each of the {count} generators."
        )
    if len(gencost) > count:
        draft.say("Left out the costs of reactive power.")
    return gencost[:count]
