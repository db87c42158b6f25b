"""The [words] table: the one catalogue for alerts, the page, `status` and the notifier.

Each default shows its placeholders.
"""

import json
from dataclasses import asdict, dataclass, fields
from string import Formatter

from floodedge.config.schema import BadKey
from floodedge.errors import suggest


@dataclass(frozen=True, kw_only=True)
class Words:
    language: str = "en"
    time_format: str = "%H:%M"
    date_format: str = "%d %b"
    days: str = "days"

    # A station's states.
    flood: str = "FLOOD"
    flood_forecast: str = "FLOOD FORECAST"
    station_down: str = "STATION DOWN"
    no_data: str = "NO DATA"
    no_forecast: str = "NO FORECAST"
    degraded: str = "DEGRADED"
    all_clear: str = "ALL CLEAR"
    exercise: str = "EXERCISE"

    # Alerts and the river.
    reached: str = "{threshold} has been reached."
    expected_at: str = "{threshold} may be reached at {time} ({chance})."
    expected: str = "{threshold} may be reached ({chance})."
    standing: str = "{threshold} still stands."
    ended: str = "{threshold} is over."
    withdrawn: str = "{threshold} is no longer expected."
    refuted: str = "{threshold} was not confirmed."
    removed: str = "{threshold} is no longer watched. The danger may not be over."
    rising_fast: str = "{threshold}: the water is rising fast."
    slower: str = "{threshold}: the water is no longer rising fast. It may still be high."
    possible: str = "{threshold} has a chance of {chance}."
    unconfirmed: str = "Not yet confirmed."
    blind: str = "The gauge is not reporting."
    if_so: str = "If so: {meaning}"
    if_reached: str = "If {threshold} is reached: {meaning}"
    within: str = "{amount} in {span}"
    rise: str = "a rise of {amount}"
    level: str = "{level} at {time}."
    rising: str = "{level} and rising at {time}."
    falling: str = "{level} and falling at {time}."
    steady: str = "{level} and steady at {time}."
    last_level: str = "Last reading {level} at {time}."
    crest: str = "Crest about {level} at {time}."
    no_crest: str = "About {level} by {time}, still rising."
    later: str = "About {level} by {time}."
    calm: str = "No threshold is reached or expected to be."

    # What is wrong.
    offline: str = "The station is offline."
    stopped: str = "The daemon is not running."
    cut_off: str = "The station's uplink is down."
    no_status: str = "The broker has no status of this station."
    silent: str = "The station has fallen silent."
    last_heard: str = "Last heard at {time}, {age} ago."
    not_current: str = "Nothing here is current."
    no_thresholds: str = "No threshold is set, so no alert can be raised."
    not_known: str = "UNKNOWN ({threshold}): {reason}"
    never_read: str = "There is no reading of {series}."
    overdue: str = "No reading of {series} for {age}."
    doubted: str = "The last reading of {series} is {quality} ({check} check)."
    unforecast: str = "There is no forecast, so an alert comes only when a threshold is reached."
    expired: str = "The forecast of {series} has expired; it is {age} old."
    less_sure: str = "The forecast of {series} is less sure: {reason}"
    not_real: str = "This is not the real river."
    nothing_known: str = "Nothing is known of the river."
    frozen: str = "THIS PAGE IS OUT OF DATE"
    unreachable: str = "It cannot reach the gateway. Do not rely on it."

    # Levels, tables and the plot. A text with | holds several labels, which keep their order.
    ago: str = "{age} ago"
    old: str = "{age} ago, NOT CURRENT"
    no_reading: str = "no reading"
    highest: str = "Highest on record: {level}, {date}"
    model: str = "model {name}"
    no_model: str = "no model"
    all_stations: str = "All stations"
    fleet: str = "Stations: {count}, needing attention: {troubled}"
    fleet_table: str = "station|state|level"
    thresholds_table: str = "Thresholds|name|at|state|chance"
    forecast_table: str = "Forecast of {series}|lead|expected|90 % band"
    alerts_table: str = "Recent alerts|time|threshold|state"
    inputs_table: str = "Inputs|series|last|age|quality"
    skill_table: str = "Recent skill|series|model|no change|skill"
    states: str = "clear|forecast|observed|unknown|unconfirmed|cancelled"
    qualities: str = "good|suspect|failed|missing|idle"
    legend: str = "observed|forecast|EXPIRED|50 % band|90 % band|under alert|no rain data|now|times in {zone}"
    issued: str = "Issued {time}, mode {mode}. Future rain is taken from {source}."
    rain_sources: str = "the rain forecast|the radar nowcast|the rain model|the model's own estimate"
    was_issued: str = "EXPIRED. The last was issued {time}."
    rejection: str = "The last message that was rejected: {reason}"
    skill: str = (
        "RMSE at +{lead}, over {count} forecasts in the last {span} of readings. "
        "Skill is 1 if perfect, and means little on a calm river."
    )

    # The notifier's messages.
    worse: str = "WORSE."
    reminder: str = "REMINDER."
    lost: str = "{station}: contact lost at {time}. It cannot warn."
    back: str = "{station}: contact is back."
    gauge_failed: str = "{station}: a gauge ({series}) has failed. A flood may be missed."
    gauge_back: str = "{station}: the gauge ({series}) works again."
    many_lost: str = "Contact lost with {count} stations. They cannot warn: {names}"
    many_back: str = "Contact is back with {count} stations: {names}"
    many_failed: str = "{count} gauges have failed. A flood may be missed: {names}"
    many_mended: str = "{count} gauges work again: {names}"
    broker_lost: str = "{station}: the notifier lost its broker at {time}. No warning can reach you."
    broker_back: str = "{station}: the notifier has its broker again."
    delayed: str = "DELAYED {age}."
    test: str = (
        "TEST of {station}, group {group}. Flood warnings will reach you this way. This is not a warning."
    )

    def __post_init__(self) -> None:
        for key in fields(self):
            try:
                _check(getattr(self, key.name), str(key.default))
            except ValueError as error:
                raise BadKey(key.name, str(error)) from None

    def as_toml(self) -> str:
        lines = (f"{key} = {json.dumps(text, ensure_ascii=False)}" for key, text in asdict(self).items())
        return "\n".join(["[words]", *lines])


def _check(text: str, default: str) -> None:
    if not text.strip() or not text.isprintable():
        raise ValueError("write one line of printable text")
    allowed = {name for _, name, _, _ in Formatter().parse(default) if name}
    for _, name, spec, conversion in Formatter().parse(text):
        if name is not None and name not in allowed:
            raise ValueError(f"{{{name}}} is not a placeholder here; {suggest(name, allowed)}")
        if spec or conversion:
            raise ValueError(f"write {{{name}}} with nothing after its name")
    if "|" in default and text.count("|") != default.count("|"):
        raise ValueError(f"give {default.count('|') + 1} labels, as in {default!r}")
