"""The commitment data in an xGenData table of MOST, MATPOWER's scheduling tool."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.importers.matlab import read_fields, read_words
from rwsp.importers.starts import set_initial_state
from rwsp.tables.encoding import read_text

_READ = ("CommitKey", "MinUp", "MinDown", "InitialState", "InitialPg")
_OFF, _MUST_RUN = -1, 2


def read_xgd(path: Path, units: pd.Index) -> pd.DataFrame:
    """A row for each of `units`, the rows of mpc.gen."""
    if not path.is_file() or path.suffix.lower() != ".m":
        raise InputError(f"--xgd is {path}, which is no .m file. Give MOST's xGenData table.")
    text = read_text(path)
    names, data = read_words(text, "colnames"), read_fields(text, path.name, {"data"}).get("data")
    if data is None or "CommitKey" not in names:
        raise InputError(
            f"{path.name} has no commitment data. It must be a function that sets its result's "
            "data and colnames, with a CommitKey among them."
        )
    if data.shape != (len(units), len(set(names))) or len(names) != len(set(names)):
        raise InputError(
            f"{path.name}: the data is {len(data)} by {data.shape[1]}. Give it a row for each of "
            f"the {len(units)} generators, and a column for each of {len(names)} distinct colnames."
        )
    table = pd.DataFrame(data, units, names)
    for column in table.columns.intersection(_READ):
        values = table[column]
        sound, rule = {
            "CommitKey": (values.isin([_OFF, 0, 1, _MUST_RUN]), "-1, 0, 1 or 2"),
            "InitialState": (values.abs() > 0, "the periods on, or minus the periods off"),
            "InitialPg": (np.isfinite(values), "a number"),
        }.get(column, (values.between(0, np.inf, "left"), "0 or more periods"))
        for row in np.flatnonzero(~sound):
            raise InputError(
                f"{path.name}, row {row + 1}, column {column}: is {values.iloc[row]:g}. "
                f"Write {rule}."
            )
    return table


def follow_keys(draft: Draft, gen: pd.DataFrame, xgd: pd.DataFrame) -> pd.DataFrame:
    """`gen` with the status that MOST gives it: in service unless its CommitKey is −1."""
    available = xgd.CommitKey != _OFF
    draft.notice(
        "In service by their CommitKey, despite their GEN_STATUS",
        gen.index[available & (gen.GEN_STATUS <= 0)],
    )
    return gen.assign(GEN_STATUS=available.astype(float))


def add_xgd(draft: Draft, xgd: pd.DataFrame, status: pd.Series) -> None:
    """`status` is the case file's GEN_STATUS, which MOST takes as the default initial state."""
    units, hours = draft.tables["generators"], draft.settings["interval_minutes"] / 60
    units["must_run"] = (xgd.CommitKey == _MUST_RUN).astype(float)
    for column, name in (("min_up_h", "MinUp"), ("min_down_h", "MinDown")):
        units[column] = xgd.get(name, 1.0) * hours
    default = pd.Series(np.where(status > 0, np.inf, -np.inf), status.index)
    set_initial_state(draft, xgd.get("InitialState", default) * hours)
    units["initial_mw"] = xgd.get("InitialPg", np.nan)
    draft.say(f"A period of the xGenData table is one interval of {60 * hours:g} minutes.")
    draft.notice("Left out these columns of it", xgd.columns.difference(_READ, sort=False))
