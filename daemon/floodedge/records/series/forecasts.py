"""Rain forecasts with their issue times: `issued,series,lead_min,value`, or `issued` beside `time`."""

import numpy as np

from floodedge.config import Series
from floodedge.events import RainForecast
from floodedge.records.series.contents import Contents
from floodedge.records.series.extract import read_values
from floodedge.records.series.matching import Match
from floodedge.records.tables.cells import Floats, Integers
from floodedge.records.tables.table import TextTable, counted
from floodedge.records.timestamps.time_columns import TimeColumns
from floodedge.records.timestamps.timeline import Timeline
from floodedge.records.values.numbers import read_numbers
from floodedge.times import DAY, MINUTE

_LONGEST_LEAD = 60 * DAY


def read_forecasts(contents: Contents, matches: dict[str, Match], ahead: int) -> list[RainForecast]:
    """`ahead` is the column of leads or of valid times."""
    table, forecasts = contents.table, []
    for name, match in matches.items():
        series = table.config.series[name]
        rows, issued = contents.timeline.times(match.rows, [match.column])
        if series.kind != "rain":
            table.note(f"left out the forecasts of {name}: only those of rain are an input")
        elif len(rows):
            depths, _, remarks = read_values(contents, Match(match.column, rows, match.labels), series)
            leads = _leads(table, column=ahead, rows=rows, issued=issued, series=series)
            found = _gather(table, name, rows=rows, issued=issued, leads=leads, depths=depths)
            table.note("; ".join((f"{name}: {counted(len(found), 'rain forecast')}", *remarks)))
            forecasts += found
    return forecasts


def _leads(table: TextTable, column: int, rows: Integers, issued: Integers, series: Series) -> Integers:
    if column == table.find("time"):
        timed, valid = Timeline(table, TimeColumns((column,))).times(rows, [])
        seconds = np.full(len(rows), np.nan)
        seconds[np.isin(rows, timed)] = valid
        seconds -= issued
    else:
        seconds = read_numbers(table, column, rows, series)[0].clip(-1e9, 1e9) * MINUTE
    if (wrong := ~(np.abs(seconds) <= _LONGEST_LEAD)).any():
        row = rows[wrong.argmax()]
        raise table.error(row, f"{table.text(column, row)!r} is not a lead of up to 60 days; correct it")
    return np.array(np.rint(seconds), dtype=np.int64)


def _gather(
    table: TextTable, name: str, rows: Integers, issued: Integers, leads: Integers, depths: Floats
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
            start = time + int(ahead[0]) - period
            forecasts.append(RainForecast(name, time=time, start=start, period=period, depths=tuple(sound)))
            dropped -= len(sound)
    if dropped:
        table.note(f"{name}: dropped {counted(dropped, 'lead')} not ahead of the issue time, or after a gap")
    return forecasts
