"""Excel workbooks. Each sheet is written out as delimited text, and read as any other."""

import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from io import BytesIO
from pathlib import Path
from typing import Any

from floodedge.config.files import Files
from floodedge.errors import DataError
from floodedge.records.formats.delimited import read_delimited
from floodedge.records.tables.limits import MAX_BYTES, MAX_CELLS, MAX_COLUMNS
from floodedge.records.tables.table import Table

_SEPARATOR = "\x1f"  # no cell holds it, so none needs quotes
_SHEET_ROWS = 1_048_576


def read_workbook(path: Path, raw: bytes, keys: Files) -> Iterator[Table]:
    for name, content in _sheets(path, raw).items():
        for table in read_delimited(path, content, keys, _SEPARATOR):
            table.part, table.widths = name, None
            yield table


def _sheets(path: Path, raw: bytes) -> dict[str, bytes]:
    import openpyxl

    try:
        with zipfile.ZipFile(BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise DataError(f"{path}: over {MAX_BYTES // 10**6} MB when unpacked; save it as CSV")
        with warnings.catch_warnings(action="ignore"):  # of styles and charts, which we do not read
            book = openpyxl.load_workbook(BytesIO(raw), read_only=True, data_only=True)
            return {sheet.title: "\n".join(_lines(path, sheet)).encode() for sheet in book.worksheets}
    except DataError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged workbook
        raise DataError(
            f"{path}: a zip archive, but no sound xlsx workbook; unpack it, or save it as CSV"
        ) from None


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs state a size smaller than the sheet's
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        if cells > MAX_CELLS or number > _SHEET_ROWS:
            raise DataError(f"{path}: sheet {sheet.title!r} has over {MAX_CELLS:,} cells; save it as CSV")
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
        case float() if len(repr(value).partition(".")[2]) == 3:
            return f"{value!r}0"  # a true number, in which the point cannot be parting thousands
    return " ".join(str(value).split())
