"""A column's cells as one array of UTF-8, and the way to read millions of them quickly.

A column has a million cells but far fewer different ones, and only a few shapes: a cell's shape is its text
with every digit turned into 0. So Python reads each once, and numpy hands the result to all its rows.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from floodedge.records.tables.limits import MAX_CELL_BYTES

Cells = NDArray[np.bytes_]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Letters = NDArray[np.uint8]  # a row of bytes for each cell

_ZEROED = bytes.maketrans(b"123456789", b"000000000")
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def cells_of(texts: Iterable[str]) -> Cells:
    return np.array([text.encode(errors="replace")[:MAX_CELL_BYTES] for text in texts], dtype=np.bytes_)


def text_of(cell: bytes) -> str:
    """A cell as text, without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    text = cell.decode(errors="replace").replace('""', '"').strip()
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def letters_of(cells: Cells) -> Letters:
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)


def _words(cells: Cells) -> NDArray[np.uint64]:
    """The cells as 8-byte integers, which compare far faster than text. Row n has each cell's n-th word."""
    width = -(-cells.itemsize // 8)
    return np.ascontiguousarray(cells, dtype=f"S{8 * width}").view(np.uint64).reshape(-1, width).T


def runs(*columns: Cells) -> tuple[Integers, Integers]:
    """The rows that differ from the row before, and for how many rows each lasts."""
    changes = reduce(np.logical_or, (word[1:] != word[:-1] for cells in columns for word in _words(cells)))
    starts = np.flatnonzero(np.append(len(columns[0]) > 0, changes))
    return starts, np.diff(starts, append=len(columns[0]))


def distinct(cells: Cells) -> tuple[Integers, Integers]:
    """The first row of each different cell, in order, and each row's place among those.

    Rows are written into a hash table. Those that another cell overwrote try again, in a larger one.
    """
    rows, words = np.arange(len(cells)), list(_words(cells))
    left, first, bits = rows, np.empty_like(rows), min(len(cells).bit_length(), 16)
    while len(left):
        hashes = reduce(lambda mixed, word: (mixed * _GOLDEN_RATIO) ^ word, words) * _GOLDEN_RATIO
        slots, table = (hashes >> np.uint64(64 - bits)).view(np.int64), np.empty(2**bits, np.int64)
        table[slots[::-1]] = rows[: len(left)][::-1]
        owners = table.take(slots)
        first[left] = left.take(owners)
        lost = np.flatnonzero(reduce(np.logical_or, (word.take(owners) != word for word in words)))
        left, words, bits = left[lost], [word[lost] for word in words], len(lost).bit_length() + 1
    firsts = np.flatnonzero(first == rows)
    rows[firsts] = np.arange(len(firsts))
    return firsts, rows.take(first)


def rewritten(cells: Cells, rewrite: Callable[[str], str]) -> Cells:
    firsts, places = distinct(cells)
    return cells_of(rewrite(text_of(cell)) for cell in cells[firsts].tolist())[places]


def groups(cells: Cells) -> Iterator[tuple[str, Integers]]:
    """Each different text with its rows, in order of first appearance."""
    starts, lengths = runs(cells)
    firsts, places = distinct(cells[starts])
    places = places.astype(np.min_scalar_type(len(firsts))).repeat(lengths)
    rows = np.split(np.argsort(places, kind="stable"), np.bincount(places).cumsum())
    return zip(map(text_of, cells[starts[firsts]].tolist()), rows, strict=False)


def shape_of(text: str) -> str:
    return plain(text).encode().translate(_ZEROED).decode()


def shapes(cells: Cells) -> Iterator[tuple[str, Integers, Letters]]:
    """Each different shape, with its rows and their bytes."""
    if letters_of(cells).max(initial=0) > 127:
        cells = rewritten(cells, plain)
    for _, rows in groups(zeroed := _zeroed(cells)):
        yield zeroed[rows[0]].decode(errors="replace"), rows, letters_of(cells.take(rows))


def shaped(cells: Cells, test: Callable[[str], object]) -> Mask:
    """The cells whose shape passes the test."""
    starts, lengths = runs(zeroed := _zeroed(cells))
    passed = rewritten(zeroed[starts], lambda shape: "y" if test(shape_of(shape)) else "")
    return np.asarray(passed == b"y").repeat(lengths)


def _zeroed(cells: Cells) -> Cells:
    return np.frombuffer(cells.tobytes().translate(_ZEROED), cells.dtype)


def plain(text: str) -> str:
    """Full-width and other scripts' digits, and the typographer's minus, as ASCII."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    return re.sub(r"(?![0-9])\d", lambda digit: str(int(digit[0])), text)
