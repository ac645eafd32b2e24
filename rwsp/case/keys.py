"""Rules on the key columns of one table."""

from __future__ import annotations

import numpy as np

from rwsp.tables.problems import Problems
from rwsp.tables.repeats import check_repeats
from rwsp.tables.table import BLANK, Table


def check_keys(table: Table, scenarios: Table | None, problems: Problems) -> None:
    table = table.sound(table.schema.key)
    check_repeats(table, problems)
    if "window" not in table.columns or "interval" not in table.columns:
        return
    window = table.columns["window"]
    problems.cells(
        table.place,
        table.rows,
        "interval",
        table.columns["interval"] < window,
        lambda i: (
            f"interval {table.label('interval', i)} comes before window {table.label('window', i)}"
            ". Name a window by its first interval."
        ),
    )
    if scenarios is not None and "scenario" in table.columns:
        names, scenario = len(table.labels["scenario"]), table.columns["scenario"]
        listed = scenarios.positions("window") * names + scenarios.columns["scenario"]
        found = np.isin(window * names + scenario, listed) | np.isin(
            BLANK * names + scenario, listed
        )
        problems.cells(
            table.place,
            table.rows,
            "scenario",
            ~found & (window != BLANK),
            lambda i: (
                f"window {table.label('window', i)} has no scenario '{table.label('scenario', i)}'"
                ". Correct the row, or add the scenario to that window in scenarios."
            ),
        )
