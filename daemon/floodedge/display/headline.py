"""The sentences that say how the river stands. They are built from present values, never from old alerts."""

from floodedge.display.snapshot import LatestForecast, LatestReading, Snapshot, ThresholdState
from floodedge.units import metres_in
from floodedge.wording.figures import figure, percent, sentence

STEADY_METRES, STEADY_SHARE = 0.02, 0.02  # an hour: of a level, and of anything else


def is_current(station: Snapshot, reading: LatestReading | None) -> bool:
    return not station.down and reading is not None and reading.quality not in ("missing", "failed")


def fresh_forecasts(station: Snapshot) -> list[LatestForecast]:
    return [one for one in station.forecasts if not station.down and station.now <= one.expires]


def chance_of(station: Snapshot, threshold: ThresholdState) -> float | None:
    chances = (one.probabilities.get(threshold.name) for one in fresh_forecasts(station))
    return next((chance for chance in chances if chance is not None), None)


def standing_alerts(station: Snapshot) -> list[ThresholdState]:
    """The most severe first."""
    standing = (one for one in station.thresholds if one.state != "clear")
    return sorted(standing, key=lambda one: one.rank, reverse=True)


def amount(station: Snapshot, threshold: ThresholdState) -> str:
    words, text = station.words, figure(threshold.value, threshold.unit)
    if span := threshold.rise or threshold.over:
        text = words.within.format(amount=text, span=station.span(span))
    return words.rise.format(amount=text) if threshold.rise else text


def named(station: Snapshot, threshold: ThresholdState) -> str:
    return threshold.name if threshold.value is None else f"{threshold.name} ({amount(station, threshold)})"


def alert_sentence(
    station: Snapshot, alert: ThresholdState, chance: float | None, crossing: int | None
) -> str:
    words, threshold = station.words, named(station, alert)
    if alert.state == "observed":
        text = words.reached.format(threshold=threshold)
    elif chance is None:
        text = words.standing.format(threshold=threshold)
    elif crossing is None:
        text = words.expected.format(threshold=threshold, chance=percent(chance))
    else:
        text = words.expected_at.format(
            threshold=threshold, chance=percent(chance), time=station.clock(crossing)
        )
    return text if alert.confirmed else f"{text} {words.unconfirmed}"


def meaning(station: Snapshot, alert: ThresholdState) -> str:
    """What is only forecast must not read as a fact."""
    text = sentence(alert.meaning)
    return station.words.if_so.format(meaning=text) if text and alert.state == "forecast" else text


def present_alert(station: Snapshot, alert: ThresholdState) -> str:
    """An alert's sentence, with the chance and the time that the latest forecast gives."""
    crossing = alert.crossing if alert.crossing and alert.crossing > station.now else None
    if (forecast := _forecast_of(station, alert.series)) and alert.is_plain and alert.value is not None:
        over = (
            time
            for time, value in zip(forecast.times, forecast.leads[:, 0], strict=True)
            if value >= alert.value
        )
        crossing = next((time for time in over if time > station.now), crossing)
    return alert_sentence(station, alert, chance_of(station, alert), crossing)


def direction(reading: LatestReading) -> int | None:
    """1 for rising, -1 for falling and 0 for steady."""
    if reading.trend is None or reading.kind == "rain" or not isinstance(reading.value, float):
        return None
    least = least_change(reading)
    return (reading.trend > least) - (reading.trend < -least)


def least_change(reading: LatestReading) -> float:
    metres = metres_in(reading.unit)
    size = abs(reading.value) if isinstance(reading.value, float) else 0
    return STEADY_METRES / metres if metres else STEADY_SHARE * size


def level_sentence(station: Snapshot, reading: LatestReading | None) -> str:
    """Empty where there is no reading that can be believed."""
    if reading is None or reading.time is None or reading.value is None or reading.quality == "failed":
        return ""
    words = station.words
    by_direction = {None: words.level, 1: words.rising, -1: words.falling, 0: words.steady}
    template = by_direction[direction(reading)] if is_current(station, reading) else words.last_level
    return template.format(level=figure(reading.value, reading.unit), time=station.clock(reading.time))


def highest_expected(station: Snapshot, series: str | None) -> float | None:
    forecast = _forecast_of(station, series)
    return float(forecast.leads[:, 0].max()) if forecast else None


def crest_sentence(station: Snapshot, reading: LatestReading | None) -> str:
    """Where the river goes next. The end of the horizon is not called a crest."""
    if not reading or reading.kind == "rain" or not (forecast := _forecast_of(station, reading.name)):
        return ""
    values, words = forecast.leads[:, 0].tolist(), station.words
    level = reading.value if is_current(station, reading) and isinstance(reading.value, float) else values[0]
    if level > values[0] + 10 * least_change(reading) and (reading.time or 0) > forecast.issued:
        return ""  # the river has overtaken the forecast
    lead = values.index(max(values))
    if values[lead] <= level + least_change(reading):
        lead, template = -1, words.later
    else:
        template = words.no_crest if lead == len(values) - 1 else words.crest
    return template.format(
        level=figure(values[lead], forecast.unit), time=station.clock(forecast.times[lead])
    )


def river(station: Snapshot, reading: LatestReading | None) -> str:
    """The level, its trend and the crest."""
    text = " ".join(filter(None, (level_sentence(station, reading), crest_sentence(station, reading))))
    return f"{reading.title}: {text}" if reading and text else ""


def _forecast_of(station: Snapshot, series: str | None) -> LatestForecast | None:
    return next((one for one in fresh_forecasts(station) if one.series == series), None)
