"""An alert's `text`: the sentences of `voice`, but for those that the station's [alerts] table replaces."""

from dataclasses import replace
from datetime import datetime

from floodedge.config import Config
from floodedge.messages.alert import AlertMessage
from floodedge.times import format_duration
from floodedge.wording.river import River
from floodedge.wording.voice import Voice, change_key, exercise_mark, joined

UNKNOWN = "?"

# The key in [alerts] that replaces each first sentence of [words].
_OVERRIDES = {
    "expected": "forecast",
    "reached": "observed",
    "ended": "clear",
    "withdrawn": "withdrawn",
    "refuted": "refuted",
    "removed": "cancelled",
    "rising_fast": "rising",
    "slower": "slower",
}


def station_voice(config: Config, now: int) -> Voice:
    return Voice(config.words, config.station.zone, now, config.alerts.time_format)


def with_text(config: Config, alert: AlertMessage, span: int | None) -> AlertMessage:
    """`span` is the time over which the threshold measures, if it is still configured."""
    assert alert.sent is not None
    own, voice, river = config.alerts, station_voice(config, alert.sent), River.of_alert(alert)
    placeholders, has_own_words = _placeholders(config, alert, span), False

    def slot(override: str | None, usual: str) -> str:
        nonlocal has_own_words
        if override is None or not usual:
            return usual
        has_own_words = True
        return override.format_map(placeholders)

    # A station's own first sentence also tells the level and, for a forecast, the crest.
    first_override = getattr(own, _OVERRIDES[change_key(alert)])
    change = slot(first_override, f"{config.station.title}: {voice.change(alert)}")
    doubt = slot(own.unconfirmed, voice.doubt(alert))
    level = voice.level(river) if first_override is None else ""
    outlook = ""
    if alert.state == "observed":
        outlook = slot(own.outlook, voice.outlook(river))
    elif alert.state == "forecast" and first_override is None:
        outlook = voice.outlook(river)
    blindness = "" if alert.cancelled else slot(own.blind, voice.blindness(alert))

    text = joined(change, doubt, level, outlook, blindness)
    if alert.exercise:
        text = joined(exercise_mark(config.words) if own.exercise is None else own.exercise, text)
    return replace(alert, text=text, own_words=has_own_words)


def _placeholders(config: Config, alert: AlertMessage, span: int | None) -> dict[str, object]:
    """The values are bare, since a sentence in [alerts] adds the unit and the per cent sign itself."""
    time_format = config.alerts.time_format or config.words.time_format

    def clock(time: int | None) -> str:
        if time is None:
            return UNKNOWN
        return datetime.fromtimestamp(time, config.station.zone).strftime(time_format)

    return {
        "station": config.station.title,
        "threshold": alert.name,
        "series": alert.series,
        "label": alert.label,
        "value": _bare_figure(alert.value),
        "unit": alert.unit,
        "span": UNKNOWN if span is None else format_duration(span),
        "observed": _bare_figure(alert.observed),
        "time": clock(alert.sent),
        "probability": UNKNOWN if alert.probability is None else round(100 * alert.probability),
        "crossing": clock(alert.crossing_time or alert.peak_time),
        "peak": _bare_figure(alert.peak),
        "peak_time": clock(alert.peak_time),
    }


def _bare_figure(value: float | None) -> str:
    if value is None:
        return UNKNOWN
    return f"{value:.0f}" if abs(value) >= 1e4 else f"{round(value, 2):g}"
