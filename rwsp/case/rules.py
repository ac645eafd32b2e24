"""Rules that span columns or tables. Each skips the cells already found faulty."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rwsp.case import limits
from rwsp.case.checker import ROUNDING, Checker
from rwsp.case.history import error_paths
from rwsp.case.kinds import KINDS
from rwsp.case.settings import Settings
from rwsp.case.user_limits.tables import check_limits
from rwsp.case.validate import Contents
from rwsp.case.windows import listed_for
from rwsp.tables.names import keyword
from rwsp.tables.problems import Problems, listing
from rwsp.tables.table import BLANK, Table


def check_rules(settings: Settings | None, contents: Contents, problems: Problems) -> None:
    timeline = contents.timelines.get("interval")
    rules = _Rules(
        written=contents.tables,
        given=contents.given,
        faulty=contents.faulty,
        labels=timeline.labels if timeline else (),
        unbroken=timeline is not None and not timeline.breaks(),
        problems=problems,
        contents=contents,
    )
    rules.branches()
    rules.names()
    rules.probabilities()
    if limits.check_sizes(settings, contents, problems):
        for kind in KINDS:
            kind.check(rules)
        check_limits(rules)
        rules.schedules()
        if settings:
            rules.forecasts(settings.window)
            rules.sampling(settings)


@dataclass(frozen=True, eq=False)
class _Rules(Checker):
    contents: Contents

    def branches(self) -> None:
        for table in (self.tables["lines"], self.tables["links"]):
            loop = table.columns["from_bus"] == table.columns["to_bus"]
            self.report(table, "to_bus", loop, lambda i: "equals from_bus. Join two buses.")
        lines = self.written["lines"]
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
        if "past_actuals" in self.given:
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

    def schedules(self) -> None:
        """A commitment covers every interval. Actuals may end early, but have no holes."""
        for name in ("commitment", "actual_demand", "actual_availability"):
            if name in self.given and self.whole(name):
                table = self.tables[name]
                present = table.columns["interval"]
                count = len(self.labels) if name == "commitment" else present.max(initial=0) + 1
                absent = np.setdiff1d(np.arange(min(count, len(self.labels))), present)
                self._missing(table, [f"interval {self.labels[t]}" for t in absent])

    def forecasts(self, length: int) -> None:
        """Each window needs a forecast for each of its intervals: its own, or a shared one."""
        for name in ("demand", "availability"):
            if name not in self.given or not self.whole(name):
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
        given, loads = self.given, len(self.tables["loads"])
        if settings.sampling and loads > 1 and settings.sampling.correlation < -1 / (loads - 1):
            message = f"cannot hold between all pairs of {loads} loads."
            fix = f"Write at least {-1 / (loads - 1):g}."
            self.problems.add("setting sampling.correlation", f"{message} {fix}")
        pair = ("past_forecasts", "past_actuals")
        if self.faulty & {*pair, "loads", "renewables"} or not self.labels:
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
