"""The storage table: its columns, its rules, and the blocks that it becomes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from decomposition.types import Bools, Floats
from rwsp.case.checker import Checker
from rwsp.case.columns import Tables, by_time, names_of, optional
from rwsp.case.components import Generators
from rwsp.case.kinds.storage.fleet import Storage
from rwsp.tables.schema import Column
from rwsp.tables.table import Table

CHANGING_COLUMNS = (
    Column("charge_max_mw", low=0),
    Column("discharge_max_mw", low=0),
    Column("energy_max_mwh", low=0),
    optional("energy_min_mwh", low=0),
    optional("charge_efficiency"),
    optional("discharge_efficiency"),
    optional("standing_loss_per_h", low=0, high=1),
    optional("inflow_mw", low=0),
    optional("discharge_cost"),
    optional("charge_value"),
    optional("reserve_up_cost", low=0),
    optional("reserve_down_cost", low=0),
    optional("target_mwh"),
    optional("target_cost", low=0),
)
_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
_DEFAULTS = (
    {column.name: np.nan if column.required else 0.0 for column in CHANGING_COLUMNS}
    | dict.fromkeys(_EFFICIENCIES, 1.0)
    | dict.fromkeys(("target_mwh", "target_cost"), np.nan)
)
_Fault = tuple[Bools, tuple[str, ...], str]  # the rows, the columns to blame, and a template


def check_storage(case: Checker) -> None:
    stores, series = case.written["storage"], case.tables["storage_series"]
    standing = {name: stores.numbers(name, default) for name, default in _DEFAULTS.items()}
    _report(case, stores, standing | {"initial_mwh": stores.numbers("initial_mwh")})
    if not np.array_equal(stores.positions("storage"), np.arange(len(stores))):
        return
    taken = np.isin(names_of(stores), names_of(case.written["generators"]))
    message = "is also a generator's name, so the results cannot tell them apart. Rename one."
    case.report(stores, "storage", taken, lambda i: message)
    store = series.columns["storage"]
    merged = {name: series.numbers(name, values[store]) for name, values in standing.items()}
    _report(case, series, merged | {"initial_mwh": np.full(len(series), np.nan)})


def _report(case: Checker, table: Table, values: dict[str, Floats]) -> None:
    """Blame the first of a fault's columns that the row gives."""
    for bad, columns, template in _faults(values):

        def say(i: int, template: str = template) -> str:
            return template.format(**{name: column[i] for name, column in values.items()})

        for column in columns:
            written = ~np.isnan(table.numbers(column))
            case.report(table, column, bad & written, say)
            bad = bad & ~written


def _faults(values: dict[str, Floats]) -> Iterator[_Fault]:
    for name in _EFFICIENCIES:
        fix = "Write a share above 0 and at most 1, such as 0.9."
        yield (values[name] <= 0) | (values[name] > 1), (name,), f"is {{{name}:g}}. {fix}"
    least, most = values["energy_min_mwh"], values["energy_max_mwh"]
    limits = ("energy_min_mwh", "energy_max_mwh")
    crossed = "energy_min_mwh {energy_min_mwh:g} is above energy_max_mwh {energy_max_mwh:g}."
    yield least > most, limits, f"{crossed} Correct one of the two."
    for name in ("initial_mwh", "target_mwh"):
        outside = (least <= most) & ((values[name] < least) | (values[name] > most))
        yield (
            outside,
            (name, *limits),
            f"{name} {{{name}:g}} is outside the store's limits, {{energy_min_mwh:g}} to "
            "{energy_max_mwh:g} MWh. Correct it or them.",
        )
    yield (
        ~np.isnan(values["target_mwh"]) & np.isnan(values["target_cost"]),
        ("target_mwh",),
        "needs a target_cost, the $ for each MWh that the store falls short. Add one.",
    )
    # It must not gain by selling back what it buys: neither MW for MW, nor what its losses leave.
    cost, round_trip = values["discharge_cost"], np.prod([values[e] for e in _EFFICIENCIES], axis=0)
    values["most"] = np.minimum(cost, np.where(round_trip > 0, round_trip, 1.0) * cost)
    yield (
        values["charge_value"] > values["most"] + 1e-9,
        ("charge_value", "discharge_cost", *_EFFICIENCIES),
        "with charge_value {charge_value:g} and discharge_cost {discharge_cost:g}, the store would "
        "profit by trading with itself. Write a charge_value of at most {most:g}, or raise "
        "discharge_cost.",
    )


def build_storage(tables: Tables, length: int, hours: float) -> tuple[Generators, Storage]:
    stores = tables["storage"]
    names, count = names_of(stores), len(stores)
    given = {name: by_time(tables, name, length, _DEFAULTS[name], "storage") for name in _DEFAULTS}

    def by_block(charging: Floats, discharging: Floats) -> Floats:
        return np.stack([charging, discharging], axis=-1).reshape(length, 2 * count)

    none, unlimited = np.zeros((length, count)), np.full((length, count), np.inf)
    cost = by_block(given["charge_value"], given["discharge_cost"])
    units = Generators(
        names=names,
        bus=stores.positions("bus"),
        owner=np.arange(count).repeat(2),
        block_min=by_block(0.0 - given["charge_max_mw"], none),
        block_max=by_block(none, given["discharge_max_mw"]),
        energy_cost=cost,
        redispatch_up_cost=cost,
        redispatch_down_cost=cost,
        no_load_cost=none,
        switching_cost=none,
        reserve_up_cost=given["reserve_up_cost"],
        reserve_down_cost=given["reserve_down_cost"],
        reserve_up_max=unlimited,
        reserve_down_max=unlimited,
        ramp_up=unlimited,
        ramp_down=unlimited,
        initial=np.full(count, np.nan),
        outage_rate=np.zeros(count),
        repair_rate=np.zeros(count),
    )
    fleet = Storage(
        kind="storage",
        names=names,
        block_count=2 * count,
        held=stores.numbers("initial_mwh"),
        hours=hours,
        energy_min=given["energy_min_mwh"],
        energy_max=given["energy_max_mwh"],
        drain=by_block(given["charge_efficiency"], 1 / given["discharge_efficiency"]),
        keep=(1 - given["standing_loss_per_h"]) ** hours,
        inflow=given["inflow_mw"],
        target=given["target_mwh"],
        target_cost=np.nan_to_num(given["target_cost"]),
    )
    return units, fleet
