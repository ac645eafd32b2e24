"""From a spec to the variants' cases and the list of runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from decomposition.ranks import Ranks
from rwsp.case import Case, load_case
from rwsp.case.components import Generators
from rwsp.case.examples import EXAMPLES
from rwsp.case.kinds.generators.rules import OFFER_COLUMNS
from rwsp.case.schema import SCENARIO_TABLES
from rwsp.case.settings import Sampling
from rwsp.errors import InputError
from rwsp.market.bidding import STRATEGIES
from rwsp.methods.registry import make_method
from rwsp.scenarios.build import check_memory
from rwsp.study.spec import Design, Spec, read_spec
from rwsp.tables.problems import Problems, listing, suggestion

_COLUMNS = [column.name for column in OFFER_COLUMNS]
_UNCERTAINTY = ("error_variance", "renewable_error_variance", "correlation")


class Run(NamedTuple):
    """One roll through one day."""

    variant: str
    day: int  # from 1
    reserve_requirement: float | None = None  # None: with scenarios
    generator: str | None = None  # who bids falsely, if anyone
    strategy: str | None = None

    @property
    def truthful(self) -> Run:
        return Run(*self[:3])

    def __str__(self) -> str:
        share = self.reserve_requirement
        return (
            f"variant {self.variant}, day {self.day}"
            + ("" if share is None else f", {100 * share:g}% reserve")
            + ("" if self.generator is None else f", false {self.strategy} by {self.generator}")
        )


@dataclass(frozen=True, eq=False)
class Variant:
    case: Case  # the mean day
    days: int
    requirements: list[float]  # the first is also the benchmark for the false bids
    bid_days: int
    bid_share: float
    bids: list[tuple[str, str]]  # generator and strategy


@dataclass(frozen=True, eq=False)
class Plan:
    spec: Spec
    case: Case
    variants: dict[str, Variant]

    def runs(self) -> Iterator[Run]:
        """Day by day, so that a study that is cut short has whole days to compare."""
        for day in range(1, max(variant.days for variant in self.variants.values()) + 1):
            for name, variant in self.variants.items():
                if day > variant.days:
                    continue
                for position, share in enumerate([None, *variant.requirements]):
                    yield Run(name, day, share)
                    if position < 2 and day <= variant.bid_days:
                        yield from (Run(name, day, share, *bid) for bid in variant.bids)


def make_plan(source: str | Path | Mapping[str, Any], most_days: int | None = None) -> Plan:
    """Checks every input. An `InputError` lists the problems."""
    if most_days is not None and not (isinstance(most_days, int) and most_days >= 1):
        raise InputError(f"--days is {most_days!r}, but must be a whole number, at least 1.")
    spec, title = read_spec(source)
    make_method(spec.method)
    case = _sampled(spec, _open(spec.case, source))
    problems, variants = Problems(), {}
    groups = _groups(spec, case, problems)
    days = min(spec.days, most_days or spec.days)
    for name, design in spec.variants.items():
        try:
            variants[name] = _variant(spec, name, design, case, groups, days, problems)
        except InputError as error:
            problems.add(f"variants.{name}", str(error).replace("\n", "\n  "))
    problems.raise_any(title)
    return Plan(spec, case, variants)


def _open(case: Any, source: str | Path | Mapping[str, Any]) -> Case:
    if isinstance(case, Case):
        return case
    if not isinstance(case, str | Path):
        raise InputError(f"case is {case!r}, but must be a path or an example's name, in quotes.")
    folder = Path() if isinstance(source, Mapping) else Path(source).expanduser().parent
    beside = folder / Path(case).expanduser()
    if case in EXAMPLES and not (beside / "case.toml").exists():
        return load_case(case)
    return load_case(beside)


def _sampled(spec: Spec, case: Case) -> Case:
    """The case with the law of its errors, from which both days and scenarios are drawn."""
    if case.sampling is None and spec.scenarios is None:
        raise InputError(
            f"A study draws new days and scenarios, but {case.name} samples none. Add "
            "`scenarios = 50` at the top of the study, and error_variance if 0.00036 is wrong. "
            "Any scenarios that the case lists are then set aside."
        )
    given = spec.model_dump(include=set(_UNCERTAINTY), exclude_none=True)
    sampling = (case.settings.sampling or Sampling()).model_dump() | given
    listed = [name for name in SCENARIO_TABLES if name in case.tables]
    return case.replace(sampling=sampling, **dict.fromkeys(listed))


def _groups(spec: Spec, case: Case, problems: Problems) -> dict[str, list[str]]:
    """The members of every name that may stand for generators. A unit is a group of one."""
    units = {name: [name] for name in case.generators.names}
    for group, members in spec.groups.items():
        if group in units or group == "all":
            problems.add(f"groups.{group}", "already names generators. Choose another name.")
        _members(members, units, f"groups.{group}", problems)
    return {"all": list(units), **units, **spec.groups}


def _members(
    names: list[str], groups: Mapping[str, list[str]], place: str, problems: Problems
) -> list[str]:
    for name in names:
        if name not in groups:
            hint = suggestion(name, groups) or f" There are {listing(groups)}."
            problems.add(place, f"there is no generator or group {name!r}.{hint}")
    return list(dict.fromkeys(unit for name in names for unit in groups.get(name, ())))


def _variant(
    spec: Spec,
    name: str,
    own: Design,
    case: Case,
    groups: Mapping[str, list[str]],
    days: int,
    problems: Problems,
) -> Variant:
    def place(key: str) -> str:
        return f"variants.{name}.{key}" if key in own.model_fields_set else key

    design = spec.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})
    changes = design.model_dump(include={"window", "n_minus_1", "imbalance"}, exclude_none=True)
    edits = []
    for prefix, source in (("", spec), (f"variants.{name}.", own)):
        for group, values in source.generators.items():
            where = f"{prefix}generators.{group}"
            members = _members([group], groups, where, problems)
            for column, value in values.items():
                if column in _COLUMNS and not np.isnan(value):
                    edits.append((members, column, value))
                elif column in _COLUMNS:
                    problems.add(f"{where}.{column}", "is nan, but must be a number.")
                else:
                    hint = suggestion(column, _COLUMNS) or f" Use one of {', '.join(_COLUMNS)}."
                    problems.add(f"{where}.{column}", f"is no offer or limit of a unit.{hint}")
    case = case.replace(**changes, **_edited(case, edits))
    case = case.resample(design.scenarios, design=design.design)
    check_memory(case, Ranks())

    bids, units = design.bids, case.generators
    for strategy in set(bids.strategies) - set(STRATEGIES):
        hint = suggestion(strategy, STRATEGIES) or f" Use {', '.join(STRATEGIES)}."
        problems.add(f"{place('bids')}.strategies", f"there is no strategy {strategy!r}.{hint}")
    bidders = set(_members(bids.generators, groups, f"{place('bids')}.generators", problems))
    tried = [
        (unit, strategy)
        for unit, can_bind in zip(units.names, ramp_can_bind(units, 1 - bids.share), strict=True)
        for strategy in dict.fromkeys(bids.strategies)
        if unit in bidders and (can_bind or strategy != "ramp")
    ]
    days = min(days, design.days or days)
    requirements = list(dict.fromkeys(design.reserve_requirements))
    return Variant(case, days, requirements, min(days, bids.days), bids.share, tried)


def _edited(case: Case, edits: list[tuple[list[str], str, float]]) -> dict[str, Any]:
    """The tables in which each edit's value holds for its units at all times."""
    names = ("generators", "generator_series") if edits else ()
    tables = {name: case.tables[name] for name in names if name in case.tables}
    for members, column, value in edits:
        for name, frame in tables.items():
            if name == "generators" or column in frame:
                frame.loc[frame["generator"].isin(members), column] = value
    return tables


def ramp_can_bind(units: Generators, factor: float = 1.0) -> NDArray[np.bool_]:
    """(G,) whether `factor` times a ramp limit is ever less than the widest move open to a unit."""
    low, high = (
        np.vstack([units.initial, units.total(bound)])
        for bound in (units.block_min, units.block_max)
    )
    up, down = high[1:] - low[:-1], high[:-1] - low[1:]  # NaN, so false, with no initial output
    return ((factor * units.ramp_up < up) | (factor * units.ramp_down < down)).any(axis=0)
