"""No two rows of a table have the same key."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rwsp.tables.problems import Problems
from rwsp.tables.table import BLANK, Table


def check_repeats(table: Table, problems: Problems) -> None:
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
            "the repeat." + " If the clocks went back here, set `timezone` in a case." * naive
        )

    problems.cells(table.place, table.rows, key[-1], first != np.arange(len(table)), say)
