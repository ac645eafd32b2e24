"""The lines of an MPS-like file, each of which can name itself in an error."""

from __future__ import annotations

import codecs
import gzip
import math
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from decomposition.errors import ProblemError
from decomposition.keywords import did_you_mean
from decomposition.tolerances import INFINITE

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_SET_NAMES = ("RHS", "RANGES", "BOUNDS")  # these also begin data lines that are not indented


class Line(NamedTuple):
    path: Path
    number: int  # from 1
    fields: list[str]
    is_header: bool

    def error(self, message: str) -> ProblemError:
        return ProblemError(f"{self.path}, line {self.number}: {message}")

    def expected(self, form: str) -> ProblemError:
        return self.error(f"expected {form}, but found {' '.join(self.fields)[:80]!r}.")

    def unknown(self, kind: str, name: str, known: Collection[str]) -> ProblemError:
        by_lower_case = {other.lower(): other for other in known}
        hint = did_you_mean(name[:80], by_lower_case if len(known) < 10_000 else ())
        if hint:
            hint = next(
                f" Did you mean {v!r}?" for k, v in by_lower_case.items() if repr(k) in hint
            )
        return self.error(f"the core file has no {kind} {name[:80]!r}.{hint}")

    def limit(self, position: int) -> float:
        """A field as a number that may be infinite."""
        text = self.fields[position]
        try:
            value = float(text)
        except ValueError:
            value = _fortran(text)
        if math.isnan(value) or "_" in text:
            raise self.error(f"{text[:80]!r} is not a number.")
        return value if abs(value) < INFINITE else math.copysign(math.inf, value)

    def value(self, position: int) -> float:
        if math.isinf(value := self.limit(position)):
            raise self.error(f"{self.fields[position][:80]} is too large. Keep it below 1e20.")
        return value


def _fortran(text: str) -> float:
    try:
        return float(text.upper().replace("D", "E"))
    except ValueError:
        return math.nan


def read_lines(path: Path, sections: Collection[str], fixed: bool = False) -> Iterator[Line]:
    """Up to ENDATA, without comments. In the `fixed` layout, names may hold spaces."""
    number = 0
    for number, text in enumerate(_texts(path), 1):
        fields = text.split()
        if not fields or text[0] == "*" or not fields[0].strip("*"):
            continue
        if text[0] in " \t" and len(fields) > 1:
            yield Line(path, number, _by_position(text) if fixed else fields, False)
            continue
        word = fields[0].upper()
        if word == "ENDATA":
            return
        if word in sections and not (word in _SET_NAMES and len(fields) > 2):
            yield Line(path, number, [word, *fields[1:]], True)
        else:
            yield Line(path, number, _by_position(text) if fixed else fields, False)
    raise Line(path, max(number, 1), [], False).error(
        "the file ends without ENDATA, so it may have been cut short."
    )


def has_spaced_names(core: Path) -> bool:
    """Whether a row's name holds a space, which only the fixed layout allows."""
    in_rows = False
    for text in _texts(core):
        if text[:7].upper() == "COLUMNS":
            break
        if in_rows and text[:1] == " " and len(text.split()) > 2 and len(text.rstrip()) <= 12:
            return text[3] == " " and len(text[:3].strip()) == 1
        in_rows |= text[:4].upper() == "ROWS"
    return False


def _by_position(text: str) -> list[str]:
    fields = (text[start:end].strip() for start, end in _FIXED_FIELDS)
    return [field for field in fields if field] or text.split()


def _texts(path: Path) -> Iterator[str]:
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise ProblemError(f"{path} is a damaged gzip file: {error}.") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    for raw in data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a").splitlines():
        try:
            yield raw.decode()
        except UnicodeDecodeError:
            yield raw.decode("cp1252", errors="replace")
