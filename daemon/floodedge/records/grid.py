"""Where each cell of a delimited text begins and ends."""

import re
from itertools import chain, pairwise

import numpy as np

from floodedge.records.cells import Cells, Integers, letters_of, text_of
from floodedge.records.limits import MAX_CELL_BYTES

_NEWLINE = ord("\n")
_PADDING = b' \t"'
# A quoted cell may span lines, but a stray quote must not swallow the rows of data after it.
_QUOTED = rb'"(?<![^%b\n ]")(?:[^"\n]++|""|\n(?![^"\n]{0,200}?\d[-/.:]\d\d?[-/.:,;])){0,200}+" *+(?=[%b\n])'


class Grid:
    def __init__(self, content: bytes, separator: str) -> None:
        self._content = b"".join((b"\n", content, b"\n", bytes(MAX_CELL_BYTES)))
        self._is_padded = any(byte in content for byte in _PADDING if byte != ord(separator))
        data = np.frombuffer(self._content, dtype=np.uint8)
        is_edge = data == _NEWLINE
        newlines = np.flatnonzero(is_edge)
        is_edge |= data == ord(separator)
        self._edges = self._outside_quotes(np.flatnonzero(is_edge), separator)
        breaks = np.flatnonzero(data[self._edges] == _NEWLINE)
        self._firsts = breaks[:-1]  # for each row, the edge before its first cell
        starts = self._edges[self._firsts]
        self.widths: Integers = np.diff(breaks)
        self.initials = data[starts + 1]
        one_line_each = len(breaks) == len(newlines)
        self.lines: Integers = np.arange(len(starts)) if one_line_each else np.searchsorted(newlines, starts)

    def _outside_quotes(self, edges: Integers, separator: str) -> Integers:
        if b'"' not in self._content:
            return edges
        mark = re.escape(separator.encode())
        quoted = re.finditer(_QUOTED % (mark, mark), self._content)
        bounds = np.fromiter(chain.from_iterable(map(re.Match.span, quoted)), dtype=np.int64)
        places = np.searchsorted(edges, bounds)
        if np.array_equal(places[::2], places[1::2]):
            return edges
        return edges[np.searchsorted(bounds, edges, side="right") % 2 == 0]

    def row(self, row: int) -> list[str]:
        first = self._firsts[row]
        edges = self._edges[first : first + self.widths[row] + 1].tolist()
        return [text_of(self._content[start + 1 : end].strip(_PADDING)) for start, end in pairwise(edges)]

    def cells(self, column: int, rows: Integers) -> Cells:
        """One column of these rows. A row that stops short of it has an empty cell."""
        before = self._firsts[rows] + column
        starts = self._edges.take(before, mode="clip") + 1
        lengths = self._edges.take(before + 1, mode="clip") - starts
        lengths[self.widths[rows] <= column] = 0
        width = min(-(-int(lengths.max(initial=1)) // 8) * 8, MAX_CELL_BYTES)
        windows: Cells = np.ndarray(len(self._content) - width + 1, f"S{width}", self._content, strides=(1,))
        cells = windows[starts]
        keep = (np.tri(width + 1, width, -1, dtype=np.uint8) * 255).view(np.uint64)
        cells.view(np.uint64).reshape(-1, width // 8)[:] &= keep.take(lengths, axis=0, mode="clip")
        letters_of(cells)[lengths > width, -2:] = ord("~")
        return np.strings.strip(cells, _PADDING) if self._is_padded else cells
