"""What the broker retains for a station. It must be true for a subscriber that connects at any moment."""

import json
import logging
from dataclasses import replace
from datetime import UTC

from floodedge.events import Alert, Forecast
from floodedge.outputs.cap import SEVERITIES, cap_cancel, cap_message
from floodedge.outputs.messages import (
    Json,
    alert_message,
    alert_number,
    cancellation,
    describe,
    forecast_expiry,
    forecast_message,
    severity,
)
from floodedge.service.clock import Clock
from floodedge.station.alerts.monitor import expiry
from floodedge.station.state_machine import Station
from floodedge.storage.outbox import Outbox
from floodedge.storage.writer import GARBLED, LogWriter
from floodedge.times import CLOCK_TOLERANCE, format_time, parse_time

log = logging.getLogger(__name__)

BACKLOG_PAUSE, LONGEST_DELAY = 1.0, 30.0  # seconds for which an expired alert waits for newer readings
_DEFINITION = ("series", "value", "over_s", "rise_s")


class Announcer:
    """Lives as long as its station: a new configuration gets a new announcer."""

    def __init__(self, station: Station, outbox: Outbox, writer: LogWriter, clock: Clock) -> None:
        self._station, self._config = station, station.config
        self._outbox, self._writer, self._clock = outbox, writer, clock
        self._exercise = clock.from_data or station.config.station.simulated
        self._delayed: dict[str, float] = {}  # thresholds, and since when

    @property
    def is_delaying(self) -> bool:
        return bool(self._delayed)

    def forecast(self, forecast: Forecast) -> None:
        config = self._config
        lifetime = None if self._exercise else forecast_expiry(config, forecast) - forecast.issued
        payload = json.dumps(forecast_message(config, forecast, self._exercise), separators=(",", ":"))
        self._outbox.add(config.topic("forecast", forecast.series), payload, self._clock.wall(), lifetime)

    def alert(self, alert: Alert) -> None:
        """An alert that is born expired comes from a backlog, which may yet show that the flood is over."""
        if alert.renewed is None:
            message = alert_message(self._config, alert, self._exercise)
            self._writer.note_alert(message)
            log.info("%s %s: %s", "Past alert" if alert.late else "Alert", alert.state, message["text"])
        if alert.late:
            return
        if not self._exercise and expiry(alert.sent, self._config.station.horizon) <= self._clock.now():
            self._delayed.setdefault(alert.threshold, self._clock.steady())
        else:
            self._post(alert)

    def release(self) -> bool:
        """Publish the delayed alerts once the backlog has paused, unless they began and ended within it."""
        clock = self._clock
        has_paused = clock.quiet >= BACKLOG_PAUSE
        due = [
            name
            for name, since in self._delayed.items()
            if has_paused or clock.steady() - since >= LONGEST_DELAY
        ]
        for name in due:
            del self._delayed[name]
            if alert := self._station.monitors[name].alert:
                self._post(alert)
        return bool(due)

    def reconcile(self) -> None:
        """After a start or a new configuration: end what no longer applies, and publish what is owed."""
        config = self._config
        wanted = {config.topic("cap"), *(config.topic("cap", name) for name in config.thresholds)}
        wanted |= {config.topic("forecast", series.name) for series in config.targets}
        wanted |= {
            config.topic("forecast", one.total) for one in config.series.values() if one.kind == "rain"
        }
        for topic, message in list(self._outbox.latest.items()):
            if message.payload and topic.split("/")[2] == "alert":
                if not self._applies(told := json.loads(message.payload)):
                    self._cancel(topic, told)
                elif (monitor := self._station.monitors[told["threshold"]]).alert is None:
                    monitor.adopt(_as_alert(told))
        for topic, message in list(self._outbox.latest.items()):
            if message.payload and topic.split("/")[2] != "alert" and topic not in wanted:
                self._outbox.add(topic, "", self._clock.wall())
        for name, monitor in self._station.monitors.items():
            if monitor.alert and alert_message(config, monitor.alert)["id"] != self._published(name).get(
                "id"
            ):
                self._delayed[name] = self._clock.steady()

    def hear_retained(self, topic: str, payload: bytes) -> None:
        """Take up an alert that the broker retains and the database does not know, so that it can end."""
        if topic in self._outbox.latest or not payload:
            return
        try:
            told = json.loads(payload)
            alert, monitor = _as_alert(told), self._station.monitors.get(told["threshold"])
            if topic != self._config.topic("alert", alert.threshold) or (
                self._exercise and not told["exercise"]
            ):
                return  # a drill must never end a real alert
            is_ours = told["exercise"] == self._exercise and (
                self._writer.has_lost_state or not self._exercise
            )
            if not (is_ours and monitor and self._applies(told)):
                self._cancel(topic, told, is_standing=is_ours)
            elif monitor.alert is None:
                monitor.adopt(alert)
                monitor.rewind(self._clock.now() + self._clock.leap)
                self._outbox.remember(topic, payload.decode(), self._clock.wall())
        except (*GARBLED, ArithmeticError, RecursionError):
            log.warning(
                "The retained message on %s is not an alert of this station, and is left alone", topic
            )

    def _post(self, alert: Alert) -> None:
        config, name, now = self._config, alert.threshold, max(self._clock.now(), alert.sent)
        published = self._published(name)
        self._delayed.pop(name, None)
        if alert.state == "clear" and published.get("state", "clear") == "clear":
            return  # nobody was told of this flood
        is_old = now - alert.sent > min(config.station.step + CLOCK_TOLERANCE, config.station.horizon)
        follows = published.get("updated", "") <= format_time(alert.sent)  # an earlier message may be redated
        if not self._exercise and (is_old or not follows):  # `sent` is when the message was made
            if (monitor := self._station.monitors[name]).alert is alert:
                monitor.redate(now)
            alert = replace(alert, renewed=now)
        message, cap = (
            alert_message(config, alert, self._exercise),
            cap_message(config, alert, self._exercise),
        )
        self._add(config.topic("alert", name), message, cap, is_change=message["id"] != published.get("id"))

    def _add(self, topic: str, message: Json, cap: str, is_change: bool) -> None:
        config, wall = self._config, self._clock.wall()
        lifetime = expiry(0, config.station.horizon) if is_change and not self._exercise else None
        self._outbox.add(topic, json.dumps(message, ensure_ascii=False), wall, lifetime, is_change)
        self._outbox.add(config.topic("cap"), cap, wall, lifetime, is_change)
        self._outbox.add(config.topic("cap", message["threshold"]), cap, wall)
        if message["state"] == "clear" and (standing := self._gravest()):
            self._outbox.add(config.topic("cap"), standing, wall)

    def _gravest(self) -> str | None:
        """The CAP message of the gravest alert that subscribers know to be standing."""
        config, ranked = self._config, []
        for name, threshold in config.thresholds.items():
            told, cap = self._published(name), self._outbox.latest.get(config.topic("cap", name))
            if told.get("state", "clear") != "clear" and self._applies(told):
                alert = self._station.monitors[name].alert or _as_alert(told)
                rank = told["state"] == "observed", SEVERITIES.index(severity(config, threshold))
                ranked.append((rank, cap.payload if cap else cap_message(config, alert, self._exercise)))
        return max(ranked)[1] if ranked else None

    def _cancel(self, topic: str, told: Json, is_standing: bool = True) -> None:
        config, name, wall = self._config, told["threshold"], self._clock.wall()
        if is_standing and told["state"] != "clear":
            ending = cancellation(config, told, max(self._clock.now(), _as_alert(told).sent))
            self._writer.note_alert(ending)
            log.warning("%s", ending["text"])
            self._add(topic, ending, cap_cancel(config, told, ending), is_change=True)
            if monitor := self._station.monitors.get(name):
                monitor.adopt(_as_alert(ending))
        for stale in (topic, config.topic("cap", name)):
            self._outbox.add(stale, "", wall)

    def _published(self, name: str) -> Json:
        message = self._outbox.latest.get(self._config.topic("alert", name))
        return json.loads(message.payload) if message and message.payload else {}

    def _applies(self, told: Json) -> bool:
        """Whether a published alert is about a threshold as it is now configured."""
        config = self._config
        threshold = config.thresholds.get(told["threshold"])
        if threshold is None or told["station"] != config.station.id:
            return False
        present = describe(config, threshold)
        return all(told.get(key, present[key]) == present[key] for key in _DEFINITION)


def _as_alert(told: Json) -> Alert:
    if told["state"] not in ("clear", "forecast", "observed"):
        raise ValueError("no alert state")
    began, sent = (parse_time(told[key], UTC) for key in ("time", "updated"))
    facts = told["threshold"], began, told["state"], alert_number(told), None, None
    return Alert(*facts, renewed=sent, confirmed=bool(told.get("confirmed", True)))
