"""From the station's events to the forecast and alert messages."""

from dataclasses import replace
from functools import cache

from floodedge.config import Config, Threshold
from floodedge.events import Alert, Forecast
from floodedge.messages.alert import AlertMessage, alert_id
from floodedge.messages.forecast import ForecastMessage, Leads
from floodedge.messages.thresholds import ThresholdDescription, severity_of
from floodedge.station.alerts.monitor import expiry
from floodedge.station.alerts.thresholds import span_of
from floodedge.times import minutes
from floodedge.wording.alert_text import with_text


def forecast_lifetime(config: Config) -> int:
    """Within this time a working station issues the next forecast, with a step to spare."""
    return 2 * config.station.step + config.station.patience


def forecast_message(config: Config, forecast: Forecast, exercise: bool = False) -> ForecastMessage:
    ahead = _minutes_ahead(forecast.step, len(forecast.leads))
    return ForecastMessage(
        station=config.station.id,
        series=forecast.series,
        issued=forecast.issued,
        expires=forecast.issued + forecast_lifetime(config),
        unit=forecast.unit,
        model=forecast.model,
        network=forecast.network,
        mode=forecast.mode,
        notes=forecast.notes,
        rain_source=forecast.rain_source,
        exercise=exercise,
        probabilities=forecast.probabilities,
        crossings=forecast.crossings,
        crest=forecast.crest,
        leads=Leads(times=forecast.times, minutes=ahead, values=forecast.leads),
    )


@cache
def _minutes_ahead(step: int, leads: int) -> tuple[float, ...]:
    return tuple(minutes(lead * step) for lead in range(1, leads + 1))


def describe_thresholds(config: Config) -> dict[str, ThresholdDescription]:
    """For the status, and for each alert."""
    every = [_describe(config, threshold) for threshold in config.thresholds.values()]
    return {threshold.name: replace(threshold, severity=severity_of(threshold, every)) for threshold in every}


def _describe(config: Config, threshold: Threshold) -> ThresholdDescription:
    series = config.source_of(threshold.series)
    return ThresholdDescription(
        name=threshold.name,
        series=threshold.series,
        value=threshold.value,
        unit=series.unit,
        over=threshold.over,
        rise=threshold.rise_within,
        label=series.title,
        kind=series.kind,
        severity=threshold.severity,
        meaning=threshold.meaning,
        instruction=threshold.instruction or config.alerts.instruction,
    )


def alert_message(config: Config, alert: Alert, exercise: bool = False) -> AlertMessage:
    """It gets its sequence number when it is published."""
    message = AlertMessage(
        **vars(describe_thresholds(config)[alert.threshold]),
        station=config.station.id,
        id=alert_id(config.station.id, alert.threshold, alert.number, alert.time),
        time=alert.time,
        state=alert.state,
        previous=alert.previous,
        updated=alert.sent,
        expires=expiry(alert.sent, config.station.horizon),
        observed=alert.observed,
        observed_time=alert.observed_at,
        trend=None if alert.trend is None else round(alert.trend, 4),
        blind=alert.blind,
        probability=_probability(alert),
        crossing_time=alert.crossing,
        confirmed=alert.confirmed,
        late=alert.late,
        exercise=exercise,
    )
    if outlook := alert.outlook:
        message = replace(
            message,
            peak=outlook.peak,
            peak_time=outlook.peak_time,
            still_rising=outlook.still_rising,
            model=outlook.model or None,
        )
    return with_text(config, message, span_of(config, config.thresholds[alert.threshold]))


def _probability(alert: Alert) -> float | None:
    if alert.state == "observed":
        return 1.0 if alert.confirmed else None
    return alert.outlook.probability if alert.outlook else None


def cancellation(config: Config, standing: AlertMessage, now: int) -> AlertMessage:
    """The message that ends the published alert of a threshold that has been changed or removed."""
    message = replace(
        standing,
        id=alert_id(config.station.id, standing.name, (standing.number or 0) + 1, now),
        time=now,
        state="clear",
        previous=standing.state,
        sequence=None,
        updated=now,
        expires=expiry(now, config.station.horizon),
        observed=None,
        observed_time=None,
        trend=None,
        probability=None,
        crossing_time=None,
        peak=None,
        peak_time=None,
        still_rising=False,
        cancelled=True,
    )
    return with_text(config, message, span=None)
