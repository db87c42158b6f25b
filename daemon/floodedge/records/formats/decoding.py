"""From a text file's bytes to UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from floodedge.errors import DataError
from floodedge.records.tables import words
from floodedge.records.tables.limits import MAX_HEAD_BYTES

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp950": "Big5",
    "cp932": "Shift-JIS",
    "cp949": "CP949",
    "gbk": "GBK",
    "cp1251": "Windows-1251",
    "cp1250": "Windows-1250",
}
_VOCABULARIES = (words.TIME, words.SERIES, words.RAIN, words.LEVEL, words.FLOW, words.TRACE, words.STORM_NAME)
_TELLING = [word for each in _VOCABULARIES for word in each.words if len(word) > 1]
_TELLING += ["°c", "m³/s", "上午", "下午", "午前", "午後", "오전", "오후"]


@dataclass(frozen=True)
class Text:
    content: bytes
    note: str = ""
    in_doubt: bool = False  # its ASCII can be trusted, and nothing else


def decode(path: Path, raw: bytes, declared: str | None, expected: Iterable[str]) -> Text:
    """A legacy code page is known by the words that appear under it, above all the `expected` names."""
    if wide := _wide_encoding(raw):
        return Text(_tidy(_strictly(path, raw, wide, "the file is damaged; export it again")))
    if re.search(rb"[\x01-\x08\x0e-\x19]", raw[:1000]):
        raise DataError(f"{path}: this is not a table of text; unpack it, or save it as CSV or xlsx")
    if raw.isascii() or _is_in(raw, "utf-8"):
        return Text(_tidy(raw))
    if declared:
        return Text(_tidy(_strictly(path, raw, declared, "correct files.encoding")))
    if code_page := _recognise(raw, expected):
        note = f"assumed {_CODE_PAGES[code_page]} from the words in it (files.encoding)"
        return Text(_tidy(raw.decode(code_page).encode()), note)
    note = "not UTF-8, and the encoding is uncertain, so only ASCII text was relied on (files.encoding)"
    return Text(_tidy(raw.decode(errors="replace").encode()), note, in_doubt=True)


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 4 > 5 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_in(raw: bytes, encoding: str) -> bool:
    with suppress(UnicodeError):
        return bool(raw.decode(encoding))
    return False


def _strictly(path: Path, raw: bytes, encoding: str, fix: str) -> bytes:
    try:
        return raw.decode(encoding).encode()
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(f"{path}, line {line}: this is not {encoding} text; {fix}") from None


def _recognise(raw: bytes, expected: Iterable[str]) -> str | None:
    head = b"\n".join(line for line in raw[:MAX_HEAD_BYTES].splitlines() if not line.isascii())
    names = [words.fold(part) for name in expected for part in name.split(":")]
    scores = {}
    for code_page in _CODE_PAGES:
        if _is_in(raw, code_page):
            text = head[:20_000].decode(code_page, errors="replace").casefold()
            scores[code_page] = (_count(names, words.fold(text)), _count(_TELLING, text))
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and any(scores[best]) else None


def _count(wanted: Iterable[str], text: str) -> int:
    return sum(not word.isascii() and word in text for word in wanted)


def _tidy(content: bytes) -> bytes:
    """Loggers leave NULs after a power cut, and files joined end to end have a mark in the middle."""
    for stray in (codecs.BOM_UTF8, b"\0", b"\x1a"):
        if stray[:1] in content:
            content = content.replace(stray, b"")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content
