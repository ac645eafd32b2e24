"""What result format 1 has gained, so that older results read and resume like new ones."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence

from decomposition.progress import RECOVERIES
from rwsp.case.kinds.kind import PRODUCTS
from rwsp.results.text import csv_lines

# List each new column here, with its value in the rows of a release that did not have it.
# An empty text stands for a value that is not known.
ADDED: dict[str, dict[str, str]] = {
    "windows": {
        **dict.fromkeys(("fixed_cost", "storage_payments", "limit_rent", "limit_penalty"), "0.0"),
        **{f"{kind}_recoveries": "0" for kind in RECOVERIES},
        **dict.fromkeys(("imbalance_probability", "expected_imbalance_mw", "rare_draws"), ""),
    },
    "dispatch": {f"{product}_price_limit": "0.0" for product in PRODUCTS}
    | {"fuel": "", "co2_t": ""},
    "renewable_prices": {"fuel": ""},
    "bus_prices": {"area": ""},
    "audit": dict.fromkeys(("fixed_cost", "make_whole"), ""),
}
# And each new table, with its header. Older results have no rows in it.
ADDED_TABLES = {
    "coordinates": "bus,x,y",
    "drivers": (
        "interval,scenario,probability,net_error_mw,outages,lmp_part,reserve_up_part,"
        "reserve_down_part,scenarios,driver"
    ),
    "price_parts": "interval,kind,name,product,cause,item,driver,amount",
    "limit_prices": "interval,limit,value,shadow_price,min,max,scheduled_value,penalty_cost,rent",
    "storage_dispatch": (
        "interval,storage,charge_mw,discharge_mw,reserve_up_mw,reserve_down_mw,level_mwh,"
        "charge_price,discharge_price,reserve_up_price,reserve_down_price,lmp,energy_price_limit,"
        "charge_price_storage,discharge_price_storage,reserve_up_price_storage,"
        "reserve_down_price_storage,energy_value,bus,energy_min_mwh,energy_max_mwh,"
        "scheduled_level_mwh,bid_cost,actual_charge_mw,actual_discharge_mw"
    ),
}


def empty_table(name: str) -> bytes:
    return f"{ADDED_TABLES[name]}\n".encode()


def columns_of(header: bytes) -> list[str]:
    return next(csv.reader([header.decode("utf-8-sig")]), [])


def with_columns(table: str, text: bytes, columns: Sequence[str]) -> bytes:
    """A table's CSV text under these columns. The cells that it has keep every character."""
    rows, added = csv.DictReader(io.StringIO(text.decode("utf-8-sig"))), ADDED.get(table, {})
    cells = ([row.get(name, added.get(name, "")) for name in columns] for row in rows)
    return csv_lines([columns, *cells])


def completed(table: str, text: bytes) -> bytes:
    """A table's CSV text with any columns that were added after it was written."""
    columns = columns_of(text.partition(b"\n")[0])
    missing = [name for name in ADDED.get(table, ()) if name not in columns]
    return with_columns(table, text, columns + missing) if missing else text
