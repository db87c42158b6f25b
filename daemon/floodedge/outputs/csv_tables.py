"""The three CSV files: forecasts, alerts and readings."""

import csv
from collections.abc import Iterable, Iterator
from typing import TextIO

from floodedge.events import COLUMNS, Forecast
from floodedge.times import format_time, minutes

FORECASTS = ("issued", "series", "lead_min", *COLUMNS, "mode", "rain_source")
ALERTS = ("time", "threshold", "state", "id", "probability", "peak")
READINGS = ("time", "series", "value", "raw", "flag", "check")


class Writer:
    """A CSV writer whose text cells a spreadsheet cannot take for formulas."""

    def __init__(self, stream: TextIO) -> None:
        self._csv = csv.writer(stream, lineterminator="\n")

    def writerow(self, row: Iterable[object]) -> None:
        self._csv.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
            for cell in row
        )

    def writerows(self, rows: Iterable[Iterable[object]]) -> None:
        for row in rows:
            self.writerow(row)


def writer(stream: TextIO) -> Writer:
    return Writer(stream)


def forecast_rows(forecast: Forecast) -> Iterator[tuple[object, ...]]:
    issued = format_time(forecast.issued)
    for lead, values in enumerate(forecast.leads.tolist(), 1):
        lead_min = minutes(lead * forecast.step)
        yield issued, forecast.series, lead_min, *values, forecast.mode, forecast.rain_source
