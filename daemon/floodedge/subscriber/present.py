"""Which facts are the present ones: an alert's own, until the station has a newer reading or forecast.

The page and the phone both ask here, so they agree with each other and with the alert's text.
"""

import math
from dataclasses import replace

from floodedge.messages.forecast import ForecastMessage
from floodedge.messages.status import InputStatus
from floodedge.subscriber import released
from floodedge.subscriber.snapshot import Snapshot
from floodedge.subscriber.thresholds import ThresholdState
from floodedge.units import metres_in
from floodedge.wording.river import River

OVERTAKEN = 10  # least changes, by which a reading must exceed the forecast to show that it is outdated
WORSE_METRES, WORSE_SHARE = 0.5, 0.5


def forecast_of(station: Snapshot, series: str) -> ForecastMessage | None:
    return next((forecast for forecast in station.fresh_forecasts if forecast.series == series), None)


def chance_of(station: Snapshot, threshold: ThresholdState) -> float | None:
    forecast = _forecast_about(station, threshold)
    return forecast.probabilities[threshold.name] if forecast else None


def _forecast_about(station: Snapshot, threshold: ThresholdState) -> ForecastMessage | None:
    about = (forecast for forecast in station.fresh_forecasts if threshold.name in forecast.probabilities)
    return next(about, None)


def has_latest_facts(station: Snapshot, alert: ThresholdState) -> bool:
    """An alert can be sent long after its reading, so the reading's own time is compared."""
    if alert.sent is None:
        return False
    gauge, read_at = station.input(alert.series), alert.observed_time or alert.time or alert.sent
    if gauge and gauge.time is not None:
        is_overdue = gauge.time == read_at and gauge.quality == "missing"
        if gauge.time > read_at or is_overdue:
            return False
    forecast = _forecast_about(station, alert)
    return forecast is None or forecast.issued <= alert.sent


def up_to_date(station: Snapshot, alert: ThresholdState) -> ThresholdState:
    """The alert with its present chance and crossing time. Without a fresh forecast it has no chance."""
    if has_latest_facts(station, alert) and not station.down:
        return alert
    forecast = _forecast_about(station, alert)
    if forecast is None:
        return replace(alert, probability=None)
    crossing = released.crossing_of(forecast, alert, after=station.now) or alert.crossing_time
    return replace(alert, probability=forecast.probabilities[alert.name], crossing_time=crossing)


def river_at(station: Snapshot, gauge: InputStatus | None) -> River:
    """From the gauge's latest reading and forecast."""
    if gauge is None:
        return River()
    return _with_forecast(_reading(station, gauge), forecast_of(station, gauge.name))


def river_under(station: Snapshot, alert: ThresholdState) -> River:
    """As the alert states it, while that is the latest."""
    gauge = station.input(alert.series)
    if not has_latest_facts(station, alert):
        return river_at(station, gauge)
    river = released.river_of(alert, gauge)
    if alert.is_plain and alert.observed is None and gauge:
        river = replace(_reading(station, gauge), crest=alert.crest)
    if station.down:
        return replace(river, is_current=False, crest=None)
    # A reading raises its alert before it is forecast. That forecast counts where it says much more.
    forecast = forecast_of(station, alert.series)
    if alert.is_plain and forecast and forecast.issued >= (river.time or 0):
        crest = released.crest_of(forecast).value
        if alert.peak is None or crest - alert.peak >= much_worse(alert, alert.peak):
            return _with_forecast(river, forecast)
    return river


def river_for_headline(station: Snapshot, gauge: InputStatus) -> River:
    """As the newest standing alert on the gauge's level states it, if there is one."""
    alerts = [alert for alert in station.standing_alerts if alert.series == gauge.name and alert.is_plain]
    if not alerts or gauge.kind == "rain":
        return river_at(station, gauge)
    return river_under(station, max(alerts, key=lambda alert: (alert.sent or 0, alert.sequence or 0)))


def much_worse(threshold: ThresholdState, crest: float) -> float:
    """The rise of a crest that is news: 50 %, and for a level at most half a metre."""
    metres = metres_in(threshold.unit)
    share = WORSE_SHARE * max(abs(crest), abs(threshold.value or 0)) or math.inf
    return min(WORSE_METRES / metres, share) if metres else share


def _reading(station: Snapshot, gauge: InputStatus) -> River:
    return River(
        unit=gauge.unit,
        is_rain=gauge.kind == "rain",
        level=None if gauge.quality == "failed" else gauge.value,
        time=gauge.time,
        is_current=station.is_current(gauge),
        trend=gauge.trend,
    )


def _with_forecast(river: River, forecast: ForecastMessage | None) -> River:
    if forecast is None or river.is_rain:
        return river
    expected, crest = forecast.leads.expected, released.crest_of(forecast)
    level = river.level if river.is_current and isinstance(river.level, float) else expected[0]
    if level > expected[0] + OVERTAKEN * river.least_change and (river.time or 0) > forecast.issued:
        return river
    return replace(
        river,
        crest=crest if crest.value > level + river.least_change else None,
        final_level=expected[-1],
        final_time=forecast.leads.times[-1],
    )
