"""A JSON file of pglib-uc, the IEEE PES library of unit commitment problems, checked."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rwsp.errors import InputError
from rwsp.tables.encoding import read_text
from rwsp.tables.problems import Problems

_Amount = Annotated[float, Field(ge=0)]


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)


class Start(_Entry):
    lag: _Amount  # hours off
    cost: _Amount  # $


class Point(_Entry):
    mw: float
    cost: float  # $/h


class Thermal(_Entry):
    """In MW and hours."""

    must_run: Literal[0, 1]
    power_output_minimum: float
    power_output_maximum: float
    ramp_up_limit: _Amount
    ramp_down_limit: _Amount
    ramp_startup_limit: _Amount
    ramp_shutdown_limit: _Amount
    time_up_minimum: _Amount
    time_down_minimum: _Amount
    power_output_t0: float
    unit_on_t0: Literal[0, 1]
    time_up_t0: _Amount
    time_down_t0: _Amount
    startup: list[Start]
    piecewise_production: list[Point] = Field(min_length=1)


class Renewable(_Entry):
    """MW in each hour."""

    power_output_minimum: list[_Amount]
    power_output_maximum: list[_Amount]


class Instance(_Entry):
    time_periods: int = Field(ge=1)
    demand: list[float]  # MW in each hour
    reserves: list[_Amount]
    thermal_generators: dict[str, Thermal] = Field(min_length=1)
    renewable_generators: dict[str, Renewable] = {}

    def unread(self) -> list[str]:
        """The keys that are no part of the format."""
        entries = [self, *self.thermal_generators.values(), *self.renewable_generators.values()]
        return sorted({key for entry in entries for key in entry.model_extra or ()} - {"name"})


def read_instance(path: Path) -> Instance:
    """The file's contents, or an error that lists all that is wrong with them."""
    problems = Problems()

    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                problems.add(f"{path.name}, {key}", "is given twice. Keep or rename one.")
            entries[key] = value
        return entries

    try:
        contents = json.loads(read_text(path), object_pairs_hook=unrepeated)
    except json.JSONDecodeError as error:
        place = f"{path.name}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: is not valid JSON ({error.msg}). Correct it.") from None
    if not isinstance(contents, dict) or "thermal_generators" not in contents:
        raise InputError(f"{path.name} has no thermal_generators, so it is no pglib-uc file.")
    try:
        instance = Instance.model_validate(contents)
    except ValidationError as failure:
        for fault in failure.errors():
            steps = (f"entry {at + 1}" if isinstance(at, int) else at for at in fault["loc"])
            rule = fault["msg"].replace("Input should", "must") + "."
            missing = fault["type"] == "missing"
            problems.add(", ".join([path.name, *steps]), "is missing. Add it." if missing else rule)
    else:
        _check(instance, path.name, problems)
    problems.raise_any(str(path))
    return instance


def _check(instance: Instance, place: str, problems: Problems) -> None:
    series = {"demand": instance.demand, "reserves": instance.reserves}
    for name, plant in instance.renewable_generators.items():
        where = f"renewable_generators, {name}"
        series[f"{where}, power_output_minimum"] = plant.power_output_minimum
        series[f"{where}, power_output_maximum"] = plant.power_output_maximum
        if name in instance.thermal_generators:
            problems.add(f"{place}, {where}", "is also a thermal generator. Rename one.")
    for name, values in series.items():
        if len(values) != instance.time_periods:
            fix = f"Give one for each of the {instance.time_periods} time_periods."
            problems.add(f"{place}, {name}", f"has {len(values)} values. {fix}")
    for name, unit in instance.thermal_generators.items():
        ends = unit.piecewise_production[0].mw, unit.piecewise_production[-1].mw
        limits = unit.power_output_minimum, unit.power_output_maximum
        if any(abs(end - limit) > 1e-6 for end, limit in zip(ends, limits, strict=True)):
            problems.add(
                f"{place}, thermal_generators, {name}, piecewise_production",
                f"runs from {ends[0]:g} to {ends[1]:g} MW, but the unit from {limits[0]:g} to "
                f"{limits[1]:g}. Make them agree.",
            )
