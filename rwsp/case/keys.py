"""Rules on the key columns of one table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rwsp.case.problems import Problems
from rwsp.case.table import BLANK, Table


def check_keys(table: Table, scenarios: Table | None, problems: Problems) -> None:
    table = table.sound(table.schema.key)
    _check_repeats(table, problems)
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


def _check_repeats(table: Table, problems: Problems) -> None:
    key = [name for name in table.schema.key if name in table.columns]
    group = np.zeros(len(table), np.int64)
    for name in key:
        codes, distinct = pd.factorize(table.columns[name], use_na_sentinel=False)
        group = pd.factorize(group * len(distinct) + codes)[0]
    if group.max(initial=-1) + 1 == len(table):
        return
    first = np.unique(group, return_index=True)[1][group]

    def say(i: int) -> str:
        given = [k for k in key if k in table.labels and table.columns[k][i] != BLANK]
        words = [f"{k} '{table.label(k, i)}'" for k in given]
        words += [f"{k} {table.columns[k][i]:g}" for k in key if k not in table.labels]
        moment = (
            table.labels["interval"][table.columns["interval"][i]] if "interval" in given else 0
        )
        naive = isinstance(moment, pd.Timestamp) and moment.tzinfo is None
        return (
            f"{', '.join(words)} is a duplicate of row {table.rows[first[i]]}. Remove or change "
            "the repeat." + " If the clocks went back here, set `timezone`." * naive
        )

    problems.cells(table.place, table.rows, key[-1], first != np.arange(len(table)), say)
