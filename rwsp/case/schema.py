"""Case format 1: every table, its columns, and what their cells may hold."""

from __future__ import annotations

from dataclasses import replace
from math import inf

from rwsp.tables.schema import LARGEST, Column, Schema, singular


def _optional(
    name: str, holds: str = "number", low: float = -LARGEST, high: float = LARGEST
) -> Column:
    return Column(name, holds, required=False, blank=True, low=low, high=high)


def _limit(name: str) -> Column:
    return _optional(name, low=0, high=inf)


def _keyed(
    name: str,
    *keys: Column,
    members: tuple[str, ...] = (),
    member: Column = Schema.member,
    required: bool = False,
    streamed: bool = False,
) -> Schema:
    return Schema(name, keys, tuple(c.name for c in keys), required, members, member, streamed)


def _equipment(name: str, *columns: Column, required: bool = False) -> Schema:
    noun = singular(name)
    return Schema(name, (Column(noun, "name"), *columns), (noun,), required)


def _series(item: str, *columns: Column) -> Schema:
    """Changes with time to some columns of an equipment table."""
    changes = (replace(column, required=False, blank=True) for column in columns)
    keys = (Column("interval", "interval"), Column(item, f"{item}s"))
    return Schema(f"{item}_series", (*keys, *changes), ("interval", item))


_BUS = Column("bus", "buses")
_ENDS = (Column("from_bus", "buses"), Column("to_bus", "buses"))
_RATES = (_optional("outage_rate_per_h", low=0), _optional("repair_rate_per_h", low=0))
_WINDOW = _optional("window", "interval")
_INTERVAL = Column("interval", "interval")
_PAST = Column("interval", "past")
_SCENARIO = (_WINDOW, Column("scenario", "scenarios"), _INTERVAL)
_LINE = Column("line", "lines")
_GENERATOR = Column("generator", "generators")
_LINK_LIMITS = (Column("limit_mw", low=0), _optional("reverse_limit_mw", low=0))
_POSITIVE = Column("", low=0)
_SOME = Column("", required=False)
_LOADS, _RENEWABLES = ("loads",), ("renewables",)

OFFER_COLUMNS = (  # those of a generator that may change with time
    Column("p_min_mw"),
    Column("p_max_mw"),
    Column("energy_cost", blank=True),
    _optional("reserve_up_cost", low=0),
    _optional("reserve_down_cost", low=0),
    _limit("reserve_up_max_mw"),
    _limit("reserve_down_max_mw"),
    _limit("ramp_up_mw_per_h"),
    _limit("ramp_down_mw_per_h"),
    _optional("redispatch_up_cost"),
    _optional("redispatch_down_cost"),
    _optional("no_load_cost"),
)

_SCHEMAS = (  # each refers only to those before it
    _equipment("buses", required=True),
    _equipment(
        "lines",
        *_ENDS,
        Column("reactance"),
        replace(_limit("limit_mw"), required=True),
        _limit("emergency_limit_mw"),
        _optional("shift_deg", low=-360, high=360),
        *_RATES,
    ),
    _equipment("links", *_ENDS, *_LINK_LIMITS),
    _equipment("generators", _BUS, *OFFER_COLUMNS, _optional("initial_mw"), *_RATES, required=True),
    _equipment("loads", _BUS, Column("shed_cost", low=0)),
    _equipment("renewables", _BUS, _limit("p_max_mw")),
    _keyed("demand", _WINDOW, replace(_INTERVAL, defines=True), members=_LOADS, required=True),
    _keyed("availability", _WINDOW, _INTERVAL, members=_RENEWABLES, member=_POSITIVE),
    _series("generator", *OFFER_COLUMNS),
    _series("line", _limit("limit_mw"), _limit("emergency_limit_mw")),
    _series("link", *_LINK_LIMITS),
    Schema(
        "offers",
        (
            _optional("interval", "interval"),
            _GENERATOR,
            Column("up_to_mw", blank=True, high=inf),
            Column("cost"),
        ),
        ("interval", "generator", "up_to_mw"),
    ),
    _keyed("commitment", _INTERVAL, members=("generators",), member=replace(_SOME, holds="flag")),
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
        _optional("window", "past"),
        _PAST,
        members=_LOADS + _RENEWABLES,
        member=_SOME,
    ),
)
SCHEMAS = {schema.name: schema for schema in _SCHEMAS}
SCENARIO_TABLES = tuple(name for name in SCHEMAS if name.startswith("scenario"))
