"""What other settings of `probability` would have done, for `train` and `report`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from floodedge.config import Config, Threshold
from floodedge.events import Array, Outlook
from floodedge.records.playback import Table
from floodedge.station.alerts.evidence import Measurement, StepEvidence
from floodedge.station.alerts.monitor import RAISING_CHANCE, ThresholdMonitor
from floodedge.times import DAY
from floodedge.wording.figures import duration
from floodedge_trainer.report.crossings import count
from floodedge_trainer.report.evidence import AlertChange

SETTINGS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.8)
YEAR = 365.25 * DAY
QUICK = 2  # steps from the rain to the rise


class Setting(NamedTuple):
    probability: float
    in_use: bool
    crossings: int
    warned: int
    false: int
    false_a_year: float  # counting only the time with both readings and forecasts
    warning: float  # the median, in seconds; NaN without a warning


def level_thresholds(config: Config, name: str) -> list[Threshold]:
    """The thresholds on a level or flow itself, and not on its rate of rise."""
    on_it = [
        threshold
        for threshold in config.thresholds.values()
        if threshold.series == name and not threshold.rise_within
    ]
    return on_it if config.series[name].is_river else []


def trade_off(
    config: Config,
    threshold: Threshold,
    table: Table,
    chances: Array,
    default: float = RAISING_CHANCE,
) -> list[Setting]:
    """`chances` are within the horizon, for each row of `table`; NaN where there is no forecast."""
    in_use, values = threshold.probability or config.alerts.probability or default, table[threshold.series]
    watched = table.times[np.isfinite(chances + values)]
    if not len(watched):
        return []
    settings = []
    for probability in sorted({*SETTINGS, in_use}):
        changes = list(_alerts(config, replace(threshold, probability=probability), table, chances))
        tally = count(
            threshold,
            table,
            values=values,
            changes=changes,
            start=int(watched[0]),
            horizon=config.station.horizon,
        )
        warned, false = tally.leads, len(tally.false)
        settings.append(
            Setting(
                probability=probability,
                in_use=probability == in_use,
                crossings=len(tally.crossings),
                warned=len(warned),
                false=false,
                false_a_year=false * YEAR / (len(watched) * table.step),
                warning=median(warned) if warned else math.nan,
            )
        )
    return settings


def _alerts(config: Config, threshold: Threshold, table: Table, chances: Array) -> Iterator[AlertChange]:
    """The station's own rule, run on the chances. Steps at which nothing can happen are skipped."""
    monitor, values = ThresholdMonitor(config, threshold), table[threshold.series]
    rows = np.flatnonzero(np.isfinite(values))
    may_raise = (values[rows] >= threshold.value) | (chances[rows] >= (threshold.probability or 0))
    steps = (column[rows].tolist() for column in (table.times, values, np.nan_to_num(chances)))
    for time, value, chance, is_due in zip(*steps, may_raise.tolist(), strict=True):
        if is_due or monitor.state != "clear":
            measurement = Measurement(value, time)
            evidence = StepEvidence(measurement, Outlook(chance, None, value, time))
            for alert in (monitor.observe(time, measurement), monitor.review(time, evidence)):
                if alert and alert.renewed is None:
                    yield AlertChange(alert.time, threshold.name, alert.state)


def trade_off_lines(threshold: Threshold, settings: list[Setting]) -> Iterator[str]:
    yield f"{threshold.name} ({threshold.value:g}) at each setting of `probability`; * is the present one:"
    yield f"{'probability':>13} {'warned of':>11} {'false alerts a year':>20} {'median warning':>15}"
    for setting in settings:
        warning = duration(setting.warning) if setting.warned else "-"
        label = f"* {setting.probability:g}" if setting.in_use else f"{setting.probability:g}"
        warned = f"{setting.warned} of {setting.crossings}"
        yield f"{label:>13} {warned:>11} {setting.false_a_year:20.1f} {warning:>15}"


def quick_rise(config: Config, table: Table, name: str) -> str | None:
    """A sentence, if the river rises so soon after the rain that a rain gauge gives next to no warning."""
    gauges = [table[other] for other in table.names if config.series[other].kind == "rain"]
    rises = np.nan_to_num(np.maximum(np.diff(table[name], prepend=np.nan), 0))
    if not gauges or not rises.any() or not (rain := np.nansum(gauges, axis=0)).any():
        return None
    lags = range(min(4 * QUICK + config.station.leads, len(rain) - 1))
    rain, rises = rain - rain.mean(), rises - rises.mean()
    likeness = [rain[: len(rain) - lag] @ rises[lag:] for lag in lags]
    lag = int(np.argmax(likeness))
    if lag > QUICK or likeness[lag] < 0.2 * np.linalg.norm(rain) * np.linalg.norm(rises):
        return None
    return (
        f"{name} rises fastest within {duration(max(lag, 1) * table.step)} of the rain, and the step is "
        f"{duration(table.step)}. Longer warnings need a shorter step, or radar."
    )
