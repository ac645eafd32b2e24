"""Open a PyPSA CSV folder or netCDF file."""

from __future__ import annotations

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from decomposition.types import Ints
from rwsp.errors import InputError
from rwsp.importers.draft import Draft

_ZONED = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?(?:Z|[+-]\d\d:?\d\d)")
_SERIES = re.compile(r"(generators|loads|lines|transformers|links)-(\w+)\.csv")


def open_network(path: Path, draft: Draft) -> tuple[Any, pd.Index]:
    """The network and its snapshots. Only the latter keep a time zone, which PyPSA refuses."""
    try:
        import pypsa
    except ImportError:
        raise InputError(
            f"Reading {path} needs PyPSA. Install it with: pip install pypsa"
        ) from None
    try:
        listed = path / "snapshots.csv"
        orders = _row_orders(listed, draft) if listed.is_file() else {}
        zoned = _ZONED.findall(listed.read_text("utf-8")) if listed.is_file() else []
        with (
            pypsa.option_context("general.allow_network_requests", False),  # its update check
            TemporaryDirectory() as copy,
        ):
            for file in path.glob("*.csv") if zoned else ():
                in_utc = _ZONED.sub(lambda m: _in_utc(m[0]), file.read_text("utf-8"))
                Path(copy, file.name).write_text(in_utc, "utf-8")
            network = pypsa.Network(copy if zoned else path)
    except InputError:
        raise
    except Exception as error:  # PyPSA lets through whatever pandas and netCDF raise
        raise InputError(f"PyPSA cannot read {path}: {error}") from None
    for (kind, attribute), order in orders.items():
        series = network.components[kind].dynamic
        if attribute in series:
            series[attribute] = series[attribute].iloc[order].set_axis(network.snapshots)
    return network, pd.Index(map(pd.Timestamp, zoned), dtype=object) if zoned else network.snapshots


def _in_utc(moment: str) -> str:
    return str(pd.Timestamp(moment).tz_convert(None))


def _row_orders(listed: Path, draft: Draft) -> dict[tuple[str, str], Ints]:
    """Each snapshot's row in the series files that are out of order. PyPSA reads no labels."""
    snapshots = pd.read_csv(listed, dtype=str)
    columns = dict.fromkeys([snapshots.columns[0], *snapshots.columns.intersection(["snapshot"])])
    keys = [snapshots[column] for column in columns]  # row numbers, then names; or names alone
    orders, unrelated = {}, []
    for file in sorted(listed.parent.iterdir()):
        if match := _SERIES.fullmatch(file.name):
            labels = pd.read_csv(file, dtype=str, usecols=[0]).iloc[:, 0]
            order = _order(labels, keys, file)
            if order is None:
                unrelated.append(file.name)
            elif (order != np.arange(len(order))).any():
                orders[match[1], match[2]] = order
    draft.notice(
        "Matched the rows of these files to the snapshots by their labels, where PyPSA would take "
        "them in the order written",
        (f"{kind}-{attribute}.csv" for kind, attribute in orders),
    )
    draft.notice(
        "The labels in these files are not the snapshots, so as in PyPSA their rows are taken in "
        "the order written",
        unrelated,
    )
    return orders


def _order(labels: pd.Series, keys: list[pd.Series], file: Path) -> Ints | None:
    """None if the labels have nothing to do with the snapshots, or only count the rows."""
    given, count = _meaning(labels), len(keys[0])
    wanted = max(map(_meaning, keys), key=lambda key: (key.isin(given).sum(), key.equals(given)))
    if given.equals(wanted):
        return np.arange(count)
    counts_rows = list(given) in (list(range(count)), list(range(1, count + 1)))
    if wanted.isin(given).all() or (wanted.isin(given).any() and not counts_rows):
        for row in np.flatnonzero(given.duplicated()):
            raise InputError(f"{file}, row {row + 2}: {labels[row]} comes twice. Keep one row.")
        for row in np.flatnonzero(~wanted.isin(given)):
            raise InputError(f"{file} has no row for snapshot {keys[-1][row]}. Add it.")
        for row in np.flatnonzero(~given.isin(wanted)):
            raise InputError(f"{file}, row {row + 2}: {labels[row]} is no snapshot. Remove it.")
        return given.get_indexer(wanted)
    if len(given) != count:
        raise InputError(
            f"{file} has {len(given)} rows. Give it one for each of {count} snapshots."
        )
    return None


def _meaning(labels: pd.Series) -> pd.Index:
    """Numbers or moments if the labels all are, so that their spelling does not matter."""
    if (numbers := pd.to_numeric(labels, errors="coerce")).notna().all():
        return pd.Index(numbers, dtype=object)
    moments = pd.to_datetime(labels, errors="coerce", format="ISO8601", utc=True)
    return pd.Index(moments if moments.notna().all() else labels, dtype=object)
