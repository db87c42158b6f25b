"""An alert in a few sentences: where, how high, rising or falling, when, and what to do."""

from dataclasses import replace
from string import Formatter

from floodedge.config.alerts import Alerts
from floodedge.display import headline
from floodedge.display.snapshot import LatestReading, Snapshot, ThresholdState
from floodedge.notify.notice import LATE_AFTER, Need, Part, shorten
from floodedge.times import HOUR
from floodedge.wording.figures import figure, sentence

LONGEST_NAME, LONGEST_QUOTE = 40, 110


def place(station: Snapshot) -> str:
    return shorten(station.title, LONGEST_NAME)


def title(station: Snapshot, alert: ThresholdState) -> str:
    words = station.words
    if alert.state == "clear":  # never ALL CLEAR, since one threshold does not speak for the station
        return f"{place(station)}: {alert.name}"
    label = words.flood if alert.state == "observed" else words.flood_forecast
    return f"{label}: {place(station)}, {alert.name}. {headline.meaning(station, alert)}".rstrip()


def standing(station: Snapshot, alert: ThresholdState, mark: str = "") -> list[Part]:
    """`mark` leads a message that tells of no change, and which the alert's own sentence would not suit."""
    reading, is_latest = latest_reading(station, alert)
    if is_quoted := not mark and is_latest and _is_reworded(alert):
        lead = alert.text.removeprefix("EXERCISE.").strip()
    elif is_latest or headline.chance_of(station, alert) is None:
        lead = (
            f"{place(station)}: {headline.alert_sentence(station, alert, alert.probability, alert.crossing)}"
        )
    else:
        lead = f"{place(station)}: {headline.present_alert(station, alert)}"
    return [
        (Need.ESSENTIAL, mark),
        (Need.ESSENTIAL, lead),
        (Need.USEFUL if is_quoted else Need.ESSENTIAL, headline.level_sentence(station, reading)),
        (Need.ESSENTIAL if mark == station.words.worse else Need.USEFUL, _crest(station, alert, reading)),
        (Need.EXTRA, headline.meaning(station, alert) * (alert.meaning not in lead)),
        (Need.ADVICE, sentence(alert.instruction) * (alert.instruction not in lead)),
    ]


def ended(station: Snapshot, alert: ThresholdState) -> list[Part]:
    """The station knows best why an alert ended. Whatever still stands is said too."""
    words = station.words
    template = words.removed if alert.cancelled else words.ended
    own = f"{place(station)}: {template.format(threshold=headline.named(station, alert))}"
    others = still_standing(station, besides=alert.name)
    text = alert.text.removeprefix("EXERCISE.").strip()
    is_recent = station.now - (alert.updated or station.now) <= LATE_AFTER  # its text says "now"
    is_quoted = 0 < len(text) <= LONGEST_QUOTE and is_recent and not alert.cancelled
    level = "" if is_quoted else headline.level_sentence(station, latest_reading(station, alert)[0])
    return [(Need.ESSENTIAL, text if is_quoted else own), (Need.ESSENTIAL, others), (Need.USEFUL, level)]


def still_standing(station: Snapshot, besides: str = "") -> str:
    worst = next((one for one in headline.standing_alerts(station) if one.name != besides), None)
    return station.words.standing.format(threshold=headline.named(station, worst)) if worst else ""


def latest_reading(station: Snapshot, alert: ThresholdState) -> tuple[LatestReading | None, bool]:
    """The alert's gauge, and whether the alert has its newest reading. The status follows an alert.

    `updated` is when the message was sent, which may be long after its reading, so `time` is compared.
    """
    known = station.input(alert.series)
    time = (alert.time if known else alert.updated) or alert.updated
    if known and known.time is not None and known.time > (time or 0):
        return known, False
    is_known = known is not None and known.time == time and known.quality == "good"
    if is_known or alert.observed is None or time is None or not alert.is_plain:
        return known, True
    reading = known or LatestReading(alert.series or "", None, None, alert.unit, "good")
    trend = reading.trend
    if (
        reading.time
        and reading.time < time
        and isinstance(reading.value, float)
        and reading.quality != "failed"
    ):
        trend = (alert.observed - reading.value) * HOUR / (time - reading.time)
    return replace(reading, time=time, value=alert.observed, quality="good", trend=trend), True


def _crest(station: Snapshot, alert: ThresholdState, reading: LatestReading | None) -> str:
    if text := headline.crest_sentence(station, reading):
        return text
    level = reading.value if reading and isinstance(reading.value, float) else alert.value
    if alert.peak is None or not alert.is_plain or alert.peak <= (level or 0):
        return ""
    if alert.peak_time is None or alert.peak_time < station.now:
        return ""
    return station.words.crest.format(
        level=figure(alert.peak, alert.unit), time=station.clock(alert.peak_time)
    )


def _is_reworded(alert: ThresholdState) -> bool:
    """Whether the station has a sentence of its own for this alert, such as a translation."""
    pieces = Formatter().parse(getattr(Alerts, alert.state))
    return bool(alert.text) and not all(literal.strip() in alert.text for literal, *_ in pieces)
