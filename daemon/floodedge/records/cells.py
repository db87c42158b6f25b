"""A column's cells as one array of UTF-8, and the way to read millions of them quickly.

A cell's shape is its text with every digit turned into 0. A column has a million values but only a few
shapes, so a pattern is matched once for each shape, and numpy then lifts the digits from their places.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from floodedge.records.limits import MAX_CELL_BYTES

Cells = NDArray[np.bytes_]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Letters = NDArray[np.uint8]  # a row of bytes for each cell

_ZEROED = bytes.maketrans(b"123456789", b"000000000")
_SWEEPS = 24  # past this many distinct cells, a dictionary is quicker than another sweep


def cells_of(texts: Iterable[str]) -> Cells:
    return np.array([text.encode()[:MAX_CELL_BYTES] for text in texts], dtype=np.bytes_)


def text_of(cell: bytes) -> str:
    """A cell as text, without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    text = cell.decode(errors="replace").replace('""', '"').strip()
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def letters_of(cells: Cells) -> Letters:
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)


def groups(cells: Cells) -> Iterator[tuple[bytes, Integers]]:
    """Each distinct cell with its rows, in order of first appearance."""
    width = -(-cells.itemsize // 8)
    packed = np.ascontiguousarray(cells, dtype=f"S{8 * width}").view(np.uint64).reshape(-1, width)
    left = np.ones(len(cells), dtype=bool)
    for _ in range(_SWEEPS):
        if not left.any():
            return
        first = left.argmax()
        same = packed[:, 0] == packed[first, 0]
        for word in range(1, width):
            same &= packed[:, word] == packed[first, word]
        left ^= same
        yield bytes(cells[first]), np.flatnonzero(same)
    rest = defaultdict(list)
    for row, cell in zip(np.flatnonzero(left).tolist(), cells[left].tolist(), strict=True):
        rest[cell].append(row)
    for cell, rows in rest.items():
        yield cell, np.array(rows)


def shape_of(text: str) -> str:
    return _plain(text).encode().translate(_ZEROED).decode()


def shapes(cells: Cells) -> Iterator[tuple[str, Integers, Letters]]:
    """Each distinct shape, with its rows and their bytes."""
    if not cells.tobytes().isascii():
        cells = cells_of(_plain(text_of(cell)) for cell in cells.tolist())
    zeroed = np.frombuffer(cells.tobytes().translate(_ZEROED), dtype=cells.dtype)
    for shape, rows in groups(zeroed):
        letters = letters_of(cells if len(rows) == len(cells) else cells.take(rows))
        yield shape.decode(errors="replace"), rows, letters


def digits_at(letters: Letters, places: Iterable[int]) -> Integers:
    """The whole number that each row spells with the digits at these places."""
    number, zeros = np.zeros(len(letters), dtype=np.int64), 0
    for place in places:
        number *= 10
        number += letters[:, place]
        zeros = zeros * 10 + ord("0")
    number -= zeros
    return number


def _plain(text: str) -> str:
    """Full-width and other scripts' digits, and the typographer's minus, as ASCII."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    return re.sub(r"(?![0-9])\d", lambda digit: str(int(digit[0])), text)
