"""Which encoding a text file is in."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from rwsp.errors import InputError
from rwsp.tables.problems import Problems, listing

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1258), 932, 936, 949, 950)]
# Western text has few accents in a row, and no symbols inside its words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[A-Za-z][¡-¬®-³¶¸-¿]+[A-Za-z]|[£¥³¹¾¿][a-zà-ÿ]|\ufffd")
_PIECE = 1 << 20


def read_text(path: Path, problems: Problems | None = None) -> str:
    try:
        return path.read_text(encoding_of(path, None, problems or Problems()), errors="replace")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def encoding_of(path: Path, code_page: str | None, problems: Problems) -> str:
    """Unicode if the bytes allow it. Otherwise `code_page`, or else a guess with a note."""
    with path.open("rb") as file:
        data = file.read(_PIECE)
        for mark, name in _MARKS.items():
            if data.startswith(mark):
                return name
        if b"\0" in data[:200]:
            return "utf-16-be" if data[0:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while data:
                decoder.decode(data, final=len(data) < _PIECE)
                data = file.read(_PIECE)
            return "utf-8"
        except UnicodeDecodeError:
            if not code_page and _mostly_utf8(data):
                return "utf-8"  # so that reading it fails, where a code page would garble it
            return code_page or _guess(data, path.name, problems)


def _mostly_utf8(data: bytes) -> bool:
    content = data.decode("utf-8", "replace")
    return len(re.findall("[\xc0-\u017f]", content)) >= content.count("\ufffd")


def _guess(data: bytes, place: str, problems: Problems) -> str:
    foreign = b" ".join(w for w in dict.fromkeys(re.split(rb'[\s,;"]', data)) if not w.isascii())
    name = "cp1252"
    if _NOT_WESTERN.search(foreign.decode(name, "replace")):
        from charset_normalizer import from_bytes

        best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
        name = best.encoding if best else name
    if words := [word for word in foreign.decode(name, "replace").split() if not word.isascii()]:
        fix = "If that is wrong, save the file as UTF-8 or set `encoding` in a case."
        problems.note(place, f"read as {name}, which gives {listing(words, 3)}. {fix}")
    return name
