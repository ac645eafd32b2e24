"""Delimited text as people save it: any encoding, any delimiter, a title above the header."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from rwsp.case.names import keyword, text, unescape
from rwsp.case.problems import Problems, listing, nearest
from rwsp.case.schema import Schema
from rwsp.case.table import Sheet

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{n}" for n in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]
# Western text has few accents in a row, and no symbols inside its words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[A-Za-z][¡-¬®-³¶¸-¿]+[A-Za-z]|[£¥³¹¾¿][a-zà-ÿ]|\ufffd")
DELIMITERS = ",;\t|"
_HEAD = 100  # rows searched for the header


def decode(data: bytes, encoding: str | None, place: str, problems: Problems) -> str | None:
    """The file's text. `encoding` is for a file that is not Unicode."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not marked and b"\0" in data[:200]:
        marked = "utf-16-be" if data[0:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    for name in [marked] if marked else ["utf-8", encoding or _code_page(data)]:
        try:
            content = data.decode(name)
        except UnicodeError:
            continue
        if name not in (marked, encoding, "utf-8"):
            words = dict.fromkeys(re.findall(r"\w*[^\x00-\x7f\xa0]+\w*", content[:100_000]))
            fix = "If that is wrong, set `encoding` or save the file as UTF-8."
            if words:
                problems.note(place, f"read as {name}, which gives {listing(words, 3)}. {fix}")
        if "\0" not in content:
            return content.lstrip("\ufeff").rstrip("\x1a")
    problems.add(place, "is not text in a known encoding. Save it as CSV in UTF-8.")
    return None


def _code_page(data: bytes) -> str:
    if data.isascii() or not _NOT_WESTERN.search(data[:1_000_000].decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", data[:1_000_000]))
    best = from_bytes(words, cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return best.encoding if best else "cp1252"


def find_header(rows: Iterable[Sequence[object]], schema: Schema) -> tuple[float, int]:
    """How well the best row fits as the header, and its position."""
    expected = [column.name for column in schema.columns]
    best = (0.0, 0)
    for position, row in enumerate(islice(rows, _HEAD)):
        words = {keyword(cell) for cell in row if isinstance(cell, str)} - {""}
        score: float = len(words.intersection(expected))
        if not score and best[0] < 1:  # a misspelt header still marks the place
            score = 0.5 * any(nearest(word, expected, 0.8) for word in islice(words, 20))
        if score and (len(expected) > 1 or schema.members):
            score += 0.25 * (len(words) > 1)  # better than a title that is one column's name
        if score > best[0]:
            best = (score, position)
        if score >= len(expected):
            break
    return best


def read_text(content: str, schema: Schema, place: str, problems: Problems) -> Sheet | None:
    def rows(source: str, delimiter: str, strict: bool = False) -> Iterable[list[str]]:
        lines = io.StringIO(source, newline=None)
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)

    head = content[:120_000]
    delimiter = max(DELIMITERS, key=lambda d: find_header(rows(head, d), schema)[0])
    grid: list[list[str]] = []
    try:
        grid.extend(rows(content, delimiter))
        open_quote = content.count('"') % 2 and grid and "\n" in "".join(grid[-1])
    except csv.Error:
        grid.append([])
        open_quote = True
    if open_quote:
        problems.add(f"{place}, row {len(grid)}", 'a quote (") never closes. Close or remove it.')
        return None
    if "'" in content:
        grid = [[unescape(cell) for cell in row] for row in grid]
    return read_grid(grid, schema, place, problems, delimiter)


def read_grid(
    grid: Sequence[Sequence[object]],
    schema: Schema,
    place: str,
    problems: Problems,
    delimiter: str | None = None,
) -> Sheet | None:
    """The rows below the header, without empty rows and empty unnamed columns."""
    score, at = find_header(grid, schema)
    if not score:
        needed = ", ".join(column.name for column in schema.columns if column.required)
        problems.add(f"{place}, row 1", f"no header found. It needs the columns {needed}.")
        return None
    header = [text(cell) for cell in grid[at]]
    named = [j for j, name in enumerate(header) if name]
    numbers = [i for i in range(at + 1, len(grid)) if any(map(text, grid[i]))]
    body = [grid[i] for i in numbers]
    rows, lengths = np.array(numbers, np.int64) + 1, np.array(list(map(len, body)), np.int64)
    width = max(len(header), lengths.max(initial=0))
    if (lengths < width).any():
        body = [[*row, *[""] * (width - len(row))] for row in body]
    cells = np.array(body, dtype=object).reshape(len(body), width)
    if len(short := rows[lengths <= named[-1]]):
        problems.note(f"{place}, row {listing(short)}", "ends early; the rest is taken as blank.")
    for j in sorted(set(range(width)) - set(named)):
        filled = [text(cell) for cell in cells[:, j]]
        counts = all(map(str.isdigit, filled)) and len(set(filled)) == len(filled)
        if j == 0 and counts:  # the row numbers that pandas and R write
            continue
        fix = "Name the column or clear the cell."
        if delimiter == "," and j > named[-1]:
            fix += " If a comma in a number or name split it, put that cell in quotes."
        stray = [f"'{cell}' is under no header. {fix}" if cell else "" for cell in filled]
        problems.cells(place, rows, str(j + 1), list(map(bool, stray)), stray.__getitem__)
    frame = pd.DataFrame(cells[:, named], rows, [header[j] for j in named], dtype=object)
    return Sheet(place, frame, delimiter, at + 1)
