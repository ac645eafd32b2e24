"""PyPSA's lines, transformers and links."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from rwsp.errors import InputError
from rwsp.importers.draft import Draft, varying
from rwsp.importers.pypsa_parts import Parts
from rwsp.importers.repair import islands
from rwsp.tables.problems import listing

_MOST_LOSS = 0.1  # a link that loses more converts energy, and is no HVDC line


def add_lines(parts: Parts) -> None:
    draft, grid = parts.draft, _with_impedances(parts)
    (lines, limits), (others, ratings) = (_read(parts, grid, k) for k in ("lines", "transformers"))
    taken = others.index[others.index.isin(lines.index)]
    draft.notice("Transformers named like lines gained ' transformer'", taken)
    lines = pd.concat([lines, others.rename({name: f"{name} transformer" for name in taken})])
    limits = pd.concat([limits, ratings], axis=1).set_axis(lines.index, axis=1)

    direct = _by_resistance(parts, lines)
    lines["reactance"] = 100 * lines.x.mask(direct, lines.r).astype(float)
    for name in lines.index[lines.reactance.isna()]:
        raise InputError(
            f"{draft.name}, branch {name}, {'r' if direct[name] else 'x'}: is NaN, or is 0 for a "
            "transformer with no s_nom. Write a number."
        )
    is_open = np.isinf(lines.reactance)
    draft.notice("Left out branches with no circuits or no rating", lines.index[is_open])
    _add_circuits(draft, lines[~is_open], limits)


def _read(parts: Parts, grid: Any, kind: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Lines or transformers, and their limits by interval."""
    branches = grid.components[kind].static
    # A transformer's type gives its rating and its shift.
    typed = (branches["type"] != "") & (kind == "transformers")
    rating = parts.capacity(kind, "s_nom").mask(typed, branches.s_nom)
    unknown = parts.static(kind).query("type == ''")[["x", "r"]].isna()
    table = pd.DataFrame(
        {
            "from_bus": branches.bus0,
            "to_bus": branches.bus1,
            "x": branches.x_pu_eff,
            "r": branches.r_pu_eff,
            "shift_deg": 0.0,
            "circuits": branches.num_parallel,
        }
    )
    table[["x", "r"]] = table[["x", "r"]].mask(unknown.reindex(table.index, fill_value=False))
    if kind == "transformers":
        shift = parts.series(kind, "phase_shift")
        parts.draft.notice("Changing phase shifts became their mean", varying(shift))
        table["shift_deg"] = shift.mean().mask(typed, branches.phase_shift)
    return table, parts.limit(kind, "s_max_pu", rating)


def _with_impedances(parts: Parts) -> Any:
    """PyPSA works out per-unit impedances in place, so it does that on a copy of the grid."""
    if all(parts.network.components[kind].static.empty for kind in ("lines", "transformers")):
        return parts.network
    grid, buses = type(parts.network)(), parts.static("buses")
    for kind in ("lines", "transformers"):
        table = parts.static(kind)
        typed = table["type"] != ""  # the copy would put a default in place of a NaN that counts
        parts.numbers(kind, "num_parallel", table.index[typed])
        if kind == "lines":
            parts.numbers(kind, "length", table.index[typed])
        else:
            parts.numbers(kind, "tap_ratio", table.index[~typed])
        for end in ("bus0", "bus1"):
            for name, bus in table[end][~table[end].isin(buses.index)].items():
                raise InputError(
                    f"{parts.draft.name}, {kind} {name}, {end}: unknown bus '{bus}'. "
                    "Correct the name, or add the bus."
                )
    parts.numbers("buses", "v_nom", pd.Index(parts.static("lines").bus0.unique()))
    for kind in ("buses", "line_types", "transformer_types", "lines", "transformers"):
        if len(table := parts.static(kind)):
            grid.add(grid.components[kind].name, table.index, overwrite=True, **table)
    try:
        grid.calculate_dependent_values()
    except (ValueError, KeyError) as error:
        raise InputError(f"{parts.draft.name}: {error}") from None
    return grid


def _by_resistance(parts: Parts, lines: pd.DataFrame) -> pd.Series:
    """Whether PyPSA splits flows by resistance: wherever an island's first bus is not AC."""
    carrier = parts.static("buses").carrier
    of_island = carrier.groupby(islands(carrier.index, lines)).transform("first")
    direct = lines.from_bus.map(of_island) != "AC"
    meant = (lines.from_bus.map(carrier) == "DC") & (lines.to_bus.map(carrier) == "DC")
    parts.draft.notice(
        "As in PyPSA, resistance and not reactance splits the flows where an island's first bus "
        "has a carrier other than AC. Set the buses' carrier to AC if these are AC lines",
        lines.index[direct & ~meant],
    )
    return direct


def _add_circuits(draft: Draft, lines: pd.DataFrame, limits: pd.DataFrame) -> None:
    """One line for each parallel circuit, so that an outage takes only one."""
    circuits = lines.circuits.astype(float)
    whole = (circuits % 1 == 0) & (circuits >= 1)
    count = circuits.where(whole, 1).astype(int)
    draft.notice("Split into one line for each circuit, named #1, #2, ...", lines.index[count > 1])
    draft.notice("Fractional numbers of circuits stay one line", lines.index[~whole])
    names = [name + f"#{i + 1}" * (n > 1) for name, n in count.items() for i in range(n)]
    each = lines.index.repeat(count)
    table = lines[["from_bus", "to_bus", "shift_deg"]].assign(reactance=lines.reactance * count)
    draft.tables["lines"] = table.loc[each].set_axis(names)
    limits = (limits[lines.index] / count)[each]
    draft.set_by_time("lines", "limit_mw", limits.set_axis(names, axis=1))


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
    draft.tables["links"] = pd.DataFrame({"from_bus": links.bus0, "to_bus": links.bus1})
    draft.set_by_time("links", "limit_mw", high)
    draft.set_by_time("links", "reverse_limit_mw", 0.0 - low)
