"""The three CSV files: forecasts, alerts and readings."""

import csv
import io
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain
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
        self._stream, self._csv = stream, csv.writer(stream, lineterminator="\n")

    def writerow(self, row: Iterable[object]) -> None:
        self._csv.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
            for cell in row
        )

    def writerows(self, rows: Iterable[Iterable[object]]) -> None:
        for row in rows:
            self.writerow(row)

    def write_forecast(self, forecast: Forecast, thresholds: Iterable[str] = ()) -> None:
        """A row for each lead, which ends with the chances of `thresholds`."""
        leads, issued = len(forecast.leads), format_time(forecast.issued)
        chances: list[Sequence[object]] = [forecast.chances.get(name, [""] * leads) for name in thresholds]
        rows = _template(
            series=forecast.series,
            mode=forecast.mode,
            source=forecast.rain_source,
            step=forecast.step,
            leads=leads,
            thresholds=len(chances),
        )
        cells = zip([issued] * leads, *forecast.leads.T.tolist(), *chances, strict=True)
        self._stream.write(rows % tuple(chain.from_iterable(cells)))


def forecast_header(config: Config) -> tuple[str, ...]:
    return (*FORECASTS, *(f"p_{name}" for name in config.thresholds))


@lru_cache
def _template(*, series: str, mode: str, source: str, step: int, leads: int, thresholds: int) -> str:
    """A forecast's rows, with %s for all that changes from one forecast to the next."""
    series, mode, source = (text.replace("%", "%%") for text in (series, mode, source))
    lines = io.StringIO()
    Writer(lines).writerows(
        ("%s", series, minutes(lead * step), *["%s"] * len(COLUMNS), mode, source, *["%s"] * thresholds)
        for lead in range(1, leads + 1)
    )
    return lines.getvalue()
