"""A column's cells as one array of UTF-8, and the way to read millions of them quickly.

A cell's shape is its text with every digit turned into 0. A column has a million values but only a few
shapes, so a pattern is matched once for each shape, and numpy then lifts the digits from their places.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from floodedge.records.tables.limits import MAX_CELL_BYTES

Cells = NDArray[np.bytes_]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Letters = NDArray[np.uint8]  # a row of bytes for each cell

_ZEROED = bytes.maketrans(b"123456789", b"000000000")
_CACHE_BYTES = 2**17
_HASH_BITS, _GOLDEN_RATIO = 16, np.uint64(0x9E3779B97F4A7C15)
_SAMPLE = 2000  # enough cells to see whether many repeat
_SWEEPS = 24  # past this many distinct cells, a dictionary is quicker than another sweep


def cells_of(texts: Iterable[str]) -> Cells:
    return np.array([text.encode()[:MAX_CELL_BYTES] for text in texts], dtype=np.bytes_)


def text_of(cell: bytes) -> str:
    """A cell as text, without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    text = cell.decode(errors="replace").replace('""', '"').strip()
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def letters_of(cells: Cells) -> Letters:
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)


def _packed(cells: Cells) -> NDArray[np.uint64]:
    """Eight bytes at a time, which compare far quicker than text does."""
    width = -(-cells.itemsize // 8)
    return np.ascontiguousarray(cells, dtype=f"S{8 * width}").view(np.uint64).reshape(-1, width)


def run_starts(columns: list[Cells]) -> Integers:
    """The rows that differ from the row before."""
    differs = np.zeros(len(columns[0]), dtype=bool)
    differs[:1] = True
    for cells in columns:
        for word in _packed(cells).T:
            differs[1:] |= word[1:] != word[:-1]
    return np.flatnonzero(differs)


def condense(cells: Cells) -> tuple[Cells, Integers]:
    """Fewer cells, and each row's place among them.

    Each cell is written into a hash table. The few that another has overwritten are listed after it.
    """
    sample = cells[:: len(cells) // _SAMPLE + 1]
    if len(sample) > _SAMPLE / 2 and len(set(sample.tolist())) > 0.98 * len(sample):
        return cells, np.arange(len(cells))
    packed, bits = _packed(cells), min(len(cells).bit_length() or 1, _HASH_BITS)
    hashes = packed[:, 0] * _GOLDEN_RATIO
    for word in packed.T[1:]:
        hashes = (hashes ^ word) * _GOLDEN_RATIO
    hashes >>= np.uint64(64 - bits)
    codes = hashes.view(np.int64)
    slots, lost = np.zeros((packed.shape[1], 2**bits), dtype=np.uint64), np.zeros(len(cells), dtype=bool)
    for slot, word in zip(slots, packed.T, strict=True):
        slot[codes] = word
        lost |= slot.take(codes) != word
    rows = np.flatnonzero(lost)
    codes[rows] = 2**bits + np.arange(len(rows))
    fewer = np.ascontiguousarray(np.concatenate([slots.T, packed[rows]]))
    return fewer.view(f"S{8 * packed.shape[1]}").ravel(), codes


def groups(cells: Cells) -> Iterator[tuple[bytes, Integers]]:
    """Each distinct cell with its rows, in order of first appearance."""
    packed, rows, left = _packed(cells), np.arange(len(cells)), np.ones(len(cells), dtype=bool)
    for _ in range(_SWEEPS):
        count = np.count_nonzero(left)
        if not count:
            return
        if 3 * count < len(left):  # sweep no more over what is done
            places = np.flatnonzero(left)
            packed, rows, left = packed.take(places, axis=0), rows.take(places), left.take(places)
        first = left.argmax()
        same = _equal_rows(packed, packed[first])
        left ^= same
        places = np.flatnonzero(same)
        yield bytes(cells[rows[first]]), places if len(rows) == len(cells) else rows.take(places)
    rest = defaultdict(list)
    for row, cell in zip(rows[left].tolist(), cells[rows[left]].tolist(), strict=True):
        rest[cell].append(row)
    for cell, found in rest.items():
        yield cell, np.array(found)


def _equal_rows(packed: NDArray[np.uint64], row: NDArray[np.uint64]) -> Mask:
    same = np.ones(len(packed), dtype=bool)
    size = 4 * _CACHE_BYTES // row.nbytes
    for start in range(0, len(packed), size):
        for column, word in zip(packed[start : start + size].T, row, strict=True):
            same[start : start + size] &= column == word
    return same


def shape_of(text: str) -> str:
    return _plain(text).encode().translate(_ZEROED).decode()


def shapes(cells: Cells) -> Iterator[tuple[str, Integers, Letters]]:
    """Each distinct shape, with its rows and their bytes."""
    if letters_of(cells).max(initial=0) > 127:
        cells = cells_of(_plain(text_of(cell)) for cell in cells.tolist())
    for shape, rows in groups(_zeroed(cells)):
        letters = letters_of(cells if len(rows) == len(cells) else cells.take(rows))
        yield shape.decode(errors="replace"), rows, letters


def _zeroed(cells: Cells) -> Cells:
    letters = letters_of(cells).ravel()
    zeroed = np.empty_like(letters)
    for start in range(0, len(letters), _CACHE_BYTES):
        part = slice(start, start + _CACHE_BYTES)
        digits = letters[part] - np.uint8(ord("0"))
        digits *= (digits < 10).view(np.uint8)
        np.subtract(letters[part], digits, out=zeroed[part])
    return zeroed.view(cells.dtype)


def digits_at(letters: Letters, places: Sequence[int]) -> Integers:
    """The whole number that each row spells with the digits at these places."""
    numbers = np.zeros(len(letters), dtype=np.int64)
    zeros = ord("0") * sum(10**power for power in range(len(places)))
    size = _CACHE_BYTES // 8
    for start in range(0, len(letters) if places else 0, size):
        block, number = letters[start : start + size], numbers[start : start + size]
        for group in (places[first : first + 8] for first in range(0, len(places), 8)):
            narrow = block[:, group[0]].astype(np.int32)  # quicker, and wide enough for eight digits
            for place in group[1:]:
                narrow *= 10
                narrow += block[:, place]
            number *= 10 ** len(group)
            number += narrow
        number -= zeros
    return numbers


def _plain(text: str) -> str:
    """Full-width and other scripts' digits, and the typographer's minus, as ASCII."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    return re.sub(r"(?![0-9])\d", lambda digit: str(int(digit[0])), text)
