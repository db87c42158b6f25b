"""Forecasts and alerts as they are published."""

from datetime import datetime
from typing import Any
from urllib.parse import quote

from floodedge.config import Config
from floodedge.events import COLUMNS, Alert, Forecast
from floodedge.station.alerting import expiry
from floodedge.times import format_time, minutes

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


def alert_message(config: Config, alert: Alert, exercise: bool = False) -> Json:
    threshold, outlook = config.thresholds[alert.threshold], alert.outlook
    return {
        "id": alert_id(config, alert.threshold, alert.number, alert.time),
        "time": format_time(alert.time),
        "updated": format_time(alert.sent),
        "expires": format_time(expiry(alert.sent, config.station.horizon)),
        "station": config.station.id,
        "threshold": alert.threshold,
        "series": threshold.series,
        "value": threshold.value,
        "unit": config.source_of(threshold.series).unit,
        "state": alert.state,
        "observed": alert.observed,
        "probability": 1.0 if alert.state == "observed" else outlook and outlook.probability,
        "crossing_time": None if alert.crossing is None else format_time(alert.crossing),
        "peak": outlook and outlook.peak,
        "peak_time": outlook and format_time(outlook.peak_time),
        "blind": alert.blind,
        "exercise": exercise,
        "text": f"{config.alerts.exercise} " * exercise + sentence(config, alert),
    }


def sentence(config: Config, alert: Alert) -> str:
    """The alert for people, in the station's local time."""
    words, threshold, outlook = config.alerts, config.thresholds[alert.threshold], alert.outlook

    def clock(time: int) -> str:
        return datetime.fromtimestamp(time, config.station.zone).strftime(words.time_format)

    facts = {
        "station": config.station.title,
        "threshold": threshold.name,
        "series": threshold.series,
        "value": _figure(threshold.value),
        "unit": config.source_of(threshold.series).unit,
        "observed": "?" if alert.observed is None else _figure(alert.observed),
        "time": clock(alert.sent),
        "probability": round(100 * outlook.probability) if outlook else "?",
        "crossing": clock(outlook.crossing or outlook.peak_time) if outlook else "?",
        "peak": _figure(outlook.peak) if outlook else "?",
        "peak_time": clock(outlook.peak_time) if outlook else "?",
    }
    withdrawn = (alert.previous, alert.state) == ("forecast", "clear")
    templates = [words.withdrawn if withdrawn else getattr(words, alert.state)]
    if alert.state == "observed" and outlook and outlook.peak > (alert.observed or threshold.value):
        templates.append(words.outlook)
    if alert.blind:
        templates.append(words.blind)
    return " ".join(template.format_map(facts) for template in templates)


def _figure(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1e4 else f"{round(value, 2):g}"
