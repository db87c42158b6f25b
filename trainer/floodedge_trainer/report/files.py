"""Read the forecasts and alerts files that `replay` and `export` write."""

import csv
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeVar, get_args

import numpy as np

from floodedge.config import Config
from floodedge.errors import DataError, suggest
from floodedge.events import COLUMNS, AlertState, Forecast
from floodedge.records import Record
from floodedge.records.playback import tabulate
from floodedge.times import MINUTE, format_duration, parse_time
from floodedge_trainer.report.evidence import AlertChange, ReportEvidence

Parsed = TypeVar("Parsed")
Row = dict[str, str]


def from_files(
    config: Config, record: Record, forecasts: Path, alerts: Path | None, start: int | None
) -> ReportEvidence:
    return ReportEvidence(
        config,
        table=tabulate(config, record),
        source=f"The forecasts in {forecasts.name}",
        forecasts=_read_forecasts(config, forecasts),
        alerts=_read_alerts(config, alerts) if alerts else None,
        start=start,
    )


def _read_forecasts(config: Config, path: Path) -> list[Forecast]:
    """Quantiles and chances are optional, and leads beyond the horizon are left out."""
    station, when = config.station, lru_cache(maxsize=64)(partial(parse_time, zone=config.station.zone))
    leads: dict[tuple[str, int], dict[int, list[float]]] = defaultdict(dict)
    columns = [*COLUMNS, *(f"p_{name}" for name in config.thresholds)]
    sources: dict[tuple[str, int], str] = {}

    def parse(row: Row) -> tuple[tuple[str, int], int, list[float], str]:
        issued, lead = when(row["issued"]), round(float(row["lead_min"]) * MINUTE)
        if lead % station.step or issued % station.step:
            raise ValueError(f"not on the grid of station.step, {format_duration(station.step)}")
        values = [float(row.get(column) or math.nan) for column in columns]
        if any(abs(value) > 1e15 for value in values):
            raise ValueError("a value is too large")
        return (row["series"], issued), lead, values, row.get("rain_source", "")

    for key, lead, values, source in _rows(path, ("issued", "series", "lead_min", "value"), parse):
        if 0 < lead <= station.horizon:
            leads[key][lead], sources[key] = values, source
    steps: dict[str, int] = defaultdict(int)
    for (series, _issued), found in leads.items():
        steps[series] = math.gcd(steps[series], *found)
    forecasts, missing = [], [math.nan] * len(columns)
    for (series, issued), found in leads.items():
        step = steps[series]
        table = np.array([found.get(lead, missing) for lead in range(step, max(found) + 1, step)])
        given = zip(config.thresholds, table[:, len(COLUMNS) :].T.tolist(), strict=True)
        chances = {name: by_lead for name, by_lead in given if not math.isnan(by_lead[-1])}
        quantiles, source = table[:, : len(COLUMNS)], sources[series, issued]
        forecasts.append(
            Forecast(
                series,
                issued,
                step=step,
                leads=quantiles,
                unit="",
                model="",
                mode="normal",
                notes=(),
                rain_source=source,
                chances=chances,
            )
        )
    return forecasts


def _read_alerts(config: Config, path: Path) -> list[AlertChange]:
    def change(row: Row) -> AlertChange:
        for key, choices in (("threshold", tuple(config.thresholds)), ("state", get_args(AlertState))):
            if row[key] not in choices:
                raise ValueError(f"the {key} {row[key][:40]!r} is unknown: {suggest(row[key], choices)}")
        return AlertChange(parse_time(row["time"], config.station.zone), row["threshold"], row["state"])

    return list(_rows(path, ("time", "threshold", "state"), change))


def _rows(path: Path, needed: tuple[str, ...], parse: Callable[[Row], Parsed]) -> Iterator[Parsed]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = csv.DictReader(file, restval="")
        try:
            if not set(needed) <= set(rows.fieldnames or ()):
                raise ValueError(f"the header needs {','.join(needed)}")
            yield from map(parse, rows)
        except (ValueError, OverflowError, csv.Error) as error:
            raise DataError(
                f"{path}: line {rows.line_num}: {error!s:.200}; give a file as `floodedge replay` writes it"
            ) from None
