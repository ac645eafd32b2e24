"""Study format 1: the keys of a study's TOML file, and what is wrong with them."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rwsp.errors import InputError
from rwsp.tables.problems import Problems, suggestion

Share = Annotated[float, Field(ge=0, le=1)]
Days = Annotated[int, Field(ge=1, le=1_000_000)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Bids(_Table):
    days: int = Field(default=1, ge=0)
    strategies: list[str] = Field(default=["ramp"], min_length=1)
    share: float = Field(default=0.2, gt=0, lt=1)
    generators: list[str] = Field(default=["all"], min_length=1)  # names of groups or of units


class Design(_Table):
    """What a variant may set. At the top of the file, these serve every variant."""

    days: Days | None = None
    window: int | None = Field(default=None, ge=1)
    scenarios: int | None = Field(default=None, ge=0)
    n_minus_1: bool | None = None
    design: Literal["random", "balanced"] | None = None
    imbalance: Literal["fallback", "priced"] | None = None
    reserve_requirements: list[Share] = [0.03, 0.0, 0.01, 0.02, 0.05, 0.1]
    generators: dict[str, dict[str, Annotated[float, Field(allow_inf_nan=True)]]] = {}
    bids: Bids = Bids(days=0)


class Spec(Design):
    format: Literal[1] = 1
    case: Any
    days: Days
    seed: int = Field(default=1, ge=0)
    method: str = "benders"
    load_noise: Share = 0.04
    renewable_noise: Share = 0.04
    error_variance: Share | None = None
    renewable_error_variance: Share | None = None
    correlation: float | None = Field(default=None, ge=-1, le=1)
    groups: dict[str, Annotated[list[str], Field(min_length=1)]] = {}
    variants: dict[str, Design] = Field(default={"base": Design()}, min_length=1)


def read_spec(source: str | Path | Mapping[str, Any]) -> tuple[Spec, str]:
    """The spec, and what to call it in messages."""
    title = "the study" if isinstance(source, Mapping) else str(source)
    try:
        return Spec.model_validate(_values(source)), title
    except ValidationError as failure:
        problems = Problems()
        for error in failure.errors():
            problems.add(".".join(map(str, error["loc"])), _explain(error))
        problems.raise_any(title)
        raise


def _values(source: str | Path | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(source, Mapping):
        return dict(source)
    try:
        return tomllib.loads(Path(source).expanduser().read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Cannot read {source}: {error.strerror}. "
            'Give a TOML file with at least `case = "isone8"` and `days = 10`.'
        ) from None
    except ValueError as error:
        raise InputError(f"{source} is not TOML in UTF-8: {error}.") from None


def _explain(error: Mapping[str, Any]) -> str:
    *path, key = error["loc"]
    kind, value = error["type"], error["input"]
    if kind == "missing":
        return f"is missing. Add it, as in `{key} = " + ("10`." if key == "days" else '"isone8"`.')
    if kind in ("model_type", "dict_type"):
        return f"is {value!r}, but must be a table, as in [{'.'.join(map(str, error['loc']))}]."
    if kind == "too_short":
        return "is empty. Fill it, or leave it out."
    if kind != "extra_forbidden":
        return f"is {value!r}, but {error['msg'].replace('Input should', 'must')}."
    own = list((Spec, Bids, Design, Bids)[len(path)].model_fields)  # each depth has one table
    if key in Spec.model_fields:
        return "does not belong in this table. Move it to the top, above every [table]."
    return f"is not a key.{suggestion(str(key), own) or ' Use one of ' + ', '.join(own) + '.'}"
