"""Where each cell of a delimited text begins and ends."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from floodedge.records.tables.cells import Cells, Integers, letters_of, text_of
from floodedge.records.tables.limits import MAX_CELL_BYTES

_NEWLINE, _QUOTE = b'\n"'
_PADDING = b'" \t'
# A quoted cell may span lines, but a stray quote must not swallow the rows of data after it.
_QUOTED = rb'"(?<![^%b\n ]")(?:[^"\n]++|""|\n(?![^"\n]{0,200}?\d[-/.:]\d\d?[-/.:,;])){0,200}+" *+(?=[%b\n])'


class CellSpans:
    def __init__(self, content: bytes, separator: str) -> None:
        if separator == " ":  # columns lined up with spaces
            content = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", content))
        self._content = b"".join((b"\n", content, b"\n", bytes(MAX_CELL_BYTES)))
        self._data = np.frombuffer(self._content, dtype=np.uint8)
        edges = np.flatnonzero((self._data == _NEWLINE) | (self._data == ord(separator)))
        self._edges = self._outside_quotes(edges, separator)
        breaks = np.flatnonzero(self._data.take(self._edges) == _NEWLINE)
        self._firsts = breaks[:-1]  # for each row, the edge before its first cell
        starts = self._edges[self._firsts]
        self.widths: Integers = np.diff(breaks)
        self.initials = self._data[starts + 1]
        self.lines: Integers = np.arange(len(starts))  # from 0
        if len(self._edges) < len(edges):
            self.lines = np.searchsorted(np.flatnonzero(self._data == _NEWLINE), starts)

    def _outside_quotes(self, edges: Integers, separator: str) -> Integers:
        if _QUOTE not in self._content:
            return edges
        cells = np.searchsorted(edges, np.flatnonzero(self._data == _QUOTE))
        if np.array_equal(cells[::2], cells[1::2]):  # each quote is closed before the next edge
            return edges
        mark = re.escape(separator.encode())
        quoted = re.finditer(_QUOTED % (mark, mark), self._content)
        bounds = np.fromiter(chain.from_iterable(map(re.Match.span, quoted)), dtype=np.int64)
        return edges.compress(np.searchsorted(bounds, edges, side="right") % 2 == 0)

    def row(self, row: int) -> list[str]:
        first = self._firsts[row]
        edges = self._edges[first : first + self.widths[row] + 1].tolist()
        return [text_of(self._content[start + 1 : end].strip(_PADDING)) for start, end in pairwise(edges)]

    def columns(self, rows: Integers, most: int) -> Iterator[Cells]:
        """The columns of these rows. A row that stops short of one has an empty cell there."""
        firsts, widths = self._firsts[rows], self.widths[rows]
        ends, shortest = self._edges.take(firsts), widths.min(initial=most)
        for column in range(filled := min(most, self.widths.max())):
            starts, ends = ends + 1, self._edges[column + 1 :].take(firsts, mode="clip")
            lengths = ends - starts
            if column >= shortest:
                lengths[widths <= column] = 0
            yield self._cells(starts, lengths)
        yield from [np.zeros(len(rows), dtype="S1")] * (most - filled)

    def _cells(self, starts: Integers, lengths: Integers) -> Cells:
        """Copy a window of one width from each start, and blank out what lies beyond the cell's end."""
        longest = int(lengths.max(initial=1))
        width = min(-(-longest // 8) * 8, MAX_CELL_BYTES)
        windows: Cells = np.ndarray(len(self._content) - width + 1, f"S{width}", self._content, strides=(1,))
        cells = windows[starts]
        cells.view(np.uint64)[:] &= _masks(width).take(lengths, axis=0, mode="clip").ravel()
        if longest > width:
            letters_of(cells)[lengths > width, -2:] = ord("~")
        # Quotes, spaces and tabs have lower codes than any other text. Subtracting 1 wraps the blanking zeros
        # round to 255, so the minimum shows whether any cell is padded.
        is_padded = (letters_of(cells) - np.uint8(1)).min(initial=_QUOTE) < _QUOTE
        return np.strings.strip(cells, _PADDING) if is_padded else cells


@cache
def _masks(width: int) -> NDArray[np.uint64]:
    """Row n keeps the first n bytes."""
    return (np.tri(width + 1, width, -1, dtype=np.uint8) * np.uint8(255)).view(np.uint64)
