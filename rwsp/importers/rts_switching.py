"""What it takes to start and stop RTS-GMLC's thermal units."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pandas as pd

from rwsp.importers.draft import Draft
from rwsp.importers.rts_tables import STARTS, SWITCHING, Part, table_files
from rwsp.importers.starts import add_start_costs, set_initial_state
from rwsp.tables.clock import Clock
from rwsp.tables.conform import Known, conform
from rwsp.tables.files import read_sheet
from rwsp.tables.problems import listing
from rwsp.tables.schema import Column, Schema

_INITIAL = Schema(  # Prescient's: a row of hours on or minus hours off, of MW, and of MVAr
    "initial_status", (), (), members=("units",), member=Column("", required=False, blank=True)
)


def add_switching(draft: Draft, folder: Path, part: Part, gen: pd.DataFrame) -> None:
    """`gen` is the thermal units' rows of `part`."""
    units = draft.tables["generators"]
    absent = [column for column in ("PMin MW", *SWITCHING) if column in part.absent]
    draft.notice(f"Took as zero the columns that {part.place} does not have", absent)
    units["p_min_mw"] = gen["PMin MW"].fillna(0.0)
    units["min_up_h"], units["min_down_h"] = gen["Min Up Time Hr"], gen["Min Down Time Hr"]
    units["stop_cost"] = gen["Non Fuel Shutdown Cost $"].where(lambda cost: cost > 0)
    _add_initial_state(draft, folder, part)

    def steps(unit: pd.Series) -> list[tuple[float, float]]:
        heats = unit[[heat for _, heat in STARTS]]
        given = [pair for pair in STARTS if pd.notna(unit[pair[1]]) or heats.isna().all()]
        unit = unit[[*SWITCHING, "Fuel Price $/MMBTU"]].astype(float).fillna(0.0)
        price, rest = unit["Fuel Price $/MMBTU"], unit["Non Fuel Start Cost $"]
        return [(unit[time], unit[heat] * price + rest) for time, heat in given]

    add_start_costs(draft, {str(name): steps(unit) for name, unit in gen.iterrows()})


def _add_initial_state(draft: Draft, folder: Path, gen: Part) -> None:
    units, problems = draft.tables["generators"], gen.problems
    files = table_files(folder, _INITIAL.name)
    if not files:
        draft.say("The source has no initial state, so each unit may begin on or off at no cost.")
        return
    if len(files) > 1:
        problems.add(listing(file.name for file in files), "are the same table. Keep one.")
    names = gen.cells.index
    sheet = read_sheet(files[0], replace(_INITIAL, landmarks=tuple(names)), problems)
    problems.raise_any(str(folder))
    assert sheet is not None
    table = conform(_INITIAL, sheet, Known(Clock(None), names={"units": names}), problems)
    if not 1 <= len(table) <= 3:
        fix = "Give a row of hours on (or minus the hours off), and perhaps one of MW."
        problems.add(table.place, f"has {len(table)} rows. {fix}")
    problems.raise_any(str(folder))
    rows = pd.DataFrame(table.matrix, columns=names[table.members]).reindex([0, 1])
    hours, output = (row.reindex(units.index) for _, row in rows.iterrows())
    for name in units.index[hours == 0]:
        place = f"{table.place}, row {table.rows[0]}, column {name}"
        problems.add(place, "is 0. Write the hours on, or minus the hours off.")
    problems.raise_any(str(folder))
    set_initial_state(draft, hours)
    units["initial_mw"] = output
    draft.say(f"{table.place} gives the state in hours before the first day, whichever that is.")
    unknown = hours.isna() & output.isna()
    draft.notice("With no state there, these may begin on or off", units.index[unknown])
