"""Rules that span columns or tables. Each skips the cells already found faulty."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from decomposition.types import Floats
from rwsp.case import limits
from rwsp.case.equipment import by_time, offer_curves
from rwsp.case.history import error_paths
from rwsp.case.schema import OFFER_COLUMNS
from rwsp.case.settings import Settings
from rwsp.case.validate import Contents
from rwsp.case.windows import listed_for
from rwsp.tables.names import keyword
from rwsp.tables.problems import Problems, listing
from rwsp.tables.table import BLANK, Table

ROUNDING = 1e-6  # allowed in a sum of probabilities, and between two figures in MW


def check_rules(settings: Settings | None, contents: Contents, problems: Problems) -> None:
    rules = _Rules(contents, problems)
    rules.branches()
    rules.names()
    rules.probabilities()
    if limits.check_sizes(settings, contents, problems):
        rules.generators()
        rules.renewables()
        rules.schedules()
        if settings:
            rules.forecasts(settings.window)
            rules.sampling(settings)


class _Rules:
    def __init__(self, contents: Contents, problems: Problems) -> None:
        self.contents, self.problems = contents, problems
        self.tables = {name: table.sound() for name, table in contents.tables.items()}
        timeline = contents.timelines.get("interval")
        self.labels = timeline.labels if timeline else ()
        self.unbroken = timeline is not None and not timeline.breaks()

    def report(self, table: Table, column: str, bad: ArrayLike, say: Callable[[int], str]) -> None:
        self.problems.cells(table.place, table.rows, column, bad, say)

    def whole(self, *names: str) -> bool:
        """Whether these tables could be read, with every row's names and intervals."""
        given, faulty = self.contents.given, self.contents.faulty
        return self.unbroken and all(
            len(self.tables[name]) == len(self.contents.tables[name])
            and (name in given or name not in faulty)
            for name in names
        )

    def branches(self) -> None:
        for table in (self.tables["lines"], self.tables["links"]):
            loop = table.columns["from_bus"] == table.columns["to_bus"]
            self.report(table, "to_bus", loop, lambda i: "equals from_bus. Join two buses.")
        lines = self.contents.tables["lines"]
        reactance, buses = lines.numbers("reactance"), len(self.tables["buses"])
        message = "is too near zero to compute with. Write 0 for a line with no reactance."
        tiny = (np.abs(reactance) < 1e-9) & (reactance != 0)
        self.report(lines, "reactance", tiny, lambda i: message)
        if not (reactance <= 0).any() or self.problems.errors:
            return
        from rwsp.case import reactances  # few cases need SciPy's solvers

        ends = lines.positions("from_bus"), lines.positions("to_bus")
        stuck = reactances.shorted_shifts(buses, *ends, reactance, lines.numbers("shift_deg", 0.0))
        fix = "Clear the shift, or give a line in that loop a reactance."
        self.report(lines, "shift_deg", stuck, lambda i: f"is in a loop with no reactance. {fix}")
        line = reactances.cancelling_line(buses, *ends, reactance)
        message = "cancels the rest of its loop, so the flows are undetermined. Change it."
        self.report(lines, "reactance", np.arange(len(lines)) == line, lambda i: message)

    def names(self) -> None:
        """A name that heads a column elsewhere must not be taken for another column."""
        for name, column, reserved in (
            ("loads", "load", ("window", "scenario", "interval")),
            ("renewables", "renewable", ("window", "scenario", "interval")),
            ("generators", "generator", ("interval",)),
        ):
            table = self.tables[name]
            names = table.labels[column][table.columns[column]]
            message = "is the name of a key column. Choose another name."
            self.report(table, column, [keyword(n) in reserved for n in names], lambda i: message)  # noqa: B023
        if "past_actuals" in self.contents.given:
            plants = self.tables["renewables"]
            names = plants.labels["renewable"][plants.columns["renewable"]]
            shared = names.isin(self.tables["loads"].labels["load"])
            message = "is also a load's name, so the history cannot tell them apart. Rename one."
            self.report(plants, "renewable", shared, lambda i: message)

    def probabilities(self) -> None:
        table = self.tables["scenarios"]
        window, chance = table.positions("window"), table.numbers("probability", 0.0)
        for start in np.unique(window):
            rows = np.sort(listed_for(table, start))
            running = np.cumsum(chance[rows])
            if running[-1] > 1 + ROUNDING:
                which = "" if start == BLANK else f" of window {self.labels[start]}"
                row = table.rows[rows[np.argmax(running > 1 + ROUNDING)]]
                self.problems.add(
                    f"{table.place}, row {row}, column probability",
                    f"the probabilities{which} pass 1 here and sum to {running[-1]:.10g}. "
                    "Lower them to a sum of at most 1.",
                )
                if start == BLANK:
                    return

    def generators(self) -> None:
        units, series = self.contents.tables["generators"], self.tables["generator_series"]
        self._ordered(units, {c.name: units.numbers(c.name) for c in OFFER_COLUMNS})
        name = units.positions("generator")
        if not (len(units) and self.labels and np.array_equal(name, np.arange(len(units)))):
            return
        unit = series.columns["generator"]
        merged = {
            c.name: series.numbers(c.name, units.numbers(c.name)[unit]) for c in OFFER_COLUMNS
        }
        self._ordered(series, merged)
        tables = self.tables | {"generators": units}
        offered = self._offers(by_time(tables, "p_max_mw", len(self.labels)))
        if self.whole("offers", "generator_series"):
            unpriced = np.isnan(by_time(tables, "energy_cost", len(self.labels))) & ~offered
            message = (
                "is blank or NaN. Write a cost, or give the generator offers for every interval."
            )
            self.report(units, "energy_cost", unpriced.any(axis=0), lambda i: message)
        message = (
            "cannot be given for a generator with offers, whose blocks set it. Clear the cell."
        )
        for column in ("redispatch_up_cost", "redispatch_down_cost"):
            for table, stepped in (
                (units, offered.any(axis=0)),
                (series, offered[:, unit].any(axis=0)),
            ):
                self.report(
                    table, column, stepped & ~np.isnan(table.numbers(column)), lambda i: message
                )
        overruled = offered[series.columns["interval"], unit] & ~np.isnan(
            series.numbers("energy_cost")
        )
        self.report(series, "energy_cost", overruled, lambda i: message)

    def _ordered(self, table: Table, values: dict[str, Floats]) -> None:
        """p_min is at most p_max, and the refund at most the upward cost, in rows that set them."""

        def written(*columns: str) -> np.ndarray:
            return np.isfinite([table.numbers(column) for column in columns]).sum(axis=0) > 0

        low, high = values["p_min_mw"], values["p_max_mw"]
        up, down = (
            np.where(np.isnan(values[column]), values["energy_cost"], values[column])
            for column in ("redispatch_up_cost", "redispatch_down_cost")
        )

        def crossed(i: int) -> str:
            return f"p_min_mw {low[i]:g} is above p_max_mw {high[i]:g}. Correct one of the two."

        def refund(i: int) -> str:
            return (
                f"the refund redispatch_down_cost {down[i]:g} is above redispatch_up_cost "
                f"{up[i]:g} (each defaults to energy_cost). Lower the refund or raise the cost."
            )

        for bad, say, columns in (
            (low > high, crossed, ("p_min_mw", "p_max_mw")),
            (down > up, refund, ("redispatch_down_cost", "redispatch_up_cost", "energy_cost")),
        ):
            for column in columns:  # blame the first that the row gives
                self.report(table, column, bad & written(column), say)
                bad = bad & ~written(column)

    def _offers(self, high: Floats) -> np.ndarray:
        """Check each curve. Returns (T, G) whether a curve holds."""
        offers = self.tables["offers"]
        up_to, cost = offers.numbers("up_to_mw", np.inf), offers.numbers("cost")
        before, last = np.arange(len(offers)), np.full(high.shape, -1)
        for generator, interval, rows in offer_curves(offers):
            before[rows[1:]] = rows[:-1]
            last[slice(None) if interval == BLANK else interval, generator] = rows[-1]
        self.report(
            offers,
            "cost",
            cost < cost[before],
            lambda i: (
                f"the offer falls from {cost[before[i]]:g} (row {offers.rows[before[i]]}) to "
                f"{cost[i]:g} as output rises. Make each block cost at least the one below it."
            ),
        )
        needed = np.full(len(offers), -np.inf)
        np.fmax.at(needed, last[last >= 0], high[last >= 0])
        self.report(
            offers,
            "up_to_mw",
            (up_to < needed - ROUNDING) & self.whole("offers"),
            lambda i: (
                f"the offers end at {up_to[i]:g} MW, below p_max_mw {needed[i]:g}. "
                "Extend the last block or leave its end blank, or lower p_max_mw."
            ),
        )
        return last >= 0

    def renewables(self) -> None:
        plants, forecast = self.contents.tables["renewables"], self.tables["availability"]
        if len(plants) and "availability" not in {*self.contents.given, *self.contents.faulty}:
            fix = "Add that table, with interval and one column per renewable."
            self.problems.add(plants.place, f"renewables need a forecast in availability. {fix}")
        if "renewables" in self.contents.faulty:
            return
        capacity = plants.numbers("p_max_mw", np.inf)[forecast.members]
        above = forecast.matrix > capacity + ROUNDING
        for j in np.flatnonzero(above.any(axis=0)):
            message = f"is above the renewable's p_max_mw, {capacity[j]:g}. Correct one of the two."
            name = forecast.labels["members"][forecast.members[j]]
            self.report(forecast, name, above[:, j], lambda i: message)  # noqa: B023

    def schedules(self) -> None:
        """A commitment covers every interval. Actuals may end early, but have no holes."""
        for name in ("commitment", "actual_demand", "actual_availability"):
            if name in self.contents.given and self.whole(name):
                table = self.tables[name]
                present = table.columns["interval"]
                count = len(self.labels) if name == "commitment" else present.max(initial=0) + 1
                absent = np.setdiff1d(np.arange(min(count, len(self.labels))), present)
                self._missing(table, [f"interval {self.labels[t]}" for t in absent])

    def forecasts(self, length: int) -> None:
        """Each window needs a forecast for each of its intervals: its own, or a shared one."""
        for name in ("demand", "availability"):
            if name not in self.contents.given or not self.whole(name):
                continue
            table, count = self.tables[name], len(self.labels)
            window, interval = table.positions("window"), table.columns["interval"]
            own = set(zip(window.tolist(), interval.tolist(), strict=True))
            absent = [t for t in range(count) if (BLANK, t) not in own]
            if (window == BLANK).all():
                self._missing(table, [f"interval {self.labels[t]}" for t in absent])
                continue
            holes = sorted(
                (start, t)
                for t in absent
                for start in range(max(0, t - length + 1), t + 1)
                if (start, t) not in own
            )
            self._missing(
                table,
                [f"interval {self.labels[t]} of window {self.labels[w]}" for w, t in holes],
                f" Windows are {length} intervals long. A row with a blank window serves them all.",
            )

    def _missing(self, table: Table, rows: list[str], hint: str = "") -> None:
        if rows:
            message = f"has no row for {listing(rows)}. Add what is missing.{hint}"
            self.problems.add(f"{table.place}, column interval", message)

    def sampling(self, settings: Settings) -> None:
        given, loads = self.contents.given, len(self.tables["loads"])
        if settings.sampling and loads > 1 and settings.sampling.correlation < -1 / (loads - 1):
            message = f"cannot hold between all pairs of {loads} loads."
            fix = f"Write at least {-1 / (loads - 1):g}."
            self.problems.add("setting sampling.correlation", f"{message} {fix}")
        pair = ("past_forecasts", "past_actuals")
        if self.contents.faulty & {*pair, "loads", "renewables"} or not self.labels:
            return
        before = len(self.problems.errors)
        for name, other in (pair, pair[::-1]):
            table = self.tables[name]
            if name in given and other not in given:
                self.problems.add(table.place, f"needs a {other} table beside it. Add one.")
            elif len(lone := np.setdiff1d(table.members, self.tables[other].members)):
                place = (
                    f"{self.tables[other].place}, column {listing(table.labels['members'][lone])}"
                )
                self.problems.add(place, f"is missing, though {name} has it. Add it.")
        if len(self.problems.errors) > before or pair[0] not in given:
            return
        paths = error_paths(self.contents, settings.window) if len(self.tables[pair[1]]) else None
        if paths is None or not len(paths.rows) or not len(paths.columns):
            self.problems.add(
                self.tables[pair[0]].place,
                f"has no run of {settings.window} intervals with both forecasts and actuals. "
                "Add history, or shorten the window.",
            )
