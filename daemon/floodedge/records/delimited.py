"""Delimited text, of which Campbell's TOA5, USGS RDB and HOBO's exports are kinds."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from floodedge.config.files import Files
from floodedge.errors import DataError
from floodedge.records.grid import Grid
from floodedge.records.layout import SEPARATORS, Layout, find_layout, is_comment, squeeze
from floodedge.records.limits import MAX_CELLS, MAX_COLUMNS, MAX_HEAD_BYTES
from floodedge.records.table import Table


def read_delimited(path: Path, content: bytes, keys: Files, separators: str = SEPARATORS) -> Iterator[Table]:
    """One table, and another wherever a different header follows, as for each site of an RDB file."""
    lines_before = 0
    while layout := find_layout(content, keys, separators):
        *head, body = content.split(b"\n", layout.first_line)
        end = _next_header(body, head[layout.names_line :], layout)
        yield _table(path, layout, head, body[:end], lines_before)
        if end == len(body):
            return
        lines_before += len(head) + body.count(b"\n", 0, end)
        content = body[end:]


def _next_header(body: bytes, header: list[bytes], layout: Layout) -> int:
    """Where a header begins that differs from this one, in its names or its units."""
    name = layout.time_name.encode()
    same = b"\n".join(header).strip()
    if not name or not any(bytes([letter]) in body for letter in {name.lower()[0], name.upper()[0]}):
        return len(body)
    mark = re.escape(layout.separator.encode())
    in_one_cell = re.compile(rb'(?:^|%b)[ "]*%b[ "]*(?:%b|$)' % (mark, re.escape(name), mark), re.IGNORECASE)
    for found in re.finditer(re.escape(name.lower()) + rb"[^\n]*", body.lower()):
        start = body.rfind(b"\n", 0, found.start()) + 1
        line = body[start : found.end()][:MAX_HEAD_BYTES]
        is_header = start and not line.startswith(b"# ") and in_one_cell.search(line)
        if is_header and not body.startswith(same + b"\n", start):
            return start
    return len(body)


def _table(path: Path, layout: Layout, head: list[bytes], body: bytes, lines_before: int) -> Table:
    if len(layout.headings) > MAX_COLUMNS:
        raise DataError(f"{path}: over {MAX_COLUMNS:,} columns; export only the series that are needed")
    if layout.separator == " ":
        body = squeeze(body)
    if len(body) > MAX_CELLS and body.count(layout.separator.encode()) + body.count(b"\n") > MAX_CELLS:
        raise DataError(f"{path}: over {MAX_CELLS:,} cells; split it into a file for each year")
    grid = Grid(body, layout.separator)
    is_data = grid.initials != ord("\n")
    for row in np.flatnonzero(grid.initials == ord("#")).tolist():
        is_data[row] = not is_comment(grid.row(row)[0])
    kept = np.flatnonzero(is_data)
    return Table(
        path,
        layout.headings,
        lines=grid.lines[kept] + lines_before + len(head) + 1,
        cells=lambda column, rows: grid.cells(column, kept[rows]),
        remarks=[line.decode(errors="replace")[:1000] for line in head],
        separator=layout.separator,
        widths=grid.widths[kept],
    )
