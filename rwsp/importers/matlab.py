"""Read the data of a MATLAB case file without running it.

Many case files end by converting kW to MW or ohms to per unit, so reading the tables alone would
be wrong by orders of magnitude. This reader follows assignments of plain arithmetic on numbers,
variables and table columns. Any other statement that could change the data is refused.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from decomposition.types import Floats
from rwsp.errors import InputError

_BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q"
_GEN = (
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"
)
_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"
_COST = "MODEL STARTUP SHUTDOWN NCOST COST"
COLUMNS = {  # counted from 1, as MATPOWER's idx_bus, idx_gen, idx_brch and idx_cost define them
    name: number
    for names in (_BUS, _GEN, _BRANCH, _COST, "PQ PV REF NONE", "PW_LINEAR POLYNOMIAL")
    for number, name in enumerate(names.split(), 1)
}
_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "pi": np.pi, "true": 1, "false": 0}
_FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_OPERATORS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
_OPERATORS |= {ast.Pow: np.power, ast.MatMult: np.multiply, ast.FloorDiv: np.divide}
_AS_PYTHON = {".*": "@", "./": "//", "^": "**"}

_TOKEN = re.compile(
    r"""(?P<comment>^[ \t]*%\{[ \t]*$(?s:.*?)^[ \t]*%\}[ \t]*$|[%#].*)
    |(?P<continued>\.\.\..*\n?)
    |(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*"
    |(?:[^%#'".;,\n()\[\]{}]|\.(?!\.\.))+|[\s\S]""",
    re.MULTILINE | re.VERBOSE,
)
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*(?:\.\w+)*)\s*([({].*?[)}])?\s*=(?!=)\s*(.*)", re.DOTALL)
_DEFINES_COLUMNS = re.compile(r"define_constants|\[[\w\s,~]*\]\s*=\s*idx_(bus|gen|brch|cost)")
_OPENS_BLOCK = re.compile(r"(if|for|while|switch|try)\b")


class _UnreadableError(Exception):
    pass


def read_fields(text: str, place: str, wanted: Collection[str]) -> dict[str, Floats | None]:
    """Every field of the case. Those in `wanted` are 2-D arrays, and the others None."""
    reader = _Reader(wanted)
    statements = _statements(text)
    for line, statement in statements:
        try:
            with np.errstate(all="ignore"):
                if not reader.follow(statement, statements):
                    break
        except (_UnreadableError, SyntaxError, ValueError, IndexError, RecursionError) as error:
            shown = " ".join(statement[:200].split())
            why = f" {error}" if isinstance(error, _UnreadableError) and error.args else ""
            raise InputError(
                f"{place}, line {line}: cannot read `{shown[:60]}{'...' * (len(shown) > 60)}`."
                f"{why} Only numbers and plain arithmetic are read, and the file is never run. "
                "Correct it, or load the case in MATPOWER and write it out with savecase."
            ) from None
    return reader.fields


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    parts: list[str] = []
    depth, line, start = 0, 1, 1
    for match in _TOKEN.finditer(text + "\n"):
        token = match.group()
        if token in (";", ",", "\n") and depth <= 0:
            if parts:
                yield start, "".join(parts).strip()
            parts = []
        elif match.lastgroup != "comment" and (parts or token.strip()):
            start = start if parts else line
            parts.append(" " if match.lastgroup == "continued" else token)
            depth += (token in "([{") - (token in ")]}")
        line += token.count("\n")
    if parts:
        yield start, "unclosed " + "".join(parts)


class _Reader:
    def __init__(self, wanted: Collection[str]) -> None:
        self.wanted = wanted
        self.prefix: str | None = None  # of the case's fields; version 1 has plain variables
        self.fields: dict[str, Floats | None] = {}
        self.variables: dict[str, Floats | None] = {
            name: np.full((1, 1), float(value)) for name, value in (COLUMNS | _CONSTANTS).items()
        }

    def follow(self, statement: str, rest: Iterator[tuple[int, str]]) -> bool:
        """Take one statement into account, and say whether the function goes on."""
        if header := re.match(r"function\b\s*(?:\[?\s*(\w+)\s*\]?\s*=)?", statement):
            if self.prefix is not None:
                return False
            self.prefix = f"{header[1]}." if header[1] else ""
        elif statement.startswith("unclosed "):
            raise _UnreadableError("A bracket is never closed, so the file may be cut short.")
        elif statement == "return":
            return False
        elif condition := re.fullmatch(r"if\b(.*)", statement):
            if not self._value(condition[1]).all():
                self._skip_block(rest)
        elif assignment := _ASSIGNMENT.fullmatch(statement):
            self._assign(*assignment.groups())
        elif not (statement in ("end", "endfunction") or _DEFINES_COLUMNS.fullmatch(statement)):
            raise _UnreadableError
        return True

    def _skip_block(self, rest: Iterator[tuple[int, str]]) -> None:
        depth = 1
        for _, statement in rest:
            if depth == 1 and re.match(r"else(if)?\b", statement):
                break
            depth += bool(_OPENS_BLOCK.match(statement)) - (statement == "end")
            if not depth:
                return
        raise _UnreadableError

    def _home(self, name: str) -> tuple[dict[str, Floats | None], str]:
        prefix = "mpc." if self.prefix is None else self.prefix
        if name + "." == prefix:
            raise _UnreadableError("It builds the case from something else.")
        if name.startswith(prefix) and (prefix or name in self.wanted):
            return self.fields, name.removeprefix(prefix).partition(".")[0]
        return self.variables, name

    def _assign(self, name: str, index: str | None, source: str) -> None:
        home, key = self._home(name)
        if home is self.fields and key not in self.wanted:
            home[key] = None
            return
        try:
            value = self._value(source)
            if index:
                target = _parse("table" + index)
                if not isinstance(target, ast.Call):
                    raise _UnreadableError
                table = self._look_up(name).copy()
                table[self._cells(table, target.args)] = value
                value = table
            home[key] = value
        except (_UnreadableError, SyntaxError, ValueError, IndexError):
            if home is self.fields:
                raise
            home[key] = None  # harmless unless the data uses it

    def _value(self, source: str) -> Floats:
        body = re.fullmatch(r"\[([^\[\]]*)\]", source.strip())
        if not body:
            return self._evaluate(_parse(source))
        lines = re.split(r"[;\n]", body[1].replace(",", " "))
        rows = [cells for line in lines if (cells := line.split())]
        for number, cells in enumerate(rows, 1):
            if len(cells) != len(rows[0]):
                counts = f"{len(cells)} columns, but row 1 has {len(rows[0])}"
                raise _UnreadableError(f"Row {number} has {counts}.")
        values = [[self._cell(cell, n) for cell in cells] for n, cells in enumerate(rows, 1)]
        return np.array(values, float) if rows else np.zeros((0, 0))

    def _cell(self, cell: str, row: int) -> float:
        try:
            return float(cell)
        except ValueError:
            try:
                return self._evaluate(_parse(cell)).item()
            except (_UnreadableError, SyntaxError, ValueError):
                raise _UnreadableError(f"Row {row} holds `{cell}`, which is no number.") from None

    def _look_up(self, name: str) -> Floats:
        home, key = self._home(name)
        value = home.get(key)
        if value is None:
            raise _UnreadableError(f"The value of `{name}` is not known.")
        return value

    def _evaluate(self, node: ast.expr) -> Floats:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.full((1, 1), float(number))
            case ast.Name() | ast.Attribute():
                return self._look_up(ast.unparse(node))
            case ast.List(elts=items) if items:
                return np.hstack([self._evaluate(item) for item in items])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._evaluate(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                a, b = self._evaluate(left), self._evaluate(right)
                linear_algebra = {
                    ast.Mult: a.size > 1 and b.size > 1,
                    ast.Div: b.size > 1,
                    # A chain of powers groups from the left in MATLAB and from the right here.
                    ast.Pow: a.size > 1 or b.size > 1 or "**" in ast.unparse(right),
                }
                if not linear_algebra.get(type(operator)):
                    return _OPERATORS[type(operator)](a, b)
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._evaluate(argument))
            case ast.Call(func=ast.Name() | ast.Attribute() as name, args=indices):
                table = self._look_up(ast.unparse(name))
                return table[self._cells(table, indices)]
        raise _UnreadableError

    def _cells(self, table: Floats, indices: list[ast.expr]) -> Any:
        positions = []
        for size, index in zip(table.shape, indices, strict=True):
            every = isinstance(index, ast.Constant) and index.value is Ellipsis
            numbers = np.arange(1, size + 1) if every else self._evaluate(index).ravel()
            if not np.isin(numbers, np.arange(1, size + 1)).all():
                raise _UnreadableError("An index lies outside the table.")
            positions.append(numbers.astype(np.int64) - 1)
        return np.ix_(*positions)


def _parse(source: str) -> ast.expr:
    """MATLAB arithmetic as a Python syntax tree, which is only ever inspected."""
    if re.search(r"\*\*|//|@|\.\^|[=;\n]|\[[^\]]*\s[-+]\S", source):  # these would change meaning
        raise _UnreadableError
    for matlab, python in _AS_PYTHON.items():
        source = source.replace(matlab, python)
    source = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", source)
    source = re.sub(r"(?<=\w)\s+(?=\w)", ",", source)  # [PD QD]
    return ast.parse(source.strip(), mode="eval").body
