"""RTS-GMLC's storage units: their power from gen.csv, and their energy from storage.csv."""

from __future__ import annotations

import pandas as pd

from rwsp.importers.draft import Draft
from rwsp.importers.rts_tables import Part

_MWH_PER_GWH = 1000


def add_storage(draft: Draft, parts: dict[str, Part], units: pd.DataFrame) -> None:
    """A unit's head reservoirs hold its energy. The tail only takes what the head lets out."""
    part = parts["storage"]
    heads = part.cells[part.cells["position"].str.lower() != "tail"]
    heads = heads[heads["GEN UID"].isin(units.index)]
    over = heads["Initial Volume GWh"] > heads["Max Volume GWh"]
    part.refuse("Initial Volume GWh", over, "is above Max Volume GWh. Correct one of the two.")
    volumes = heads.groupby("GEN UID")[["Max Volume GWh", "Initial Volume GWh"]].sum()
    most, initial = ((_MWH_PER_GWH * volumes[c]).round(6).reindex(units.index) for c in volumes)
    usable = (most > 0) & (units["PMax MW"] > 0)
    draft.notice(
        "Left out storage with no power, or no volume in storage.csv", units.index[~usable]
    )
    units = units[usable]
    if units.empty:
        return
    percent = units["Storage Roundtrip Efficiency"]
    parts["gen"].refuse(percent.name, percent > 100, "is above 100. Write a percentage.")
    draft.notice(
        "Took storage with no round-trip efficiency as lossless", units.index[~(percent > 0)]
    )
    draft.tables["storage"] = pd.DataFrame(
        {
            "bus": units["Bus ID"],
            "charge_max_mw": units["Pump Load MW"].fillna(units["PMax MW"]),
            "discharge_max_mw": units["PMax MW"],
            "energy_max_mwh": most[usable],
            "initial_mwh": initial[usable],
            "charge_efficiency": percent.where(percent > 0) / 100,
            "discharge_cost": units["VOM"].fillna(0.0).clip(lower=0.0),
        }
    )
    draft.notice(
        "Storage has its round-trip loss in charging, and no target, ramp limit or outages",
        units.index,
    )
