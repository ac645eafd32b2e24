"""Case format 1: every table, its columns, and what their cells may hold."""

from __future__ import annotations

from dataclasses import replace
from math import inf

from rwsp.case.columns import RATES, equipment, limit, optional, series, tag
from rwsp.case.kinds import KINDS
from rwsp.case.user_limits import tables as user_limits
from rwsp.tables.schema import Column, Schema


def _keyed(
    name: str,
    *keys: Column,
    members: tuple[str, ...] = (),
    member: Column = Schema.member,
    required: bool = False,
    streamed: bool = False,
) -> Schema:
    return Schema(name, keys, tuple(c.name for c in keys), required, members, member, streamed)


_ENDS = (Column("from_bus", "buses"), Column("to_bus", "buses"))
_WINDOW = optional("window", "interval")
_INTERVAL = Column("interval", "interval")
_PAST = Column("interval", "past")
_SCENARIO = (_WINDOW, Column("scenario", "scenarios"), _INTERVAL)
_LINE = Column("line", "lines")
_GENERATOR = Column("generator", "generators")
_LINK_LIMITS = (Column("limit_mw", low=0), optional("reverse_limit_mw", low=0))
_POSITIVE = Column("", low=0)
_SOME = Column("", required=False)
_LOADS, _RENEWABLES = ("loads",), ("renewables",)

_SCHEMAS = (  # each refers only to those before it
    equipment("buses", tag("area"), tag("x", "number"), tag("y", "number"), required=True),
    equipment(
        "lines",
        *_ENDS,
        Column("reactance"),
        replace(limit("limit_mw"), required=True),
        limit("emergency_limit_mw"),
        optional("shift_deg", low=-360, high=360),
        *RATES,
    ),
    equipment("links", *_ENDS, *_LINK_LIMITS),
    *(kind.schema for kind in KINDS),
    _keyed("demand", _WINDOW, replace(_INTERVAL, defines=True), members=_LOADS, required=True),
    _keyed("availability", _WINDOW, _INTERVAL, members=_RENEWABLES, member=_POSITIVE),
    *(kind.series for kind in KINDS if kind.series),
    series("lines", limit("limit_mw"), limit("emergency_limit_mw")),
    series("links", *_LINK_LIMITS),
    Schema(
        "offers",
        (
            optional("interval", "interval"),
            _GENERATOR,
            Column("up_to_mw", blank=True, high=inf),
            Column("cost"),
        ),
        ("interval", "generator", "up_to_mw"),
    ),
    _keyed("commitment", _INTERVAL, members=("generators",), member=replace(_SOME, holds="flag")),
    *user_limits.SCHEMAS,
    Schema(
        "scenarios",
        (_WINDOW, Column("scenario", "name"), Column("probability", low=0, high=1)),
        ("window", "scenario"),
    ),
    _keyed("scenario_errors", *_SCENARIO, members=_LOADS, member=_SOME, streamed=True),
    _keyed(
        "scenario_availability",
        *_SCENARIO,
        members=_RENEWABLES,
        member=replace(_SOME, low=0),
        streamed=True,
    ),
    _keyed("scenario_outages", *_SCENARIO, _LINE),
    _keyed("scenario_generator_outages", *_SCENARIO, _GENERATOR),
    _keyed("actual_demand", _INTERVAL, members=_LOADS),
    _keyed("actual_availability", _INTERVAL, members=_RENEWABLES, member=_POSITIVE),
    _keyed("actual_outages", _INTERVAL, _LINE),
    _keyed("actual_generator_outages", _INTERVAL, _GENERATOR),
    _keyed(
        "past_actuals", replace(_PAST, defines=True), members=_LOADS + _RENEWABLES, member=_SOME
    ),
    _keyed(
        "past_forecasts",
        optional("window", "past"),
        _PAST,
        members=_LOADS + _RENEWABLES,
        member=_SOME,
    ),
)
SCHEMAS = {schema.name: schema for schema in _SCHEMAS}
SCENARIO_TABLES = tuple(name for name in SCHEMAS if name.startswith("scenario"))
