"""Read records from data files."""

import csv
import logging
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np

from floodedge.config import Config
from floodedge.records.record import Column, Record
from floodedge.times import parse_time

__all__ = ["Column", "Record", "read_and_tell", "read_record"]


def read_record(config: Config, paths: Iterable[str | PathLike[str]]) -> Record:
    """Read data files into one record."""
    found: dict[str, dict[int, float | str]] = {name: {} for name in config.series}
    for path in paths:
        with Path(path).open(newline="") as file:
            for row in csv.DictReader(file):
                time = parse_time(row["time"], config.station.zone)
                cells = {row["series"]: row["value"]} if "series" in row else row
                for name, series in config.series.items():
                    if cell := cells.get(series.column or name):
                        found[name][time] = cell if series.kind == "storm_name" else float(cell)
    return Record(
        {
            name: Column(np.array(sorted(values)), np.array([values[time] for time in sorted(values)]))
            for name, values in found.items()
            if values
        }
    )


def read_and_tell(config: Config, paths: Iterable[str | PathLike[str]]) -> Record:
    """Read data files into one record, and log the account of it."""
    record = read_record(config, paths)
    for line in record.account:
        logging.getLogger(__name__).info("%s", line)
    return record
