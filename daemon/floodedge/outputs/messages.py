"""Forecasts and alerts as they are published."""

from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import quote

from floodedge.config import Config, Threshold
from floodedge.config.alerts import PLACEHOLDERS
from floodedge.events import COLUMNS, Alert, Forecast
from floodedge.station.alerts.monitor import expiry
from floodedge.station.alerts.thresholds import span_of
from floodedge.times import format_duration, format_time, minutes

Json = dict[str, Any]


def forecast_expiry(config: Config, forecast: Forecast) -> int:
    """By then a working station has issued the next forecast, with a step to spare."""
    return forecast.issued + 2 * config.station.step + config.station.patience


def forecast_message(config: Config, forecast: Forecast, exercise: bool = False) -> Json:
    return {
        "station": config.station.id,
        "series": forecast.series,
        "issued": format_time(forecast.issued),
        "expires": format_time(forecast_expiry(config, forecast)),
        "unit": forecast.unit,
        "model": forecast.model,
        "mode": forecast.mode,
        "notes": list(forecast.notes),
        "rain_source": forecast.rain_source,
        "exercise": exercise,
        "probabilities": forecast.probabilities,
        "leads": [
            {"time": format_time(time), "lead_min": minutes(time - forecast.issued)}
            | dict(zip(COLUMNS, values, strict=True))
            for time, values in zip(forecast.times, forecast.leads.tolist(), strict=True)
        ],
    }


def alert_id(config: Config, threshold: str, number: int, time: int) -> str:
    """The same change always has the same id. It holds no character that CAP forbids."""
    stamp = format_time(time).replace("-", "").replace(":", "")
    return f"{quote(config.station.id, safe='')}.{quote(threshold, safe='')}.{stamp}.{number}"


def describe(config: Config, threshold: Threshold) -> Json:
    """A threshold, for the status and for each of its alerts."""
    series = config.source_of(threshold.series)
    return {
        "series": threshold.series,
        "value": threshold.value,
        "unit": series.unit,
        "over_s": threshold.over,
        "rise_s": threshold.rise_within,
        "label": series.title,
        "severity": severity(config, threshold),
        "meaning": threshold.meaning,
        "instruction": threshold.instruction or config.alerts.instruction,
    }


def severity(config: Config, threshold: Threshold) -> str:
    """Unless it is configured, a series' highest threshold is severe and the next one moderate."""
    if threshold.severity or threshold.rise_within:
        return threshold.severity or "Moderate"
    peers = (
        one for one in config.thresholds.values() if one.series == threshold.series and not one.rise_within
    )
    return ("Severe", "Moderate", "Minor")[min(sum(one.value > threshold.value for one in peers), 2)]


def alert_message(config: Config, alert: Alert, exercise: bool = False) -> Json:
    threshold, outlook = config.thresholds[alert.threshold], alert.outlook
    return {
        "id": alert_id(config, alert.threshold, alert.number, alert.time),
        "time": format_time(alert.time),
        "updated": format_time(alert.sent),
        "expires": format_time(expiry(alert.sent, config.station.horizon)),
        "station": config.station.id,
        "threshold": alert.threshold,
        **describe(config, threshold),
        "state": alert.state,
        "observed": alert.observed,
        "probability": _probability(alert),
        "crossing_time": None if alert.crossing is None else format_time(alert.crossing),
        "peak": outlook and outlook.peak,
        "peak_time": outlook and format_time(outlook.peak_time),
        "model": (outlook and outlook.model) or None,
        "blind": alert.blind,
        "confirmed": alert.confirmed,
        "cancelled": False,
        "late": alert.late,
        "exercise": exercise,
        "text": f"{config.alerts.exercise} " * exercise + sentence(config, alert),
    }


def cancellation(config: Config, standing: Json, now: int) -> Json:
    """The message that ends the published alert of a threshold that has been changed or removed."""
    facts = dict.fromkeys(PLACEHOLDERS, "?") | {key: standing[key] for key in ("threshold", "series", "unit")}
    facts |= {
        "station": config.station.title,
        "value": _figure(standing["value"]),
        "time": _clock(config, now),
    }
    return standing | {
        "id": alert_id(config, standing["threshold"], alert_number(standing) + 1, now),
        "time": format_time(now),
        "updated": format_time(now),
        "expires": format_time(expiry(now, config.station.horizon)),
        "state": "clear",
        **dict.fromkeys(("observed", "probability", "crossing_time", "peak", "peak_time")),
        "cancelled": True,
        "text": f"{config.alerts.exercise} " * bool(standing["exercise"])
        + config.alerts.cancelled.format_map(facts),
    }


def alert_number(message: Json) -> int:
    return int(message["id"].rpartition(".")[2])


def _probability(alert: Alert) -> float | None:
    if alert.state == "observed":
        return 1.0 if alert.confirmed else None
    return alert.outlook.probability if alert.outlook else None


def sentence(config: Config, alert: Alert) -> str:
    """The alert for people, in the station's local time."""
    words, threshold, outlook = config.alerts, config.thresholds[alert.threshold], alert.outlook
    clock, series = partial(_clock, config), config.source_of(threshold.series)
    facts = {
        "station": config.station.title,
        "threshold": threshold.name,
        "series": threshold.series,
        "value": _figure(threshold.value),
        "label": series.title,
        "unit": series.unit,
        "span": format_duration(span_of(config, threshold)),
        "observed": "?" if alert.observed is None else _figure(alert.observed),
        "time": clock(alert.sent),
        "probability": round(100 * outlook.probability) if outlook else "?",
        "crossing": clock(outlook.crossing or outlook.peak_time) if outlook else "?",
        "peak": _figure(outlook.peak) if outlook else "?",
        "peak_time": clock(outlook.peak_time) if outlook else "?",
    }
    templates = [getattr(words, _kind(threshold, alert))]
    if alert.state == "observed" and outlook and outlook.peak > (alert.observed or threshold.value):
        templates.append(words.outlook)
    if not alert.confirmed and alert.state != "clear":
        templates.append(words.unconfirmed)
    if alert.blind:
        templates.append(words.blind)
    return " ".join(template.format_map(facts) for template in templates)


def _kind(threshold: Threshold, alert: Alert) -> str:
    """The key in [alerts] of an alert's first sentence."""
    if threshold.rise_within:
        return "slower" if alert.state == "clear" else "rising"
    if alert.state == "clear" and alert.previous == "forecast":
        return "withdrawn"
    return "refuted" if alert.state == "clear" and not alert.confirmed else alert.state


def _clock(config: Config, time: int) -> str:
    return datetime.fromtimestamp(time, config.station.zone).strftime(config.alerts.time_format)


def _figure(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1e4 else f"{round(value, 2):g}"
