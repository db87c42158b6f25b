"""A station as it is shown: its snapshot, with the drawings and scores that only a display needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from floodedge.display.hydrograph import Hydrograph, Trace, anchored
from floodedge.messages.forecast import ForecastMessage
from floodedge.subscriber.snapshot import Snapshot


class Skill(NamedTuple):
    """Of the recent forecasts, at their last lead."""

    series: str
    unit: str
    span: int
    lead: int
    forecasts: int
    rmse: float
    rmse_no_change: float


@dataclass(frozen=True, kw_only=True)
class View(Snapshot):
    charts: Sequence[Hydrograph] = ()
    skills: Sequence[Skill] = ()  # not known from a broker


def forecast_trace(forecast: ForecastMessage, observed: Trace) -> Trace:
    leads = Trace("forecast", np.array(forecast.leads.times, float), forecast.leads.values)
    return anchored(leads, forecast.issued, observed)


def threshold_lines(station: Snapshot, series: str) -> dict[str, float]:
    """The thresholds that can be drawn on a series."""
    return {
        threshold.name: threshold.value
        for threshold in station.thresholds
        if threshold.series == series and threshold.is_plain and threshold.value is not None
    }
