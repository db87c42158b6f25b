"""The facts that releases before 0.3.0 do not state, worked out from what they do.

Their alerts and statuses have no sequence number. `order` has the rules for that.
"""

from dataclasses import replace

from floodedge.events import Crest
from floodedge.messages.alert import AlertMessage
from floodedge.messages.forecast import ForecastMessage
from floodedge.messages.status import InputStatus
from floodedge.messages.thresholds import ThresholdDescription
from floodedge.times import HOUR
from floodedge.wording.river import River

_WITHDRAWN = "is no longer expected. Now"
# A text with none of these has been reworded or translated at its station.
_USUAL_PHRASES = (
    "% chance). Most likely peak",
    "has been reached. Now",
    "is over. Now",
    _WITHDRAWN,
    "was not confirmed. Now",
    "the water is rising fast, by",
    "the water is no longer rising fast. It may still be high.",
    "was changed or removed, so its alert is cancelled.",
)


def completed(alert: AlertMessage) -> AlertMessage:
    """With the facts that only its English text shows."""
    if alert.sequence is not None or alert.previous is not None:
        return alert
    return replace(
        alert,
        own_words=bool(alert.text) and not any(phrase in alert.text for phrase in _USUAL_PHRASES),
        previous="forecast" if _WITHDRAWN in alert.text else None,
    )


def river_of(alert: AlertMessage, gauge: InputStatus | None) -> River:
    """The alert's own facts. If it has no trend and no time for its reading, the status's gauge helps."""
    river = River.of_alert(alert)
    if alert.observed_time is not None or gauge is None or alert.time is None or not alert.is_plain:
        return river
    trend, elapsed = gauge.trend, alert.time - (gauge.time or alert.time)
    earlier = gauge.value if elapsed > 0 and gauge.quality != "failed" else None
    if alert.observed is not None and isinstance(earlier, float):
        trend = (alert.observed - earlier) * HOUR / elapsed
    return replace(river, time=alert.time, trend=trend)


def crest_of(forecast: ForecastMessage) -> Crest:
    """The station's own crest, or else the highest lead."""
    if forecast.crest:
        return forecast.crest
    values = forecast.leads.expected
    lead = values.index(max(values))
    return Crest(values[lead], forecast.leads.times[lead], still_rising=lead == len(values) - 1)


def crossing_of(forecast: ForecastMessage, threshold: ThresholdDescription, after: int) -> int | None:
    """The station's own crossing time, or else the first lead that reaches the threshold."""
    if forecast.crest or forecast.crossings:
        return forecast.crossings.get(threshold.name)
    if threshold.value is None or not threshold.is_plain or threshold.series != forecast.series:
        return None
    leads = zip(forecast.leads.times, forecast.leads.expected, strict=True)
    return next((time for time, value in leads if value >= threshold.value and time > after), None)
