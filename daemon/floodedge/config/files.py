"""The [files] table: what settles a data file that could be read in two ways."""

from dataclasses import dataclass
from typing import Annotated, Literal

from floodedge.config.station import ZoneName


def _encoding(name: str) -> str:
    try:
        "0,\n".encode(name).decode(name)
    except (LookupError, ValueError):
        raise ValueError('use a name like "big5", "shift_jis", "cp949" or "windows-1252"') from None
    return name


@dataclass(frozen=True, kw_only=True)
class Files:
    encoding: Annotated[str, _encoding] | None = None
    decimal: Literal[".", ","] | None = None

    time_column: tuple[str, ...] = ()
    series_column: tuple[str, ...] = ()
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    calendar: Literal["gregorian", "roc"] | None = None
    timezone: ZoneName | None = None

    unsorted: bool = False
    repeats: Literal["first", "last"] | None = None
    skip_unreadable: bool = False
    check_units: bool = True
