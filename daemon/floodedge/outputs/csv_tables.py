"""The three CSV files: forecasts, alerts and readings."""

import csv
from collections.abc import Iterable, Iterator
from typing import TextIO

from floodedge.config import Config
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


def forecast_header(config: Config) -> tuple[str, ...]:
    return (*FORECASTS, *(f"p_{name}" for name in config.thresholds))


def forecast_rows(forecast: Forecast, config: Config | None = None) -> Iterator[tuple[object, ...]]:
    """With `config`, the rows go on to the chances that `forecast_header` names."""
    issued, blank = format_time(forecast.issued), [""] * len(forecast.leads)
    chances = [forecast.chances.get(name, blank) for name in config.thresholds] if config else []
    for lead, (values, *by_then) in enumerate(zip(forecast.leads.tolist(), *chances, strict=True), 1):
        lead_min = minutes(lead * forecast.step)
        yield issued, forecast.series, lead_min, *values, forecast.mode, forecast.rain_source, *by_then
