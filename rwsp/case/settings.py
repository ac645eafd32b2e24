"""The settings of `case.toml`."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator

from rwsp.tables.names import keyword
from rwsp.tables.problems import Problems, suggestion
from rwsp.tables.spelling import Spelling


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value.item() if isinstance(value, np.generic) else value


Whole = Annotated[int, BeforeValidator(_number)]
Real = Annotated[float, BeforeValidator(_number)]


class _Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Sampling(_Section):
    scenarios: Whole = Field(default=50, ge=0, le=10**30)
    seed: Whole = Field(default=1, ge=0)
    error_variance: Real = Field(default=0.00036, ge=0, le=1)  # relative, per interval of lead time
    correlation: Real = Field(default=0.0, ge=-1, le=1)  # between any two loads
    renewable_error_variance: Real = Field(default=0.0, ge=0, le=1)
    design: Literal["random", "balanced"] = "random"


class Settings(_Section):
    format: Literal[1] = 1
    name: str = "case"
    interval_minutes: Real = Field(gt=0, le=527_040)
    window: Whole = Field(ge=1)
    imbalance_cost: Real = Field(default=5000.0, gt=0, le=1e9)
    imbalance: Literal["fallback", "priced"] = "fallback"
    timezone: str | None = None
    n_minus_1: bool = False
    sampling: Sampling | None = None

    @field_validator("format", mode="before")
    @classmethod
    def _format_as_text(cls, value: Any) -> Any:
        return 1 if value == "1" else value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            hint = suggestion(str(name), sorted(available_timezones()))
            raise ValueError(f"must be a zone such as 'Europe/Berlin'.{hint}") from None

    def to_toml(self) -> str:
        values = self.model_dump(exclude_none=True)
        sampling = values.pop("sampling", None)
        return _toml(values) + ("" if sampling is None else "\n[sampling]\n" + _toml(sampling))


# A case's digest covers this text, so a newer setting stays out of it while at its default.
_UNWRITTEN = {("n_minus_1", False), ("imbalance", "fallback"), ("design", "random")}


def _toml(values: Mapping[str, Any]) -> str:
    plain = {k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in values.items()}
    return "".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in plain.items()
        if (key, value) not in _UNWRITTEN
    )


def _keywords(values: Mapping[str, Any], place: str, problems: Problems) -> dict[str, Any]:
    tidy: dict[str, Any] = {}
    for key, value in values.items():
        if keyword(key) in tidy:
            problems.add(f"{place}, setting {key}", "is given twice. Keep one.")
        nested = isinstance(value, Mapping)
        tidy[keyword(key)] = _keywords(value, place, problems) if nested else value
    return tidy


def read_settings(
    values: Mapping[str, Any], place: str, problems: Problems
) -> tuple[Settings | None, Spelling]:
    """The settings, or None if they have problems."""
    values = _keywords(values, place, problems)
    hints = {key: values.pop(key) for key in Spelling.model_fields if key in values}
    spelling = _validate(Spelling, hints, place, problems) or Spelling()
    return _validate(Settings, values, place, problems), spelling


def _validate(model: type[BaseModel], values: Any, place: str, problems: Problems) -> Any:
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        for error in failure.errors():
            key = ".".join(map(str, error["loc"]))
            problems.add(f"{place}, setting {key}", _explain(key, error))
        return None


def _explain(key: str, error: Mapping[str, Any]) -> str:
    value = error["input"]
    if error["type"] == "missing":
        return f"is missing. Add it, as in `{key} = {4 if key == 'window' else 60}`."
    if key == "format":
        return f"is {value!r}, but this rwsp reads format 1. Write `format = 1`, or upgrade rwsp."
    if error["type"] != "extra_forbidden":
        rule = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
        return f"is {value!r}, but {rule}{'' if rule[-1] in '.?' else '.'}"
    top, inner = [*Settings.model_fields, *Spelling.model_fields], list(Sampling.model_fields)
    word = key.rpartition(".")[2]
    if word in inner:
        return "belongs under [sampling]. Move it there."
    if word in top:
        return "does not belong under [sampling]. Move it above that line."
    own = inner if "." in key else top
    hint = suggestion(word, own) or suggestion(word, top + inner)
    return f"is not a setting.{hint or ' Use one of ' + ', '.join(own) + '.'}"
