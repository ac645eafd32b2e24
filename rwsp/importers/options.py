"""The options of an import."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rwsp.errors import InputError
from rwsp.tables.problems import suggestion

_RULES = {
    "date": "must be a date such as 2020-07-15",
    "commitment": "must be a file or DataFrame",
    "xgd": "must be a file",
}


class Options(BaseModel):
    """None leaves the choice to the source, or to a default that depends on it."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True
    )

    profile: Any = None  # "day", factors, or a file of them
    interval_minutes: float | None = Field(None, gt=0)
    window: int | None = Field(None, ge=1)
    scenarios: int | None = Field(None, ge=0)
    seed: int | None = Field(None, ge=0)
    error_variance: float | None = Field(None, ge=0, le=1)
    renewable_error_variance: float | None = Field(None, ge=0, le=1)
    correlation: float | None = Field(None, ge=-1, le=1)
    cost_steps: int | None = Field(None, ge=0, le=1000)  # 0 keeps the linear term alone
    energy_cost: float | None = None  # $/MWh, for a file without costs
    token_cost: float | None = Field(None, ge=0)  # $/MWh up to which wind and solar count as free
    shed_cost: float | None = Field(None, ge=0)  # $/MWh
    ramp: float | None = Field(None, ge=0)  # share of capacity per hour
    reserve_cost: float | None = Field(None, ge=0)  # share of the energy cost
    reserve_max: float | None = Field(None, ge=0)  # share of capacity
    emergency_factor: float | None = Field(None, ge=1)  # times the normal limit
    line_outage_rate: float | None = Field(None, ge=0)  # per hour
    outage_lines: int | None = Field(None, ge=0)
    unit_outage_rate: float | None = Field(None, ge=0)  # per hour
    repair_rate: float | None = Field(None, ge=0)  # per hour
    date: datetime.date | None = None
    days: int | None = Field(None, ge=1)
    committable: bool = False  # keep what `rwsp commit` needs
    commitment: Path | pd.DataFrame | None = None
    xgd: Path | None = None  # MOST's xGenData table
    history_days: int | None = Field(None, ge=25)

    def refuse(self, names: str, why: str) -> None:
        """An option that would do nothing for this source is an error."""
        for name in names.split():
            if getattr(self, name) is not None:
                raise InputError(f"{flag(name)} has nothing to act on: {why}. Leave it out.")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def read_options(values: Mapping[str, Any]) -> Options:
    for name in values:
        if name not in Options.model_fields:
            raise InputError(f"{name} is no import option.{suggestion(name, Options.model_fields)}")
    try:
        return Options(**{name: value for name, value in values.items() if value is not None})
    except ValidationError as failure:
        error = failure.errors()[0]
        name, rule = str(error["loc"][0]), error["msg"].replace("Input should", "must")
        rule = _RULES.get(name, rule)
        raise InputError(f"{flag(name)} is {error['input']!r}, but {rule}.") from None
