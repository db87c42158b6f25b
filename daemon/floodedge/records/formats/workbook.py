"""Excel workbooks. Each sheet is written out as delimited text, and read as any other."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from io import BytesIO
from pathlib import Path
from typing import Any

from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.records.formats.delimited import read_delimited
from floodedge.records.tables.limits import MAX_CELLS, MAX_COLUMNS, too_large
from floodedge.records.tables.table import TextTable

_SEPARATOR = "\x1f"  # no cell holds it, so none needs quotes
_SHEET_ROWS = 1_048_576


def read_workbook(path: Path, raw: bytes, config: Config) -> Iterator[TextTable]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # It warns about styles and charts, which we ignore.
            book = openpyxl.load_workbook(BytesIO(raw), read_only=True, data_only=True)
            sheets = {sheet.title: "\n".join(_lines(path, sheet)).encode() for sheet in book.worksheets}
    except DataError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged workbook
        raise DataError(f"{path}: this xlsx workbook is damaged; save it again, or as CSV") from None
    for name, content in sheets.items():
        for table in read_delimited(path, content, config, _SEPARATOR):
            yield replace(table, part=name, widths=None)


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs state a size smaller than the sheet's
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        if cells > MAX_CELLS or number > _SHEET_ROWS:
            raise too_large(path, f"{MAX_CELLS:,} cells")
        yield _SEPARATOR.join(map(_text, row[: MAX_COLUMNS + 1]))


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case datetime() | time():
            return value.isoformat()
        case timedelta():  # how 24:00 is stored
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        case float() if len(repr(value).partition(".")[-1]) == 3:
            return f"{value!r}0"  # Write 1.234 as 1.2340, so that the point cannot mean thousands.
    return " ".join(str(value).split())
