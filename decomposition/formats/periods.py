"""Read a time file, which divides the core into two stages."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from decomposition.errors import ProblemError
from decomposition.formats.core import Core
from decomposition.formats.lines import Line, read_lines

_SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


@dataclass(frozen=True)
class Periods:
    """What belongs to the second stage."""

    columns: frozenset[str]
    rows: frozenset[str]


def read_periods(path: Path, core: Core) -> Periods:
    sections: dict[str, list[Line]] = {name: [] for name in _SECTIONS}
    section, last = "PERIODS", Line(path, 1, [], True)
    for last in read_lines(path, _SECTIONS, core.fixed_layout):
        if not last.is_header:
            sections[section].append(last)
        elif last.fields[0] not in ("TIME", "NAME"):
            section = last.fields[0]
    periods = sections["PERIODS"]
    explicit = bool(sections["ROWS"] or sections["COLUMNS"])
    for line in () if explicit else periods:
        if len(line.fields) < 3:
            raise line.expected("a period's first column, its first row and its name")
    if len(periods) != 2:
        raise (periods[2] if periods[2:] else last).error(
            f"the problem has {len(periods)} stage{'s' * (len(periods) != 1)}, and only two-stage "
            "problems are solved."
        )
    found = _listed(core, sections) if explicit else _from_starts(core, *periods)
    if not 0 < len(found.columns) < len(core.columns):
        raise periods[1].error("each of the two stages needs a column.")
    for (column, row), value in core.entries.items():
        if value and column in found.columns and row not in found.rows and core.rows[row] != "N":
            raise core.entry_lines[column, row].error(
                f"the second-stage column {column} is in the first-stage row {row}. "
                f"Check the order of the core, and where {path.name} starts the second stage."
            )
    return found


def _from_starts(core: Core, first: Line, second: Line) -> Periods:
    rows = list(core.rows)
    (column_1, row_1), (column_2, row_2) = (
        (
            core.columns[core.column_named(line, line.fields[0])],
            rows.index(core.row_named(line, line.fields[1])),
        )
        for line in (first, second)
    )
    columns = frozenset(list(core.columns)[column_2:])
    if rows[row_2] == core.objective:  # which may stand anywhere, so the entries must tell
        used = {row for column, row in core.entries if column in columns and core.rows[row] != "N"}
        start = min((i for i, row in enumerate(rows) if row in used), default=len(rows))
        row_2 = min(row_2, start) if row_2 > row_1 or row_1 == row_2 == 0 else start
    elif row_2 < row_1 and rows[row_1] != core.objective:
        raise second.error("the second period's rows must follow the first's in the core file.")
    if column_2 <= column_1:
        raise second.error("the second period's columns must follow the first's in the core file.")
    return Periods(columns, frozenset(rows[row_2:]))


def _listed(core: Core, sections: dict[str, list[Line]]) -> Periods:
    """The explicit form, which gives the period of every row and column."""
    names = [" ".join(line.fields) for line in sections["PERIODS"]]
    constraints = [row for row, kind in core.rows.items() if kind != "N"]
    late = []
    for section, named, needed in (
        ("COLUMNS", core.column_named, core.columns),
        ("ROWS", core.row_named, constraints),
    ):
        period = {}
        for line in sections[section]:
            if (name := " ".join(line.fields[1:])) not in names:
                raise line.expected(f"a name and its period, {names[0]} or {names[1]}")
            period[named(line, line.fields[0])] = name
        if missing := [item for item in needed if item not in period]:
            path = sections["PERIODS"][0].path
            raise ProblemError(f"{path}: {section} gives no period for {missing[0]}.")
        late.append(frozenset(item for item, name in period.items() if name == names[1]))
    return Periods(*late)
