"""Rain forecasts with their issue times: `issued,series,lead_min,value`, or `issued` beside `time`."""

import numpy as np

from floodedge.config import Config, Series
from floodedge.events import RainForecast
from floodedge.records.series.extract import read_values
from floodedge.records.series.matching import Match
from floodedge.records.tables.cells import Floats, Integers
from floodedge.records.tables.table import Table, counted
from floodedge.records.tables.words import fold
from floodedge.records.timestamps.time_columns import TimeColumns
from floodedge.records.timestamps.timeline import Timeline
from floodedge.records.values.numbers import read_numbers
from floodedge.times import DAY, MINUTE

_LONGEST_LEAD = 60 * DAY


def forecast_columns(table: Table) -> tuple[int, int] | None:
    """In a table of forecasts, the column of issue times and that of leads or valid times."""
    columns = {fold(heading.name): column for column, heading in enumerate(table.headings)}
    ahead = columns.get("leadmin", columns.get("time"))
    return (columns["issued"], ahead) if "issued" in columns and ahead is not None else None


def read_forecasts(
    table: Table, matches: dict[str, Match], columns: tuple[int, int], config: Config
) -> list[RainForecast]:
    issue_times = Timeline(table, TimeColumns(columns[0]), config)
    forecasts = []
    for name, match in matches.items():
        series = config.series[name]
        if series.kind != "rain":
            table.note(f"left out the forecasts of {name}: only those of rain are an input")
            continue
        rows = np.arange(len(table.lines)) if match.rows is None else match.rows
        rows, issued = issue_times.times(rows, [match.column])
        if len(rows):
            leads = _leads(table, columns[1], rows, issued, config)
            depths, _, _, remarks = read_values(table, match, rows, series, config)
            found = _gather(table, series, rows, issued, leads, depths)
            table.note("; ".join((f"{name}: {counted(len(found), 'rain forecast')}", *remarks)))
            forecasts += found
    return forecasts


def _leads(table: Table, column: int, rows: Integers, issued: Integers, config: Config) -> Integers:
    if fold(table.name(column)) == "time":
        timed, valid = Timeline(table, TimeColumns(column), config).times(rows, [])
        seconds = np.full(len(rows), np.nan)
        seconds[np.isin(rows, timed)] = valid
        seconds -= issued
    else:
        seconds = read_numbers(table, column, rows, config.files).values.clip(-1e9, 1e9) * MINUTE
    if (wrong := ~(np.abs(seconds) <= _LONGEST_LEAD)).any():
        row = rows[wrong.argmax()]
        raise table.error(row, f"{table.text(column, row)!r} is not a lead of up to 60 days; correct it")
    return np.array(np.rint(seconds), dtype=np.int64)


def _gather(
    table: Table, series: Series, rows: Integers, issued: Integers, leads: Integers, depths: Floats
) -> list[RainForecast]:
    order = np.lexsort((leads, issued))
    order = order[leads[order] > 0]
    is_repeat = (np.diff(issued[order]) == 0) & (np.diff(leads[order]) == 0)
    differs = np.diff(np.nan_to_num(depths[order], nan=-1)) != 0
    if (clashes := order[1:][is_repeat & differs]).size:
        raise table.error(rows[clashes[0]], "a second depth for the same issue time and lead; remove one")
    order = np.delete(order, np.flatnonzero(is_repeat))
    forecasts, dropped = [], len(rows) - int(is_repeat.sum())
    for issue in np.split(order, np.flatnonzero(np.diff(issued[order])) + 1) if len(order) else []:
        time, ahead = int(issued[issue[0]]), leads[issue]
        period = int(np.diff(ahead).min() if len(issue) > 1 else ahead[0])
        is_sound = (ahead == ahead[0] + period * np.arange(len(issue))) & (depths[issue] >= 0)
        if sound := depths[issue][np.logical_and.accumulate(is_sound)].tolist():
            forecasts.append(
                RainForecast(series.name, time, time + int(ahead[0]) - period, period, tuple(sound))
            )
            dropped -= len(sound)
    if dropped:
        table.note(
            f"{series.name}: dropped {counted(dropped, 'lead')} not ahead of the issue time, or after a gap"
        )
    return forecasts
