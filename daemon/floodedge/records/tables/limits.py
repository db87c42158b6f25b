"""The largest input that is read. Anything larger is refused before it can fill the memory."""

from pathlib import Path

from floodedge.errors import DataError

MAX_BYTES = 500_000_000  # for a file, both before and after it is unpacked
MAX_CELLS = 100_000_000
MAX_COLUMNS = 2_000
MAX_CELL_BYTES = 128  # a longer cell is cut short, and is then neither a number nor a time
HEAD_LINES = 1_000  # the first row of data comes within these
HEAD_BYTES = 1_000_000
MAX_TABLES = 2_000  # sheets, blocks or PI-XML series in one file
MAX_XML_DEPTH = 20
MAX_FILLED = 20_000_000  # dry steps in one series


def too_large(path: Path, limit: str) -> DataError:
    return DataError(f"{path}: it has over {limit}; export fewer series, or one file for each year")
