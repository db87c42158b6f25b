"""A table: what every kind of file is turned into before its times and numbers are read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.records.tables.cells import Cells, Integers, text_of
from floodedge.records.tables.words import fold

SKIP = "correct it, or set files.skip_unreadable = true to leave it out"


class NoTable(DataError):
    """The file is not a record at all. Inside an archive, such a file is skipped."""


@dataclass(frozen=True)
class Heading:
    name: str
    above: tuple[str, ...] = ()  # names of groups of columns
    below: tuple[str, ...] = ()  # units, and names in a second language


@dataclass(eq=False)
class TextTable:
    path: Path
    config: Config
    headings: list[Heading]
    content: list[Cells]  # column by column
    lines: Integers  # each row's line in the file
    widths: Integers | None = None  # how many cells each row has
    separator: str = ""
    part: str = ""  # a sheet's name, a block's number, or a PI-XML series' location
    remarks: list[str] = field(default_factory=list)  # titles and comments
    encoding_in_doubt: bool = False
    is_json: bool = False
    zone_conflict: DataError | None = None  # set if its header contradicts files.timezone
    notes: list[str] = field(default_factory=list)  # for the account

    @property
    def title(self) -> str:
        return f"{self.path} [{self.part}]" if self.part else str(self.path)

    @cached_property
    def samples(self) -> list[list[str]]:
        """For each column, the cells that are not empty among the first rows and some spread over all."""
        count = len(self.lines)
        rows = np.union1d(np.arange(min(count, 50)), np.linspace(0, count - 1, min(count, 50), dtype=int))
        columns = (self.cells(column, rows).tolist() for column in range(len(self.headings)))
        return [[text_of(cell) for cell in cells if cell] for cells in columns]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether half of a column's cells pass the test, so that a footer cannot sway the answer."""
        sample = self.samples[column]
        return 2 * sum(bool(test(text)) for text in sample) >= max(len(sample), 1)

    @property
    def names(self) -> list[str]:
        return [heading.name for heading in self.headings]

    @property
    def has_header(self) -> bool:
        return self.name(0) != place_name(0)

    def columns(self, test: Callable[[str], bool]) -> list[int]:
        """The columns whose names pass the test."""
        return [column for column, heading in enumerate(self.headings) if test(heading.name)]

    def find(self, name: str) -> int | None:
        """The column that a key names, by its heading or as "column 3"."""
        names = ((place_name(c), h.name, "".join(h.above) + h.name) for c, h in enumerate(self.headings))
        return next(
            (column for column, aliases in enumerate(names) if fold(name) in map(fold, aliases)), None
        )

    def cells(self, column: int, rows: Integers | None = None) -> Cells:
        """A column, or those of its cells that are in `rows`, which are in order."""
        cells = self.content[column]
        return cells if rows is None or len(rows) == len(cells) else cells.take(rows)

    def only(self, rows: Integers, columns: list[int]) -> "TextTable":
        """Some rows of some columns, the other columns being left blank. Notes go to this table."""
        blank = np.broadcast_to(np.bytes_(b" "), len(rows))
        content = [self.cells(c, rows) if c in columns else blank for c in range(len(self.headings))]
        return replace(self, lines=self.lines[rows], content=content)

    def name(self, column: int) -> str:
        return self.headings[column].name

    def text(self, column: int, row: int | np.integer) -> str:
        return text_of(self.content[column][row])

    def note(self, remark: str) -> None:
        if remark not in self.notes:
            self.notes.append(remark)

    def error(self, row: int | np.integer, problem: str) -> DataError:
        return DataError(f"{self.title}, line {self.lines[row]}: {problem}")


def place_name(column: int) -> str:
    return f"column {column + 1}"


def are_few(count: int | np.integer, among: int) -> bool:
    """Whether a message may advise leaving out so many rows."""
    return bool(count <= max(1, among // 50))


def counted(count: int | np.integer, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """Some names from a file, quoted, and short enough for a message."""
    shown = [repr(name[:60]) for name in dict.fromkeys(names)]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
