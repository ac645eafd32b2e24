"""A market case: its settings, its tables, and the arrays that the model reads."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from decomposition.keywords import suggests_keywords
from decomposition.types import Floats
from rwsp.case.advice import advise
from rwsp.case.components import Loads, Outage, Renewables
from rwsp.case.display import html_card
from rwsp.case.kinds import FORECAST, SCHEDULED
from rwsp.case.kinds.fleet import joined
from rwsp.case.network import build_links, build_network, build_ratings
from rwsp.case.own_scenarios import GivenErrors, Sampler, Shape, digest_of, read_own
from rwsp.case.rules import check_rules
from rwsp.case.save import save_case
from rwsp.case.schema import SCENARIO_TABLES, SCHEMAS
from rwsp.case.settings import Sampling, Settings, read_settings
from rwsp.case.tags import Tags
from rwsp.case.updates import Update
from rwsp.case.user_limits.tables import build_limits
from rwsp.case.validate import Contents, check_tables
from rwsp.case.windows import serving
from rwsp.errors import InputError
from rwsp.paths import output_path
from rwsp.tables.files import from_frame
from rwsp.tables.problems import Problems, suggestion
from rwsp.tables.spelling import Spelling
from rwsp.tables.table import Digest, Source, Stored, Table, join


@dataclass(frozen=True, eq=False)
class Actual:
    """What happened in one interval."""

    demand: Floats  # (D,) MW
    availability: Floats  # (R,) MW
    outage: Outage


class Case:
    """A validated case. Make one with `load_case` or `Case.from_tables`; it never changes."""

    loads: Loads
    renewables: Renewables

    def __init__(self, settings: Settings, contents: Contents, notes: tuple[str, ...] = ()) -> None:
        self.settings = settings
        self.contents = contents
        self._notes = notes
        self.notices: tuple[str, ...] = ()  # of the import that made it
        # What a run was given from Python. `replace` and `save` know nothing of these two.
        self.own_scenarios: GivenErrors | Sampler | None = None
        self.updates: Mapping[int, Update] = {}  # by interval
        self.name = settings.name
        self.hours = settings.interval_minutes / 60
        timeline, tables = contents.timelines["interval"], contents.tables
        self.intervals: tuple[Any, ...] = tuple(timeline.index.tolist())  # ints or timestamps
        self.labels = timeline.labels  # the same, as they were written
        self.network = build_network(tables["buses"], tables["lines"])
        self.links = build_links(tables["links"])
        self.ratings = build_ratings(tables, len(self.intervals))
        built = [kind.build(tables, len(self.intervals), self.hours) for kind in SCHEDULED]
        self.generators = built[0][0]
        self.units, self.fleets = joined(built)  # of every scheduled kind, the generators first
        self.limits, self.interfaces = build_limits(tables, self.units, len(self.intervals))
        self.tags = Tags.of(tables)
        for kind in FORECAST:
            setattr(self, kind.schema.name, kind.build(tables[kind.schema.name]))

    @staticmethod
    def from_tables(
        *, name: str = "case", interval_minutes: float = 60, window: int = 1, **rest: Any
    ) -> Case:
        """A case from one DataFrame per table. The other keywords are those of `case.toml`."""
        problems = Problems()
        values, frames = _split(rest, problems)
        values |= {"name": name, "interval_minutes": interval_minutes, "window": window}
        settings, spelling = read_settings(values, "settings", problems)
        contents = check_tables(_sheets(frames, problems), settings, spelling, problems)
        return assemble(name, settings, contents, problems)

    def replace(self, **changes: Any) -> Case:
        """A validated copy with other settings or tables. A table set to None is dropped."""
        problems = Problems()
        values, frames = _split(changes, problems)
        values = self.settings.model_dump() | self.contents.spelling.model_dump() | values
        settings, spelling = read_settings(values, "settings", problems)
        contents = self.contents
        if frames or changes.keys() & {"interval_minutes", "timezone"}:
            kept = {name: self._source(name) for name in contents.given if name not in frames}
            sources = kept | _sheets(frames, problems)
            ending = contents.timelines["interval"].clock.ending
            contents = check_tables(sources, settings, spelling, problems, ending=ending)
            if not problems.errors and not changes.keys() & {"demand", "timezone"}:
                contents = contents.labelled_as(self.contents)
        problems.notes += self._notes
        return assemble(self.name, settings, contents, problems).amended(notices=self.notices)

    @suggests_keywords
    def resample(
        self, scenarios: int | None = None, seed: int | None = None, design: str | None = None
    ) -> Case:
        """The same case with another number of sampled scenarios, another seed or design."""
        given = {"scenarios": scenarios, "seed": seed, "design": design}
        changes = {name: value for name, value in given.items() if value is not None}
        if not changes or (self.sampling is None and changes == {"design": "random"}):
            return self
        listed = "scenarios" in self.contents.given
        if listed and scenarios != 0:
            raise InputError(
                f"{self.name} lists its scenarios, so a number of scenarios, a seed or a design "
                "has nothing to act on. Leave them out, or remove the scenario tables to sample."
            )
        if self.sampling is None and scenarios is None:
            raise InputError(
                f"{self.name} samples no scenarios, so a {next(iter(changes))} has nothing to act "
                "on. Give a number of scenarios too, or add [sampling] to its settings."
            )
        sampling = (self.settings.sampling or Sampling()).model_dump() | changes
        return self.replace(sampling=sampling, **dict.fromkeys(SCENARIO_TABLES if listed else ()))

    def amended(self, **attributes: Any) -> Case:
        """A copy that shares the arrays."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def with_scenarios(self, given: Any, start: int = 0) -> Case:
        """The user's errors in place of the case's. Outages are still drawn by their rates."""
        if callable(given) and self.settings.sampling and not self.settings.sampling.scenarios:
            raise InputError(f"{self.name} draws 0 scenarios. Set their number with resample.")
        return self.amended(own_scenarios=read_own(given, self.shape(start), len(self.labels)))

    def shape(self, start: int) -> Shape:
        sizes = len(self.loads.names), len(self.renewables.names)
        return Shape(len(self.span(start)), self.settings.window, *sizes)

    @property
    def sampling(self) -> Sampling | None:
        """How scenarios are drawn, or None if they are listed or there are none."""
        given, own = self.contents.given, self.own_scenarios
        if own:
            sampling = self.settings.sampling or Sampling()
            if callable(own):
                return sampling
            fixed = {"scenarios": len(own.probability), "design": "random"}
            return sampling.model_copy(update=fixed)
        if "scenarios" in given:
            return None
        return self.settings.sampling or (Sampling() if "past_actuals" in given else None)

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The tables that were given, in their clean form. Each look-up makes a new DataFrame."""
        return _Frames(self.contents)

    @property
    def digests(self) -> dict[str, str]:
        """A hash of the settings and of each table's values, whatever form they were saved in.

        Labels such as fuels and coordinates decide nothing, and are left out.
        """
        own = {"of own scenarios": digest_of(self.own_scenarios)} if self.own_scenarios else {}
        return self._digests | own

    @cached_property
    def _digests(self) -> dict[str, str]:
        digests = {"settings": hashlib.sha256(self.settings.to_toml().encode()).hexdigest()}
        for name, table in self.contents.given.items():
            digests[name] = table.digest if isinstance(table, Stored) else str(Digest().add(table))
        return digests

    @suggests_keywords
    def save(self, folder: str | Path) -> None:
        """Write the case as a folder. One that already holds a case is refused."""
        save_case(self.settings, self.contents, self.notices, output_path(folder))

    def warnings(self) -> list[str]:
        """What is legal but probably wrong."""
        return [*dict.fromkeys(self._notes), *advise(self)]

    def span(self, start: int) -> range:
        """The positions of the intervals in the window that starts at `start`."""
        if not 0 <= start < len(self.intervals):
            count = len(self.intervals)
            raise InputError(f"{self.name} has {count} intervals, so no window {start + 1}.")
        return range(start, min(start + self.settings.window, len(self.intervals)))

    def forecast(self, start: int) -> tuple[Floats, Floats]:
        """(W, D) demand and (W, R) availability in MW, as seen by the window at `start`."""
        span, tables = self.span(start), self.contents.tables
        update = self.updates.get(start, Update())
        return (
            update.over("demand", _seen(tables["demand"], span)),
            update.over("availability", _seen(tables["availability"], span)),
        )

    def outage(self, t: int) -> Outage:
        """What was actually out in interval `t`. Nothing is out before the first."""

        def out(name: str, column: str) -> tuple[int, ...]:
            if t in self.updates and name in self.updates[t].outages:
                return self.updates[t].outages[name]
            table = self.contents.tables[name]
            return tuple(sorted(table.columns[column][table.columns["interval"] == t].tolist()))

        return Outage(out("actual_outages", "line"), out("actual_generator_outages", "generator"))

    def actual(self, t: int) -> Actual | None:
        """What happened in interval `t`, if the case says. What it leaves out went as forecast."""
        given, tables = self.contents.given, self.contents.tables
        update = self.updates.get(t, Update())
        if not (update.has_actuals or any(name.startswith("actual_") for name in given)):
            return None
        values = [forecast[0] for forecast in self.forecast(t)]
        for i, name in enumerate(("actual_demand", "actual_availability")):
            if name in given:
                row = np.flatnonzero(tables[name].columns["interval"] == t)
                if len(row):
                    values[i] = tables[name].matrix[row[0]].copy()
                elif not update.has_actuals:
                    return None
            values[i] = update.over(name, values[i])
        return Actual(values[0], values[1], self.outage(t))

    def _source(self, name: str) -> Source:
        table = self.contents.given[name]
        if isinstance(table, Stored):
            return table.source
        return from_frame(table.frame(), f"table {name}", table.schema)

    def __repr__(self) -> str:
        sizes = f"{len(self.network.buses)} buses, {len(self.generators.names)} generators"
        return f"<Case {self.name}: {sizes}, {len(self.intervals)} intervals>"

    def _repr_html_(self) -> str:
        settings, sampling, given = self.settings, self.sampling, self.contents.given
        scenarios = "listed" if "scenarios" in given else "none"
        if sampling:
            scenarios = f"{sampling.scenarios:,} {sampling.design}, with seed {sampling.seed}"
        facts = {
            "Intervals": f"{len(self.labels):,} of {settings.interval_minutes:g} minutes, from "
            f"{self.labels[0]} to {self.labels[-1]}, in windows of {settings.window}",
            "Scenarios": scenarios + ", and every single outage" * settings.n_minus_1,
        }
        if warnings := self.warnings():
            facts["Warnings"] = f"{len(warnings)}; see warnings()"
        rows = {name: len(table) for name, table in given.items() if isinstance(table, Table)}
        return html_card(f"Case {self.name}", facts, rows)


class _Frames(Mapping[str, pd.DataFrame]):
    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    def __getitem__(self, name: str) -> pd.DataFrame:
        return join(self._contents.pieces(name)).frame()

    def __contains__(self, name: object) -> bool:
        return name in self._contents.given

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents.given)

    def __len__(self) -> int:
        return len(self._contents.given)


def assemble(title: str, settings: Settings | None, contents: Contents, problems: Problems) -> Case:
    """The case, once the rules that span tables hold. Otherwise an error with every problem."""
    check_rules(settings, contents, problems)
    problems.raise_any(title)
    assert settings is not None
    return Case(settings, contents, tuple(problems.notes))


def _seen(table: Table, span: range) -> Floats:
    values = np.zeros((len(span), len(table.members)))
    for row in serving(table, span):
        values[table.columns["interval"][row] - span.start] = table.matrix[row]
    return values


def _split(keywords: Mapping[str, Any], problems: Problems) -> tuple[dict, dict]:
    """Settings and tables."""
    allowed = [*Settings.model_fields, *Spelling.model_fields]
    for key in keywords:
        if key not in allowed and key not in SCHEMAS:
            problems.add(key, f"is no table or setting.{suggestion(key, [*SCHEMAS, *allowed])}")
    values = {key: value for key, value in keywords.items() if key in allowed}
    return values, {key: value for key, value in keywords.items() if key in SCHEMAS}


def _sheets(frames: Mapping[str, Any], problems: Problems) -> dict[str, Source]:
    sheets: dict[str, Source] = {}
    for name, frame in frames.items():
        if isinstance(frame, pd.DataFrame):
            sheets[name] = from_frame(frame, f"table {name}", SCHEMAS[name])
        elif frame is not None:
            sheets[name] = None
            problems.add(f"table {name}", f"is a {type(frame).__name__}. Pass a DataFrame.")
    return sheets
