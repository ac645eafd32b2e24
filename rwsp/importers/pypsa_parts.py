"""Each kind of PyPSA component as a table of the case format."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.tables.problems import listing

_MOST_LOSS = 0.1  # a link that loses more converts energy, and is no HVDC line


@dataclass(frozen=True)
class Parts:
    """Reads a network's active components, and never writes to it."""

    network: Any
    intervals: pd.Index
    draft: Draft

    def static(self, kind: str) -> pd.DataFrame:
        table = self.network.components[kind].static
        return table[table.active] if "active" in table else table

    def series(self, kind: str, attribute: str) -> pd.DataFrame:
        """Intervals by components, whether the attribute changes with time or not."""
        static = self.static(kind)[attribute].astype(float)
        values = pd.DataFrame(np.tile(static, (len(self.intervals), 1)), columns=static.index)
        varying = self.network.components[kind].dynamic.get(attribute, pd.DataFrame())
        if len(names := varying.columns.intersection(static.index)):
            values[names] = varying[names].to_numpy(float)
        return values.set_axis(self.intervals).rename_axis(columns=None)

    def changed(self, kind: str, attribute: str) -> pd.Index:
        """The components for which the attribute is not at its default."""
        defaults = self.network.components[kind].defaults["default"]
        if attribute not in defaults:
            return pd.Index([])
        values = self.series(kind, attribute)
        return values.columns[(values.notna() & (values != defaults[attribute])).any()]

    def capacity(self, kind: str, attribute: str) -> pd.Series:
        """What is built, or what PyPSA's optimisation chose to build."""
        table = self.static(kind)
        extendable = table[f"{attribute}_extendable"]
        solved = self.network.is_solved or table[f"{attribute}_opt"].gt(0).any()
        source = f"{attribute}_opt" if solved else attribute
        self.draft.notice(f"Extendable {kind} are fixed at {source}", table.index[extendable])
        return table[attribute].mask(extendable, table[source]).astype(float)

    def bounds(self, kind: str, capacity: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The least and most power in MW, which p_set overrides."""
        fixed = self.series(kind, "p_set")
        shares = self.series(kind, "p_min_pu"), self.series(kind, "p_max_pu")
        low, high = (fixed.fillna((share * capacity).mask(share == 0, 0.0)) for share in shares)
        return low, high


def add_loads(parts: Parts) -> None:
    loads = parts.static("loads")
    parts.draft.tables["loads"] = loads[["bus"]].copy()
    parts.draft.tables["demand"] = parts.series("loads", "p_set") * -loads["sign"]


def add_lines(parts: Parts) -> None:
    draft, worked_out = parts.draft, _with_impedances(parts)
    tables: list[pd.DataFrame] = []
    for kind in ("lines", "transformers"):
        branches = worked_out.components[kind].static
        direct = branches.bus0.map(parts.static("buses").carrier) == "DC"
        share = parts.series(kind, "s_max_pu")
        draft.notice(f"Changing limits of {kind} became their lowest", _varying(share))
        # A transformer's type gives its rating and its shift.
        typed = (branches["type"] != "") & (kind == "transformers")
        rating = parts.capacity(kind, "s_nom").mask(typed, branches.s_nom)
        table = pd.DataFrame(
            {
                "from_bus": branches.bus0,
                "to_bus": branches.bus1,
                "reactance": 100 * branches.x_pu_eff.mask(direct, branches.r_pu_eff),
                "limit_mw": rating * share.min(),
                "shift_deg": 0.0,
                "circuits": branches.num_parallel,
            }
        )
        if kind == "transformers":
            shift = parts.series(kind, "phase_shift")
            draft.notice("Changing phase shifts became their mean", _varying(shift))
            table["shift_deg"] = shift.mean().mask(typed, branches.phase_shift)
            taken = table.index.isin(tables[0].index)
            draft.notice("Transformers named like lines gained ' transformer'", table.index[taken])
            table = table.rename({name: f"{name} transformer" for name in table.index[taken]})
        tables.append(table)
    lines = pd.concat(tables)
    is_open = np.isinf(lines.reactance.astype(float))
    draft.notice("Left out branches with no circuits or no rating", lines.index[is_open])
    draft.tables["lines"] = _by_circuit(draft, lines[~is_open])


def _with_impedances(parts: Parts) -> Any:
    """PyPSA works out per-unit impedances in place, so it does that on a copy of the grid."""
    grid = type(parts.network)()
    for kind in ("buses", "line_types", "transformer_types", "lines", "transformers"):
        if len(table := parts.static(kind)):
            grid.add(grid.components[kind].name, table.index, overwrite=True, **table)
    try:
        grid.calculate_dependent_values()
    except (ValueError, KeyError) as error:
        raise InputError(f"{parts.draft.name}: {error}") from None
    return grid


def _by_circuit(draft: Draft, lines: pd.DataFrame) -> pd.DataFrame:
    """One line for each parallel circuit, so that an outage takes only one."""
    circuits = lines.circuits.astype(float)
    whole = (circuits % 1 == 0) & (circuits >= 1)
    count = circuits.where(whole, 1).astype(int)
    draft.notice("Split into one line for each circuit, named #1, #2, ...", lines.index[count > 1])
    draft.notice("Fractional numbers of circuits stay one line", lines.index[~whole])
    lines = lines.assign(reactance=lines.reactance * count, limit_mw=lines.limit_mw / count)
    names = [name + f"#{i + 1}" * (n > 1) for name, n in count.items() for i in range(n)]
    return lines.drop(columns="circuits").iloc[np.arange(len(lines)).repeat(count)].set_axis(names)


def add_links(parts: Parts) -> None:
    draft, links = parts.draft, parts.static("links")
    loss = (1 - parts.series("links", "efficiency")).abs().max()
    ports = links.filter(regex=r"^bus([2-9]|\d\d)$").fillna("").ne("").any(axis=1)
    if len(converters := links.index[ports | (loss > _MOST_LOSS + 1e-9)]):
        raise InputError(
            f"{draft.name}: links {listing(converters)} have more than two buses or lose over "
            f"{_MOST_LOSS:.0%}, but a case's links are lossless transfers between two. Remove "
            "them, or model them as generators and loads."
        )
    draft.notice("Left out the losses of links", links.index[loss > 0])
    low, high = parts.bounds("links", parts.capacity("links", "p_nom"))
    changing = _varying(low).union(_varying(high))
    draft.notice("Changing limits or schedules of links became their widest range", changing)
    draft.tables["links"] = pd.DataFrame(
        {
            "from_bus": links.bus0,
            "to_bus": links.bus1,
            "limit_mw": high.max(),
            "reverse_limit_mw": 0.0 - low.min(),
        }
    )


def add_generators(parts: Parts, steps: int | None) -> None:
    draft, units = parts.draft, parts.static("generators")
    capacity, sign = parts.capacity("generators", "p_nom"), units["sign"].astype(float)
    low, high = parts.bounds("generators", capacity)
    free = parts.series("generators", "p_set").isna()
    low = low.mask(free & (low > 0) & units.committable, 0.0)
    draft.notice("Committable units are always on, with no minimum", units.index[units.committable])
    per_hour = capacity * sign.abs() * 60 / draft.settings["interval_minutes"]
    up, down = (parts.series("generators", f"ramp_limit_{way}") for way in ("up", "down"))
    consumes = pd.DataFrame(np.tile(sign < 0, (len(low), 1)), low.index, low.columns)
    columns = {  # of the power injected, which is `sign` times PyPSA's p
        "p_min_mw": low.mask(consumes, high) * sign + 0.0,
        "p_max_mw": high.mask(consumes, low) * sign + 0.0,
        "energy_cost": parts.series("generators", "marginal_cost") / sign,
        "ramp_up_mw_per_h": up.mask(consumes, down) * per_hour,
        "ramp_down_mw_per_h": down.mask(consumes, up) * per_hour,
    }
    quadratic = parts.series("generators", "marginal_cost_quadratic") / sign**2
    unlimited = up.isna().all() & down.isna().all()
    costless = (columns["energy_cost"] == 0).all() & (quadratic == 0).all()
    weather = units.index.isin(parts.network.components["generators"].dynamic["p_max_pu"].columns)
    renewable = weather & costless & unlimited & (low == 0).all() & (sign == 1)
    if renewable.any() and not renewable.all():  # a case needs a generator
        names = units.index[renewable]
        most = np.maximum(capacity, high.max())[names]
        draft.tables["renewables"] = pd.DataFrame({"bus": units.bus[names], "p_max_mw": most})
        draft.tables["availability"] = high[names]
        draft.notice("Units with a p_max_pu series and no cost became renewables", names)
        units = units[~renewable]
        columns = {name: values[units.index] for name, values in columns.items()}

    table = pd.DataFrame({name: values.iloc[0] for name, values in columns.items()})
    table["p_max_mw"], table["p_min_mw"] = columns["p_max_mw"].max(), columns["p_min_mw"].min()
    table.insert(0, "bus", units.bus)
    table["initial_mw"] = units.get("p_init", np.nan) * sign
    draft.tables["generators"] = table
    if not unlimited.all():
        draft.say("Ramps bind within each window. PyPSA looks over all snapshots (see --window).")
    _add_steps(draft, columns, quadratic[units.index], steps)
    _add_series(draft, columns)


def _add_steps(
    draft: Draft, columns: dict[str, pd.DataFrame], quadratic: pd.DataFrame, steps: int | None
) -> None:
    units, linear = draft.tables["generators"], columns["energy_cost"]
    curved = quadratic.columns[(quadratic != 0).any()]
    cut = curved[np.isfinite(units.p_max_mw - units.p_min_mw)[curved]] if steps else curved[:0]
    draft.notice(f"Quadratic costs became {steps} equal steps", cut)
    what = "Kept only the linear term of quadratic costs (see --cost-steps)"
    draft.notice(what, curved.difference(cut))
    if not (steps and len(cut)):
        return
    offers = []
    changing = _varying(linear).union(_varying(quadratic))
    for name in cut:
        edges = np.unique(np.linspace(units.p_min_mw[name], units.p_max_mw[name], steps + 1))
        edges = edges if len(edges) > 1 else edges.repeat(2)
        for interval in linear.index if name in changing else [None]:
            at = linear.index[0] if interval is None else interval
            chords = linear.at[at, name] + quadratic.at[at, name] * (edges[:-1] + edges[1:])
            offers += [(interval, name, *step) for step in zip(edges[1:], chords, strict=True)]
    frame = pd.DataFrame(offers, columns=["interval", "generator", "up_to_mw", "cost"])
    draft.tables["offers"] = frame
    units.loc[cut, "energy_cost"] = np.nan
    linear[cut] = np.nan


def _add_series(draft: Draft, columns: dict[str, pd.DataFrame]) -> None:
    """A blank cell of the series means the standing value, so a missing limit is spelt out."""
    changing = {}
    for name, values in columns.items():
        values = values[_varying(values)]
        if values.size:
            changing[name] = (values.fillna(np.inf) if "ramp" in name else values).unstack()
    if changing:
        series = pd.DataFrame(changing).rename_axis(["generator", "interval"])
        draft.tables["generator_series"] = series.reset_index()


def _varying(values: pd.DataFrame) -> pd.Index:
    return values.columns[values.nunique(dropna=False) > 1]
