"""The sentences of an alert's notice, and how much each is needed. `wording` makes them."""

from dataclasses import replace

from floodedge.config.words import Words
from floodedge.notify.notice import LATE_AFTER, Need, Part, shorten
from floodedge.subscriber import present
from floodedge.subscriber.snapshot import Snapshot
from floodedge.subscriber.thresholds import ThresholdState
from floodedge.wording.figures import sentence
from floodedge.wording.river import River
from floodedge.wording.voice import exercise_mark, joined

LONGEST_NAME, LONGEST_QUOTE = 40, 110
ENGLISH_MARK = exercise_mark(Words())


def place(station: Snapshot) -> str:
    return shorten(station.title, LONGEST_NAME)


def title(station: Snapshot, alert: ThresholdState) -> str:
    words = station.words
    if alert.state == "clear":  # never ALL CLEAR, since one threshold does not speak for the station
        return f"{place(station)}: {alert.name}"
    label = words.flood if alert.state == "observed" else words.flood_forecast
    return joined(f"{label}: {place(station)}, {alert.name}.", station.voice.meaning(alert))


def raised(station: Snapshot, alert: ThresholdState) -> list[Part]:
    """An alert has begun, changed or been confirmed."""
    river = present.river_under(station, alert)
    if alert.own_words and present.has_latest_facts(station, alert):
        return _standing(station, alert, river, lead=_quoted(station, alert), level_need=Need.USEFUL)
    return _standing(station, alert, river, lead=_lead(station, alert))


def reminder(station: Snapshot, alert: ThresholdState) -> list[Part]:
    parts = _standing(station, alert, present.river_under(station, alert), lead=_lead(station, alert))
    return [Part(Need.ESSENTIAL, station.words.reminder), *parts]


def worse(station: Snapshot, alert: ThresholdState) -> list[Part]:
    """The news is the latest forecast's crest."""
    river = present.river_under(station, alert)
    if crest := present.river_at(station, station.input(alert.series)).crest:
        river = replace(river, crest=crest)
    parts = _standing(station, alert, river, lead=_lead(station, alert), crest_need=Need.ESSENTIAL)
    return [Part(Need.ESSENTIAL, station.words.worse), *parts]


def ended(station: Snapshot, alert: ThresholdState) -> list[Part]:
    """Whatever still stands is said too."""
    others = Part(Need.ESSENTIAL, still_standing(station, besides=alert.name))
    quoted = _quoted(station, alert)
    is_recent = station.now - (alert.sent or station.now) <= LATE_AFTER  # its text may say "now"
    if alert.own_words and not alert.cancelled and is_recent and 0 < len(quoted) <= LONGEST_QUOTE:
        return [Part(Need.ESSENTIAL, quoted), others]
    lead = f"{place(station)}: {station.voice.change(alert)}"
    level = station.voice.level(present.river_under(station, alert))
    return [Part(Need.ESSENTIAL, lead), Part(Need.USEFUL, level), others]


def still_standing(station: Snapshot, besides: str = "") -> str:
    worst = next((alert for alert in station.standing_alerts if alert.name != besides), None)
    return station.voice.still_stands(worst) if worst else ""


def _lead(station: Snapshot, alert: ThresholdState) -> str:
    """People may not have heard of the alert yet. So without a fresh forecast, its own chance is told."""
    if present.chance_of(station, alert) is not None:
        alert = present.up_to_date(station, alert)
    return joined(f"{place(station)}: {station.voice.change(alert)}", station.voice.doubt(alert))


def _quoted(station: Snapshot, alert: ThresholdState) -> str:
    """Without the mark of a drill, which every notice gets anyway."""
    return alert.text.removeprefix(exercise_mark(station.words)).removeprefix(ENGLISH_MARK).strip()


def _standing(
    station: Snapshot,
    alert: ThresholdState,
    river: River,
    *,
    lead: str,
    level_need: Need = Need.ESSENTIAL,
    crest_need: Need = Need.USEFUL,
) -> list[Part]:
    voice = station.voice
    details = [Part(level_need, voice.level(river)), Part(crest_need, voice.outlook(river))]
    if river.rise:  # a rise does not say how high the water is
        details.append(Part(Need.USEFUL, voice.level(present.river_at(station, station.input(alert.series)))))
    if present.has_latest_facts(station, alert):
        details.append(Part(Need.USEFUL, voice.blindness(alert)))
    if alert.meaning not in lead:
        details.append(Part(Need.EXTRA, voice.meaning(alert)))
    if alert.instruction not in lead:
        details.append(Part(Need.ADVICE, sentence(alert.instruction)))
    return [Part(Need.ESSENTIAL, lead), *(part for part in details if part.text not in lead)]
