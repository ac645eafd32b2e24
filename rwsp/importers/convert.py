"""`rwsp.import_case`: tell what a source is, and turn it into a case."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from rwsp.case import Case
from rwsp.case.schema import SCHEMAS
from rwsp.errors import InputError
from rwsp.importers.defaults import add_defaults
from rwsp.importers.draft import Draft
from rwsp.importers.matpower import read_matpower
from rwsp.importers.options import Options, read_options
from rwsp.importers.pglib_uc import read_pglib_uc
from rwsp.importers.pypsa_network import read_pypsa
from rwsp.importers.repair import repair
from rwsp.importers.rts_gmlc import find_rts_gmlc, read_rts_gmlc
from rwsp.importers.steps import add_equal_steps, add_fine_steps
from rwsp.tables.schema import singular

_SOURCES = (
    "Give a MATPOWER .m or .mat file, a PyPSA CSV folder or .nc file, a pglib-uc .json file, an "
    "RTS-GMLC folder, or `rts-gmlc`."
)


def import_case(source: Any, **options: Any) -> Case:
    """A case from MATPOWER, PyPSA, pglib-uc or RTS-GMLC data, which is left unchanged.

    `source` is a `.m` or `.mat` file; a PyPSA network, CSV folder or netCDF file; a pglib-uc
    `.json` file; or an RTS-GMLC folder or the name "rts-gmlc". The options are those of
    `rwsp import`. Whatever is dropped, approximated or assumed is listed in one UserWarning.
    """
    case, draft = convert(source, **options)
    warnings.warn("\n  ".join([f"Imported {case.name}:", *draft.notices]), stacklevel=2)
    return case


def convert(source: Any, **options: Any) -> tuple[Case, Draft]:
    """The case, and its draft with the notices."""
    checked = read_options(options)
    draft = _read(source, checked)
    if checked.cost_steps is not None:
        add_equal_steps(draft, checked.cost_steps)
    repair(draft)
    if checked.cost_steps is None and draft.curves:
        draft.tables["loads"]["shed_cost"] = 0.0  # until there are offers for the default to exceed
        add_fine_steps(draft, _case(draft))
    add_defaults(draft, checked)
    return _case(draft).amended(notices=tuple(draft.notices)), draft


def _case(draft: Draft) -> Case:
    tables = {name: _tidy(name, table) for name, table in draft.tables.items() if len(table)}
    tables |= draft.series()
    try:
        return Case.from_tables(name=draft.name, **draft.settings, **tables)
    except InputError as error:
        raise InputError(_by_name(str(error), tables)) from None


def _by_name(message: str, tables: Mapping[str, pd.DataFrame]) -> str:
    """The user has never seen these tables, so name the item in place of its row."""

    def item(match: re.Match[str]) -> str:
        table, row = tables[match[1]], int(match[2]) - 1
        names = table.filter(
            ["generator", "line", "link", "storage", "limit", "item", "interval"]
        ).dropna(axis=1)
        name = " at ".join(map(str, names.iloc[row])) if names.size else table.index[row]
        return f"{match[1]}, {name}"

    return re.sub(r"table (\w+), row (\d+)", item, message)


def _read(source: Any, options: Options) -> Draft:
    if not isinstance(source, str | PathLike):
        if not hasattr(source, "snapshot_weightings"):
            raise InputError(f"Cannot import a {type(source).__name__}. {_SOURCES}")
        return read_pypsa(source, options)
    path = Path(source).expanduser()
    if folder := find_rts_gmlc(path):
        return read_rts_gmlc(folder, options)
    if not path.exists():
        raise InputError(f"{source} does not exist. {_SOURCES}")
    if (path / "case.toml").exists():
        raise InputError(f"{source} is a case already. Run it as it is.")
    if path.suffix.lower() in (".m", ".mat"):
        return read_matpower(path, options)
    if path.suffix.lower() == ".nc" or (path / "buses.csv").exists():
        return read_pypsa(path, options)
    if path.suffix.lower() == ".json":
        return read_pglib_uc(path, options)
    raise InputError(f"Cannot tell what {source} holds. {_SOURCES}")


def _tidy(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """With its index as the key, and without the optional columns that say nothing."""
    optional = [column.name for column in SCHEMAS[name].columns if not column.required]
    unused = [
        c
        for c in table.columns.intersection(optional)
        if (table[c].isna() | (table[c] == "")).all()
    ]
    if name == "lines" and not table.get("shift_deg", pd.Series([1])).any():
        unused.append("shift_deg")
    if "no_load_cost" in table and not table.no_load_cost.any():
        unused.append("no_load_cost")
    if name == "storage":
        usual = (c for c in table.columns.intersection(optional) if not c.startswith("target"))
        unused += [c for c in usual if (table[c] == ("efficiency" in c)).all()]
    table = table.drop(columns=unused)
    return table.rename_axis(singular(name)) if SCHEMAS[name].key == (singular(name),) else table
