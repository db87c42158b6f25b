"""The one renderer: each sentence about an alert or a river is made here, from the [words] catalogue.

A method gives an empty string where there is nothing to say.
"""

from dataclasses import dataclass
from datetime import datetime, tzinfo

from floodedge.config.words import Words
from floodedge.messages.alert import AlertMessage
from floodedge.messages.thresholds import ThresholdDescription
from floodedge.times import HOUR
from floodedge.wording.figures import duration, figure, percent, sentence
from floodedge.wording.river import Direction, River

SAME_DAY = 18 * HOUR  # a time that is further from now needs its date


def change_key(alert: AlertMessage) -> str:
    """The key in [words] of the sentence that says what has happened to a threshold."""
    if alert.cancelled:
        return "removed"
    if alert.rise:
        return "slower" if alert.state == "clear" else "rising_fast"
    if alert.state == "observed":
        return "reached"
    if alert.state == "forecast":
        return "expected"
    if alert.previous == "forecast":
        return "withdrawn"
    return "ended" if alert.confirmed else "refuted"


def exercise_mark(words: Words) -> str:
    return f"{words.exercise}."


def joined(*sentences: str) -> str:
    return " ".join(text for text in sentences if text)


@dataclass(frozen=True)
class Voice:
    words: Words
    zone: tzinfo
    now: int
    time_format: str | None = None  # in place of that of `words`

    def clock(self, time: int, with_day: bool = False) -> str:
        """A local time, with its day where that is not obvious."""
        form = self.time_format or self.words.time_format
        if with_day or abs(time - self.now) > SAME_DAY:
            form = f"{self.words.date_format} {form}"
        return datetime.fromtimestamp(time, self.zone).strftime(form)

    def span(self, seconds: float) -> str:
        return duration(seconds, self.words.days)

    def amount(self, value: float | str | None, of: ThresholdDescription | River) -> str:
        """Such as "2.20 m", "50.00 mm in 3 h" or "a rise of 0.50 m in 30 min"."""
        text = figure(value, of.unit)
        if seconds := of.rise or of.over:
            text = self.words.within.format(amount=text, span=self.span(seconds))
        return self.words.rise.format(amount=text) if of.rise else text

    def named(self, threshold: ThresholdDescription) -> str:
        if threshold.value is None:
            return threshold.name
        return f"{threshold.name} ({self.amount(threshold.value, threshold)})"

    def change(self, alert: AlertMessage) -> str:
        key = change_key(alert)
        if key == "expected":
            return self._expectation(alert)
        template: str = getattr(self.words, key)
        return template.format(threshold=self.named(alert))

    def _expectation(self, alert: AlertMessage) -> str:
        if alert.probability is None:
            return self.still_stands(alert)
        threshold, chance = self.named(alert), percent(alert.probability)
        if alert.crossing_time is None or alert.crossing_time < self.now:
            return self.words.expected.format(threshold=threshold, chance=chance)
        time = self.clock(alert.crossing_time)
        return self.words.expected_at.format(threshold=threshold, chance=chance, time=time)

    def still_stands(self, threshold: ThresholdDescription) -> str:
        return self.words.standing.format(threshold=self.named(threshold))

    def doubt(self, alert: AlertMessage) -> str:
        return "" if alert.confirmed or alert.state == "clear" else self.words.unconfirmed

    def blindness(self, alert: AlertMessage) -> str:
        return self.words.blind if alert.blind else ""

    def meaning(self, alert: AlertMessage) -> str:
        """What is only forecast must not read as a fact."""
        text = sentence(alert.meaning)
        if not text or alert.state == "clear":
            return ""
        return self.words.if_so.format(meaning=text) if alert.state == "forecast" else text

    def level(self, river: River) -> str:
        if river.level is None or river.time is None:
            return ""
        by_direction = {
            None: self.words.level,
            Direction.RISING: self.words.rising,
            Direction.FALLING: self.words.falling,
            Direction.STEADY: self.words.steady,
        }
        template = by_direction[river.direction] if river.is_current else self.words.last_level
        text = template.format(level=self.amount(river.level, river), time=self.clock(river.time))
        return sentence(text) if river.rise else text  # "a rise of" may need a capital

    def outlook(self, river: River) -> str:
        """Where the river goes next. The end of the horizon is not called a crest, and rain has none."""
        crest = river.crest
        if crest and river.will_rise and crest.time >= self.now:
            if river.is_rain:
                template = self.words.later
            else:
                template = self.words.no_crest if crest.still_rising else self.words.crest
            return template.format(level=self.amount(crest.value, river), time=self.clock(crest.time))
        if river.final_level is None or river.final_time is None:
            return ""
        level = self.amount(river.final_level, river)
        return self.words.later.format(level=level, time=self.clock(river.final_time))
