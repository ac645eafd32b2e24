"""What it takes to start and stop RTS-GMLC's thermal units."""

from __future__ import annotations

import pandas as pd

from rwsp.importers.draft import Draft
from rwsp.importers.rts_tables import STARTS, SWITCHING, Part
from rwsp.importers.starts import add_start_costs


def add_switching(draft: Draft, part: Part, gen: pd.DataFrame) -> None:
    """`gen` is the thermal units' rows of `part`."""
    units = draft.tables["generators"]
    absent = [column for column in ("PMin MW", *SWITCHING) if column in part.absent]
    draft.notice(f"Took as zero the columns that {part.place} does not have", absent)
    units["p_min_mw"] = gen["PMin MW"].fillna(0.0)
    units["min_up_h"], units["min_down_h"] = gen["Min Up Time Hr"], gen["Min Down Time Hr"]
    units["stop_cost"] = gen["Non Fuel Shutdown Cost $"].where(lambda cost: cost > 0)
    draft.say("The source has no initial state, so each unit may begin on or off at no cost.")

    def steps(unit: pd.Series) -> list[tuple[float, float]]:
        heats = unit[[heat for _, heat in STARTS]]
        given = [pair for pair in STARTS if pd.notna(unit[pair[1]]) or heats.isna().all()]
        unit = unit[[*SWITCHING, "Fuel Price $/MMBTU"]].astype(float).fillna(0.0)
        price, rest = unit["Fuel Price $/MMBTU"], unit["Non Fuel Start Cost $"]
        return [(unit[time], unit[heat] * price + rest) for time, heat in given]

    add_start_costs(draft, {str(name): steps(unit) for name, unit in gen.iterrows()})
