"""Every scenario's binding interval as Parquet. Each rank writes its own, batch by batch."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from decomposition.ranks import Ranks
from decomposition.types import Floats, Ints
from rwsp.case import Case
from rwsp.errors import RwspError
from rwsp.market.clearing import Cleared
from rwsp.market.drivers import binding_batches, net_errors, outage_text
from rwsp.pricing.batches import Batch, Failures, sum_rows
from rwsp.results import journal
from rwsp.results.text import interval_index
from rwsp.scenarios.build import scenario_names
from rwsp.window.solution import Operation

_COLUMNS = {  # after interval and scenario; the first of each is text, and the rest are numbers
    "scenario_outcomes": ("outages", "probability", "net_error_mw", "shed_mw", "imbalance_mw"),
    "scenario_redispatch": ("generator", "redispatch_mw"),
    "scenario_prices": ("bus", "lmp_part", "price"),
}
_ROWS = 1 << 20  # of prices at a time

Piece = tuple[Ints, list[Any]]  # the rows' scenarios, as positions in the share, and the columns


def interval_of(name: str) -> int | None:
    """The position of the interval that a results folder's file is for, if it is one of these."""
    folder, _, file = name.partition("/")
    return int(file.partition("-")[0]) - 1 if folder in _COLUMNS else None


def write_scenarios(cleared: Cleared, case: Case, folder: Path, ranks: Ranks) -> None:
    """Collective. The files are whole on every rank once this returns on any."""
    window, scenarios = cleared.window, cleared.window.scenarios

    def file(table: str, rank: int) -> str:
        return f"{table}/{window.start + 1:06}-{rank:05}.parquet"

    names = [file(table, rank) for table in _COLUMNS for rank in range(ranks.size)]
    ranks.on_root(lambda: journal.claim(folder, *names))
    numbers = scenarios.first + np.arange(len(scenarios))
    own = pa.array(scenario_names(case, window.start, scenarios, numbers), pa.string())
    interval = pa.array(interval_index(case))[window.start]
    failure = None
    try:
        for table, pieces in zip(_COLUMNS, (_outcomes, _redispatch, _prices), strict=True):
            _write(folder / file(table, ranks.rank), table, pieces(cleared), interval, own)
    except OSError as error:
        failure = error.strerror or str(error)
    for reason in filter(None, ranks.allgather(failure)):
        raise RwspError(f"Cannot write the scenarios' results to {folder}: {reason}. Make room.")


def _write(path: Path, table: str, pieces: Iterable[Piece], interval: Any, names: Any) -> None:
    text, *numbers = _COLUMNS[table]
    fields = [("interval", interval.type), ("scenario", pa.string()), (text, pa.string())]
    schema = pa.schema(fields + [(name, pa.float64()) for name in numbers])
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}")  # readers pass over a hidden file
    try:
        with parquet.ParquetWriter(draft, schema) as writer:
            for members, columns in pieces:
                arrays = [pa.repeat(interval, len(members)), names.take(members), *columns]
                writer.write_table(pa.table(arrays, schema=schema))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _operations(cleared: Cleared) -> Iterator[tuple[Ints, Operation]]:
    for operation in cleared.solution.operations():
        if operation.interval == 0 and operation.scenarios is not None:
            yield operation.scenarios, operation


def _outcomes(cleared: Cleared) -> Iterator[Piece]:
    window, scenarios = cleared.window, cleared.window.scenarios
    shed, imbalance = np.zeros((2, len(scenarios)))
    for members, operation in _operations(cleared):
        shed[members] = operation.shed.values.sum(axis=1)
        imbalance[members] = np.abs(operation.imbalance.values).sum(axis=1)
    texts = pa.array([outage_text(window, outage) for outage in scenarios.outages], pa.string())
    outages = texts.take(scenarios.outage[0])
    yield (
        np.arange(len(shed)),
        [outages, scenarios.probability, net_errors(window), shed, imbalance],
    )


def _redispatch(cleared: Cleared) -> Iterator[Piece]:
    """Only the units that move. One that trips loses its energy, as in real time."""
    window, units = cleared.window, cleared.window.generators
    names = pa.array(units.names, pa.string())
    for members, operation in _operations(cleared):
        moves, batch = operation.redispatch, Batch.of(window, 0, members)
        moved = sum_rows(moves.values.T, units.owner[moves.index], len(units.names)).T
        row, block = Failures.of(window, batch.outages, batch.kind).tripped
        np.subtract.at(moved, (row, units.owner[block]), cleared.solution.energy[0, block])
        row, unit = np.nonzero(np.abs(moved) > 1e-9)
        yield members[row], [names.take(unit), moved[row, unit]]


def _prices(cleared: Cleared) -> Iterator[Piece]:
    window = cleared.window
    buses = pa.array(window.network.buses, pa.string())
    step = max(_ROWS // len(buses), 1)
    for members, batch in binding_batches(cleared):
        if members is None:
            continue
        for start in range(0, len(members), step):
            run = slice(start, start + step)
            part = batch.nodal[batch.row[run]] * batch.share[run, None]
            price = _per_probability(part, window.scenarios.probability[members[run], None])
            bus = buses.take(np.tile(np.arange(len(buses)), len(part)))
            yield members[run].repeat(len(buses)), [bus, part.ravel(), price.ravel()]


def _per_probability(part: Floats, probability: Floats) -> Floats:
    return np.divide(part, probability, out=np.full_like(part, np.nan), where=probability > 0)
