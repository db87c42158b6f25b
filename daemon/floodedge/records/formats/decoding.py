"""From a text file's bytes to UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from floodedge.errors import DataError
from floodedge.records.tables import words
from floodedge.records.tables.limits import HEAD_BYTES
from floodedge.records.tables.table import NoTable

_BOMS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_LE, codecs.BOM_BE)}
_CODE_PAGES = ("cp1252", "cp950", "cp932", "cp949", "gbk", "cp1251", "cp1250")
_VOCABULARIES = (words.TIME, words.SERIES, words.RAIN, words.LEVEL, words.FLOW, words.TRACE, words.STORM_NAME)
_KEYWORDS = [
    word for vocabulary in _VOCABULARIES for word in vocabulary.words if len(word) > 1 and not word.isascii()
]
_KEYWORDS += ["°c", "m³/s", "上午", "下午", "午前", "午後", "오전", "오후"]
IN_DOUBT = "not UTF-8, and the encoding is uncertain, so only ASCII text was relied on (files.encoding)"


def decode(path: Path, raw: bytes, declared: str | None, expected: Iterable[str]) -> tuple[bytes, list[str]]:
    """The text as UTF-8, and notes for the account.

    A code page is recognised by the known words that it reveals. The `expected` names count most.
    """
    if wide := _wide_encoding(raw):
        return _tidy(_to_utf8(path, raw, wide, "the file is damaged; export it again")), []
    if re.search(rb"[\x01-\x08\x0e-\x19]", raw[:1000]):
        raise NoTable(f"{path}: this is not a table of text; unpack it, or save it as CSV")
    if raw.isascii() or _is_valid(raw, "utf-8"):
        return _tidy(raw), []
    if declared:
        return _tidy(_to_utf8(path, raw, declared, "correct files.encoding")), []
    page = _recognise(raw, expected)
    note = f"assumed the encoding {page} from the words in it (files.encoding)" if page else IN_DOUBT
    return _tidy(raw.decode(page or "utf-8", errors="replace").encode()), [note]


def _wide_encoding(raw: bytes) -> str | None:
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    is_wide = max(even, odd) > len(raw[:2000]) / 4 > 5 * min(even, odd)
    unmarked = ("utf-16-be" if even > odd else "utf-16-le") if is_wide else None
    return next((encoding for encoding, marks in _BOMS.items() if raw.startswith(marks)), unmarked)


def _is_valid(raw: bytes, encoding: str) -> bool:
    with suppress(UnicodeError):
        return bool(raw.decode(encoding))
    return False


def _to_utf8(path: Path, raw: bytes, encoding: str, fix: str) -> bytes:
    try:
        return raw.decode(encoding).encode()
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(f"{path}, line {line}: this is not {encoding} text; {fix}") from None


def _recognise(raw: bytes, expected: Iterable[str]) -> str | None:
    head = b"\n".join(line for line in raw[:HEAD_BYTES].splitlines() if not line.isascii())
    names = [words.fold(part) for name in expected for part in name.split(":") if not part.isascii()]
    scores = {}
    for code_page in _CODE_PAGES:
        if _is_valid(raw, code_page):
            text = head[:20_000].decode(code_page, errors="replace").casefold()
            names_found = sum(name in words.fold(text) for name in names)
            scores[code_page] = names_found, sum(keyword in text for keyword in _KEYWORDS)
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and any(scores[best]) else None


def _tidy(content: bytes) -> bytes:
    """Loggers leave NULs after a power cut, and files joined end to end have a BOM in the middle."""
    for stray in (codecs.BOM_UTF8, b"\0", b"\x1a"):
        if stray[:1] in content:
            content = content.replace(stray, b"")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content
