"""Read the data of a MATLAB case file without running it.

Many case files end by converting kW to MW or ohms to per unit, so reading the tables alone would
be wrong by orders of magnitude. This reader follows assignments of plain arithmetic on numbers,
variables and parts of tables. Any other statement that could change the data is refused.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

import numpy as np

from decomposition.types import Floats
from rwsp.errors import InputError
from rwsp.importers.matlab_values import Calculator, UnreadableError, split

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
_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "pi": np.pi, "nan": np.nan}
_CONSTANTS |= {"true": True, "false": False}

_TOKEN = re.compile(
    r"""(?P<comment>^[ \t]*%\{[ \t]*$(?s:.*?)^[ \t]*%\}[ \t]*$|[%#].*)
    |(?P<continued>\.\.\..*\n?)
    |(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*"
    |(?:[^%#'".;,\n()\[\]{}]|\.(?!\.\.))+|[\s\S]""",
    re.MULTILINE | re.VERBOSE,
)
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*(?:\.\w+)*)\s*([({].*?[)}])?\s*=(?!=)\s*(.*)", re.DOTALL)
_DEFINES_COLUMNS = re.compile(r"define_constants|\[[\w\s,~]*\]\s*=\s*idx_(bus|gen|brch|cost)")
_TIDIES_UP = re.compile(r"clc|(clear|clearvars|close|format)( +\w+)*")
_OPENS_BLOCK = re.compile(r"(if|for|while|switch|try)\b")


def read_fields(text: str, place: str, wanted: Collection[str]) -> dict[str, Floats | None]:
    """Every field of the case. Those in `wanted` are 2-D arrays, and the others None.

    A wanted part of a struct, such as "if.map", is None if it cannot be read.
    """
    reader = _Reader(wanted)
    statements = _statements(text)
    for line, statement in statements:
        try:
            with np.errstate(all="ignore"):
                if not reader.follow(statement, statements):
                    break
        except (UnreadableError, SyntaxError, ValueError, IndexError, RecursionError) as error:
            shown = " ".join(statement[:200].split())
            why = f" {error}" if isinstance(error, UnreadableError) and error.args else ""
            raise InputError(
                f"{place}, line {line}: cannot read `{shown[:60]}{'...' * (len(shown) > 60)}`."
                f"{why} Only numbers and plain arithmetic are read, and the file is never run. "
                "Correct it, or load the case in MATPOWER and write it out with savecase."
            ) from None
    return reader.fields


def read_words(text: str, field: str) -> list[str]:
    """The strings of the cell array that is last assigned to a struct's `field`."""
    if field not in text:
        return []
    cells = (
        re.fullmatch(rf"\w+\.{field}\s*=\s*\{{(.*)\}}", s, re.DOTALL) for _, s in _statements(text)
    )
    return re.findall(r"['\"]([^'\"\n]*)['\"]", ["", *(found[1] for found in cells if found)][-1])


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
            name: np.full((1, 1), value if isinstance(value, bool) else float(value))
            for name, value in (COLUMNS | _CONSTANTS).items()
        }

    def follow(self, statement: str, rest: Iterator[tuple[int, str]]) -> bool:
        """Take one statement into account, and say whether the function goes on."""
        if header := re.match(r"function\b\s*(?:\[?\s*(\w+)[\w\s,]*\]?\s*=)?", statement):
            if self.prefix is not None:
                return False
            self.prefix = f"{header[1]}." if header[1] and header[1] not in self.wanted else ""
        elif statement.startswith("unclosed "):
            raise UnreadableError("A bracket is never closed, so the file may be cut short.")
        elif statement == "return":
            return False
        elif condition := re.fullmatch(r"if\b(.*)", statement):
            truth = self._value(condition[1])
            if not (truth.size and truth.all()):
                self._skip_block(rest)
        elif assignment := _ASSIGNMENT.fullmatch(statement):
            self._assign(*assignment.groups())
        elif _TIDIES_UP.fullmatch(statement) and not self.fields:
            pass
        elif not (statement in ("end", "endfunction") or _DEFINES_COLUMNS.fullmatch(statement)):
            raise UnreadableError
        return True

    def _skip_block(self, rest: Iterator[tuple[int, str]]) -> None:
        depth = 1
        for _, statement in rest:
            if depth == 1 and re.match(r"else(if)?\b", statement):
                break
            depth += bool(_OPENS_BLOCK.match(statement)) - (statement == "end")
            if not depth:
                return
        raise UnreadableError

    def _is_case(self, name: str) -> bool:
        return name + "." == ("mpc." if self.prefix is None else self.prefix)

    def _start_case(self, source: str) -> None:
        """`mpc = struct(name, value, ...)`, with any number of pairs, or `mpc = []`."""
        fresh = re.fullmatch(r"\[\s*\]|struct\s*(?:\((.*)\))?", source, re.DOTALL)
        if not fresh:
            raise UnreadableError("It builds the case from something else.")
        self.fields, words = {}, split(fresh[1] or "", ",")
        for name, value in zip(words[::2], words[1::2], strict=True):
            if not re.fullmatch(r"(['\"])\w+\1", name):
                raise UnreadableError
            self._assign(f"{self.prefix or 'mpc.'}{name[1:-1]}", None, value)

    def _home(self, name: str) -> tuple[dict[str, Floats | None], str]:
        prefix = "mpc." if self.prefix is None else self.prefix
        if self._is_case(name):
            raise UnreadableError("It builds the case from something else.")
        if name.startswith(prefix) and (prefix or name in self.wanted):
            key = name.removeprefix(prefix)
            return self.fields, key if key in self.wanted else key.partition(".")[0]
        return self.variables, name

    def _assign(self, name: str, index: str | None, source: str) -> None:
        if self._is_case(name) and not index:
            return self._start_case(source)
        home, key = self._home(name)
        if home is self.fields and key not in self.wanted:
            home[key] = None
            if name.endswith(key):  # a whole struct is replaced, and its parts with it
                home |= {part: None for part in home if part.startswith(f"{key}.")}
            return
        try:
            value = self._value(source)
            if index:
                value = Calculator(self._look_up).assigned(self._look_up(name), index, value)
            home[key] = value * 1.0 if home is self.fields else value
        except (UnreadableError, SyntaxError, ValueError, IndexError):
            if home is self.fields and "." not in key:
                raise
            home[key] = None  # harmless unless the data uses it

    def _value(self, source: str) -> Floats:
        return Calculator(self._look_up).value(source)

    def _look_up(self, name: str) -> Floats:
        home, key = self._home(name)
        value = home.get(key)
        if value is None:
            raise UnreadableError(f"The value of `{name}` is not known.")
        return value
