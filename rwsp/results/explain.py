"""Put one interval's, bus's or unit's prices together again from their stored parts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, time
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rwsp.errors import InputError
from rwsp.tables.problems import suggestion

if TYPE_CHECKING:
    from rwsp.results.tables import Results

RESERVES = ("reserve_up", "reserve_down")
_COLUMNS = ("product", "cause", "name", "amount")
_OF_DRIVER = ("scenario", "scenarios", "probability", "net_error_mw", "outages")
_NOTHING = 1e-7  # $/MWh

Part = tuple[str, str, float, int | None]  # cause, name, $/MWh, and any driver


def explain(results: Results, interval: Any, bus: Any, generator: Any) -> pd.DataFrame:
    if bus is not None and generator is not None:
        raise InputError("Explain a bus or a generator, not both. A generator includes its bus.")
    at = Moment(results, interval)
    if generator is not None:
        prices = at.of_unit(str(generator))
    else:
        prices = at.of_all() if bus is None else {"lmp": at.of_bus(str(bus))}
    rows = [
        (product, cause, name, amount, -1 if driver is None else driver)
        for product, parts in prices.items()
        for cause, name, amount, driver in sorted(parts, key=lambda part: -abs(part[2]))
        if abs(amount) > _NOTHING
    ]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "driver"]).astype({"amount": float})
    about = at.drivers.reindex(table.pop("driver"))[list(_OF_DRIVER)].reset_index(drop=True)
    return table.join(about.fillna({"scenario": "", "outages": ""}))


def find_interval(known: Sequence[Any], interval: Any) -> int:
    """The position of a number from 1, an ISO 8601 time, or a time of day on their own clock."""
    text, is_timed = str(interval).strip(), isinstance(known[0], datetime)
    if text.isdecimal() and 1 <= int(text) <= len(known):
        return int(text) - 1
    with suppress(ValueError):
        if is_timed and ":" in text[:3]:
            fits = [each.time() == time.fromisoformat(text.zfill(5)) for each in known]
        else:
            moment = pd.Timestamp(datetime.fromisoformat(text))
            fits = [is_timed and moment == (e if moment.tz else e.tz_localize(None)) for e in known]
        if sum(fits) == 1:
            return fits.index(True)
    raise InputError(
        f"These results have no single interval {text!r}. Give a number from 1 to {len(known)}"
        + f", or a time such as '{known[-1]}'" * is_timed
        + "."
    )


class Moment:
    """The rows of one binding interval."""

    def __init__(self, results: Results, interval: Any) -> None:
        known = results.windows["interval"].tolist()
        self._results, self.interval = results, known[find_interval(known, interval)]
        self.drivers = self.rows("drivers").set_index("driver")
        if self.drivers.empty:
            raise InputError(
                f"Interval {self.interval} was cleared by a release that kept no drivers. "
                "Run the case again to explain it."
            )
        self._parts = self.rows("price_parts")

    def rows(self, table: str) -> pd.DataFrame:
        frame = getattr(self._results, table)
        return frame[frame["interval"] == self.interval]

    def unit(self, name: str) -> pd.Series:
        """A generator's row, or a store's."""
        generators, stores = self.rows("dispatch"), self.rows("storage_dispatch")
        if name in set(stores["storage"]):
            return _row(stores, "storage", name)
        plants = self.rows("renewable_prices").set_index("renewable")["bus"]
        if name in plants and name not in set(generators["generator"]):
            raise InputError(f"{name} is a renewable, with no reserve. Explain bus {plants[name]}.")
        return _row(generators, "generator", name)

    def of_all(self) -> dict[str, list[Part]]:
        """The mean prices, and then each shadow price as a product of its own."""
        prices = {product: list(self._by_driver(product)) for product in ("lmp", *RESERVES)}
        generators, stores = self.rows("dispatch"), self.rows("storage_dispatch")
        for product in RESERVES:
            held = f"{product}_mw"
            total = generators[held].sum() + stores[held].sum()
            if total > 1e-6:
                mean = sum(u[held] @ u[f"{product}_price"] for u in (generators, stores)) / total
                for cause, units in (("ramp", generators), ("storage", stores)):
                    amount = units[held] @ units[f"{product}_price_{cause}"] / total
                    prices[product].append((cause, "", amount, None))
                prices[product].append(_rest("limit", "all", mean, prices[product]))
        prices["shadow_price"] = [
            (cause, name, amount, None)
            for table, cause in (
                ("flows", "line"),
                ("link_flows", "link"),
                ("limit_prices", "limit"),
            )
            for name, amount in self.rows(table)[[cause, "shadow_price"]].itertuples(index=False)
        ]
        return prices

    def of_bus(self, name: str) -> list[Part]:
        lmp = _row(self.rows("bus_prices"), "bus", name)["lmp"]
        parts = [*self._by_driver("lmp"), *self._stored("bus", name, "lmp")]
        return [*parts, _rest("line", "others", lmp, parts)]

    def of_unit(self, name: str) -> dict[str, list[Part]]:
        unit = self.unit(name)
        is_store = "storage" in unit
        kind, own = ("storage", "storage") if is_store else ("generator", "ramp")
        limits = self._stored(kind, name, "energy")
        shared = [*self.of_bus(unit["bus"]), *limits]
        shared.append(_rest("limit", "others", unit["energy_price_limit"], limits))
        shared.append(("outage", name, unit.get("energy_price_outage", 0.0), None))
        prices = {
            product: [*shared, (own, "", unit[f"{product}_price_{own}"], None)]
            for product in (("discharge", "charge") if is_store else ("energy",))
        }
        for product in RESERVES:
            parts = self._stored(kind, name, product)
            if not is_store:
                limits = [part for part in parts if part[0] == "limit"]
                parts.append(_rest("limit", "others", unit[f"{product}_price_limit"], limits))
            parts.append((own, "", unit[f"{product}_price_{own}"], None))
            prices[product] = [*parts, _rest("scenario", "others", unit[f"{product}_price"], parts)]
        return prices

    def _by_driver(self, product: str) -> Iterator[Part]:
        for driver, amount in self.drivers[f"{product}_part"].items():
            yield self._of_driver(driver, amount)

    def _of_driver(self, driver: Any, amount: float) -> Part:
        if driver == 0:
            return "nominal", "", amount, None
        return "scenario", self.drivers.at[driver, "scenario"], amount, driver

    def _stored(self, kind: str, name: str, product: str) -> list[Part]:
        table = self._parts
        table = table[(table["kind"] == kind) & (table["name"] == name)]
        rows = table[table["product"] == product][["cause", "item", "amount", "driver"]]
        return [
            self._of_driver(driver, amount)
            if cause == "driver"
            else (cause, item, amount, driver or None)
            for cause, item, amount, driver in rows.itertuples(index=False)
        ]


def _rest(cause: str, name: str, price: float, parts: list[Part]) -> Part:
    return cause, name, price - np.sum([part[2] for part in parts]), None


def _row(table: pd.DataFrame, noun: str, name: str) -> pd.Series:
    found = table[table[noun] == name]
    if found.empty:
        hint = suggestion(name, table[noun].tolist()) or f" One is {table[noun].iloc[0]!r}."
        raise InputError(f"These results have no {noun} {name!r}.{hint}")
    return found.iloc[0]
