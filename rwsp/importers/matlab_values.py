"""Work out MATLAB's plain arithmetic: numbers, matrices, ranges, comparisons and indexing.

An expression is rewritten as Python and parsed. The tree is only ever inspected, never run.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from decomposition.types import Ints

Matrix = NDArray  # 2-D, of floats, or of Booleans where a comparison made it

_FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_OPERATORS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
_OPERATORS |= {ast.Pow: np.power, ast.MatMult: np.multiply, ast.FloorDiv: np.divide}
_COMPARISONS = {ast.Eq: np.equal, ast.NotEq: np.not_equal, ast.Lt: np.less, ast.Gt: np.greater}
_COMPARISONS |= {ast.LtE: np.less_equal, ast.GtE: np.greater_equal}
# Each Python operator binds as tightly as the MATLAB one that it stands for.
_AS_PYTHON = {".*": "@", "./": "//", "^": "**", ":": "<<", "~=": "!=", "&": " and ", "|": " or "}
_MOST_CELLS = 10**7


class UnreadableError(Exception):
    pass


def split(text: str, separators: str) -> list[str]:
    """The parts between those separators that are outside all brackets, without the blank ones."""
    parts, depth, start = [], 0, 0
    for mark in re.finditer(rf"[{separators}()\[\]{{}}]", text):
        depth += (mark[0] in "([{") - (mark[0] in ")]}")
        if depth == 0 and mark[0] not in ")]}":
            parts.append(text[start : mark.start()])
            start = mark.end()
    return [part.strip() for part in (*parts, text[start:]) if part.strip()]


@dataclass(frozen=True)
class Calculator:
    look_up: Callable[[str], Matrix]
    end: int | None = None  # the size of the dimension that is being indexed
    literals: list[str] = field(default_factory=list)  # what stood in square brackets

    def value(self, source: str) -> Matrix:
        return self._evaluate(self._parse(source))

    def assigned(self, table: Matrix, index: str, value: Matrix) -> Matrix:
        """A copy of `table` after `table(index) = value`. As in MATLAB, it grows if need be."""
        target = self._parse("table" + index)
        if not isinstance(target, ast.Call):
            raise UnreadableError
        rows, columns = self._positions(table, target.args)
        shape = np.maximum(table.shape, [rows.max(initial=-1) + 1, columns.max(initial=-1) + 1])
        grown = _filled(0.0, *shape)
        grown[: table.shape[0], : table.shape[1]] = table
        cells = (len(rows), len(columns))
        if value.size != 1 and [n for n in cells if n != 1] != [n for n in value.shape if n != 1]:
            counts = f"{cells[0]} by {cells[1]} cells to {value.shape[0]} by {value.shape[1]}"
            raise UnreadableError(f"It sets {counts} values.")
        grown[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(cells)
        return grown

    def _parse(self, source: str) -> ast.expr:
        text, depth, start = "", 0, 0
        for bracket in re.finditer(r"[\[\]]", source):
            depth += 1 if bracket[0] == "[" else -1
            if (bracket[0], depth) == ("[", 1):
                text += f"{source[start : bracket.start()]} _{len(self.literals)} "
                start = bracket.end()
            elif depth == 0:
                self.literals.append(source[start : bracket.start()])
                start = bracket.end()
        text += source[start:]
        if re.search(r"\*\*|//|@|<<|\.\^|[;\n]", text):  # these would change their meaning
            raise UnreadableError
        text = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", text)
        for matlab, python in _AS_PYTHON.items():
            text = text.replace(matlab, python)
        return ast.parse(text.strip(), mode="eval").body

    def _evaluate(self, node: ast.expr) -> Matrix:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.full((1, 1), float(number))
            case ast.Name(id="end") if self.end is not None:
                return np.full((1, 1), float(self.end))
            case ast.Name(id=name) if name.startswith("_"):
                return self._matrix(self.literals[int(name[1:])])
            case ast.Name() | ast.Attribute():
                return self.look_up(ast.unparse(node))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._evaluate(operand) * (-1.0 if isinstance(sign, ast.USub) else 1.0)
            case ast.BinOp(left=ast.BinOp(op=ast.LShift()) as left, op=ast.LShift(), right=last):
                return self._range(left.left, left.right, last)
            case ast.BinOp(left=first, op=ast.LShift(), right=last):
                return self._range(first, ast.Constant(1), last)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                a, b = self._evaluate(left) * 1.0, self._evaluate(right) * 1.0
                linear_algebra = {
                    ast.Mult: a.size > 1 and b.size > 1,
                    ast.Div: b.size > 1,
                    # A chain of powers groups from the left in MATLAB and from the right here.
                    ast.Pow: a.size > 1 or b.size > 1 or "**" in ast.unparse(right),
                }
                if not linear_algebra.get(type(operator)):
                    return _OPERATORS[type(operator)](a, b)
            case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _COMPARISONS:
                return _COMPARISONS[type(op)](self._evaluate(left), self._evaluate(right))
            case ast.BoolOp(op=op, values=values):
                truths = np.broadcast_arrays(*(self._evaluate(value) != 0 for value in values))
                return np.all(truths, axis=0) if isinstance(op, ast.And) else np.any(truths, axis=0)
            case ast.Call(func=ast.Name() | ast.Attribute() as called, args=arguments, keywords=[]):
                return self._call(ast.unparse(called), arguments)
        raise UnreadableError

    def _call(self, name: str, arguments: list[ast.expr]) -> Matrix:
        """A function, or else an index into a table."""
        match name, arguments:
            case _, [argument] if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._evaluate(argument) * 1.0)
            case "zeros" | "ones", [rows, columns]:
                return _filled(float(name == "ones"), self._number(rows), self._number(columns))
            case "size", [table, ast.Constant(value=1 | 2 as axis)]:
                return np.full((1, 1), float(self._evaluate(table).shape[axis == 2]))
        matrix = self.look_up(name)
        try:
            return matrix[np.ix_(*self._positions(matrix, arguments))]
        except IndexError:
            raise UnreadableError("An index lies outside the table.") from None

    def _number(self, node: ast.expr) -> float:
        return float(self._evaluate(node).item())

    def _range(self, *nodes: ast.expr) -> Matrix:
        first, step, last = map(self._number, nodes)
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
        return first + step * (_filled(1.0, 1, count).cumsum(axis=1) - 1)

    def _positions(self, table: Matrix, indices: list[ast.expr]) -> list[Ints]:
        """The rows and the columns, counted from 0."""
        positions = []
        for size, index in zip(table.shape, indices, strict=True):
            if isinstance(index, ast.Constant) and index.value is Ellipsis:
                positions.append(np.arange(size))
                continue
            numbers = replace(self, end=size)._evaluate(index).ravel(order="F")
            if numbers.dtype == bool:
                numbers = np.flatnonzero(numbers) + 1
            if not ((numbers >= 1) & (numbers <= _MOST_CELLS) & (numbers % 1 == 0)).all():
                raise UnreadableError("An index lies outside the table.")
            positions.append(numbers.astype(np.int64) - 1)
        return positions

    def _matrix(self, body: str) -> Matrix:
        lines = split(re.sub(r"[ \t]*:[ \t]*", ":", body) if ":" in body else body, r";\n")
        rows = [(number, self._row(line, number)) for number, line in enumerate(lines, 1)]
        rows = [(number, row) for number, row in rows if row.size]
        for number, row in rows:
            if row.shape[1] != rows[0][1].shape[1]:
                counts = f"{row.shape[1]} columns, but row {rows[0][0]} has {rows[0][1].shape[1]}"
                raise UnreadableError(f"Row {number} has {counts}.")
        return np.vstack([row for _, row in rows]) if rows else np.zeros((0, 0))

    def _row(self, line: str, number: int) -> Matrix:
        try:
            return np.array([line.replace(",", " ").split()], float)
        except ValueError:
            cells = [self._cell(cell, number) for cell in split(line, r"\s,")]
            return np.hstack([cell for cell in cells if cell.size] or cells[:1])

    def _cell(self, cell: str, row: int) -> Matrix:
        try:
            return self.value(re.sub(r"^0+(?=\d)", "", cell))  # Python takes no leading zeros
        except (UnreadableError, SyntaxError, ValueError):
            raise UnreadableError(f"Row {row} holds `{cell}`, which is no number.") from None


def _filled(value: float, rows: float, columns: float) -> Matrix:
    if not rows * columns <= _MOST_CELLS:
        raise UnreadableError("It makes too large a table.")
    return np.full((int(rows), int(columns)), value)
