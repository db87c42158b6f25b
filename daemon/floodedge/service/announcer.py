"""What the broker retains for a station. It must be true for a subscriber that connects at any moment."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from floodedge.codec import Malformed, encode
from floodedge.events import Alert, Forecast
from floodedge.messages import wire
from floodedge.messages.alert import AlertMessage
from floodedge.messages.status import LastSeen
from floodedge.messages.thresholds import urgency
from floodedge.outputs.cap import cap_cancel, cap_message
from floodedge.outputs.messages import (
    alert_message,
    cancellation,
    describe_thresholds,
    forecast_lifetime,
    forecast_message,
)
from floodedge.service.clock import Clock
from floodedge.service.sequence import MessageSequence, is_plausible
from floodedge.station.alerts.monitor import expiry
from floodedge.station.state_machine import Station
from floodedge.storage.outbox import Outbox
from floodedge.storage.writer import LogWriter
from floodedge.times import CLOCK_TOLERANCE

log = logging.getLogger(__name__)

BACKLOG_PAUSE, LONGEST_DELAY = 1.0, 30.0  # seconds for which an expired alert waits for newer readings


class Announcer:
    """Lives as long as its station: a new configuration gets a new announcer."""

    def __init__(
        self, station: Station, *, outbox: Outbox, writer: LogWriter, clock: Clock, sequence: MessageSequence
    ) -> None:
        self._station, self._config = station, station.config
        self._outbox, self._writer, self._clock, self._sequence = outbox, writer, clock, sequence
        self._exercise = clock.from_data or station.config.station.simulated
        self._thresholds = describe_thresholds(station.config)
        self._delayed: dict[str, float] = {}  # thresholds, and since when
        self._published = dict(_saved_alerts(outbox))  # the latest message on each alert topic

    @property
    def is_delaying(self) -> bool:
        return bool(self._delayed)

    def forecast(self, forecast: Forecast) -> None:
        topic = self._config.topic("forecast", forecast.series)
        payload = wire.write(forecast_message(self._config, forecast, self._exercise))
        lifetime = None if self._exercise else forecast_lifetime(self._config)
        self._outbox.add(topic, payload, self._clock.wall(), lifetime)

    def alert(self, alert: Alert) -> None:
        """An alert that has expired already comes from a backlog, which may yet show the flood's end."""
        if alert.renewed is None:
            message = alert_message(self._config, alert, self._exercise)
            self._writer.note_alert(encode(message))
            log.info("%s %s: %s", "Past alert" if alert.late else "Alert", alert.state, message.text)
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
        for topic, published in list(self._published.items()):
            if not self._applies(published):
                self._cancel(topic, published)
            elif self._station.monitors[published.name].alert is None:
                self._station.adopt(_as_event(published))
        wanted = {*self._published, *self._forecast_and_cap_topics()}
        for topic, message in list(self._outbox.latest.items()):
            if message.payload and topic not in wanted:
                self._delete(topic)
        for name, monitor in self._station.monitors.items():
            last = self._last_published(name)
            if monitor.alert and (last is None or last.id != alert_message(self._config, monitor.alert).id):
                self._delayed[name] = self._clock.steady()

    def hear_retained(self, topic: str, payload: bytes) -> bool:
        """Take one of the station's own retained messages. Says whether it told of something unknown.

        The broker knows more than the database if that was restored from a backup, or is new.
        """
        if not payload:
            return False
        try:
            if topic == self._config.topic("last_seen"):
                self._sequence.move_beyond(wire.read(LastSeen, payload).sequence)
                return False
            retained = _read_own_alert(payload)
        except Malformed:
            log.warning("The retained message on %s is not one of this station's, and is left alone", topic)
            return False
        self._sequence.move_beyond(retained.sequence)
        if topic != self._config.topic("alert", retained.name) or not self._is_unknown(topic, retained):
            return False
        if self._exercise and not retained.exercise:
            return False  # a drill must never end a real alert
        # Each drill begins afresh, unless its database was lost while it ran.
        is_ours = retained.exercise == self._exercise and (self._writer.has_lost_state or not self._exercise)
        published = self._published.get(topic)
        # Readings that waited at the broker can raise an alert before the retained one has come.
        has_later_news = published is not None and self._sequence.is_of_this_run(published.sequence)
        if is_ours and self._applies(retained) and not has_later_news:
            self._take_up(topic, retained)
        elif published and (has_later_news or published.state != "clear"):
            self._repost(published, self._sequence.next())
        elif is_ours:
            self._cancel(topic, retained)
        else:
            self._withdraw(topic, retained.name)
        return True

    def _is_unknown(self, topic: str, retained: AlertMessage) -> bool:
        """Whether a retained alert is numbered after all that the database holds for its topic."""
        if published := self._published.get(topic):
            return (retained.sequence or 0) > (published.sequence or 0)
        return topic not in self._outbox.latest  # else its deletion is on the way

    def _take_up(self, topic: str, retained: AlertMessage) -> None:
        """Go on from a retained alert, so that it is renewed and can end."""
        name, event = retained.name, _as_event(retained)
        waiting = self._station.monitors[name].alert if name in self._delayed else None
        if waiting is None or waiting.sent <= event.sent:
            self._delayed.pop(name, None)
            self._station.adopt(event, latest=self._clock.now() + self._clock.leap)
        if self._config.topic("cap") in self._outbox.latest:
            self._repost(retained, retained.sequence)  # or the outbox would put older messages back
        else:
            self._published[topic] = retained
            self._outbox.remember(topic, wire.write(retained), self._clock.wall())

    def _post(self, alert: Alert) -> None:
        name, station = alert.threshold, self._config.station
        last, now = self._last_published(name), max(self._clock.now(), alert.sent)
        self._delayed.pop(name, None)
        if alert.state == "clear" and (last is None or last.state == "clear"):
            return  # nobody was told of this flood
        is_old = now - alert.sent > min(station.step + CLOCK_TOLERANCE, station.horizon)
        precedes_last = last is not None and alert.sent < (last.sent or 0)  # the last one was redated
        if not self._exercise and (is_old or precedes_last):  # `sent` must be when the message was made
            if self._station.monitors[name].alert is alert:
                self._station.redate(name, now)
            alert = replace(alert, renewed=now)
        message = replace(alert_message(self._config, alert, self._exercise), sequence=self._sequence.next())
        cap = cap_message(self._config, message, alert.cites)
        topic = self._config.topic("alert", name)
        self._queue(topic, message, cap, is_change=last is None or message.id != last.id)

    def _repost(self, message: AlertMessage, sequence: int | None) -> None:
        """Publish a change again. Its id stays, so subscribers do not act on it twice."""
        topic = self._config.topic("alert", message.name)
        is_published = self._published.get(topic) is message
        cap = self._cap_of(message) if is_published else cap_message(self._config, message)
        self._queue(topic, replace(message, sequence=sequence), cap, is_change=True)

    def _queue(self, topic: str, message: AlertMessage, cap: str, is_change: bool) -> None:
        config, outbox, wall = self._config, self._outbox, self._clock.wall()
        lifetime = expiry(0, config.station.horizon) if is_change and not self._exercise else None
        self._published[topic] = message
        outbox.add(topic, wire.write(message), wall, lifetime, must_arrive=is_change)
        outbox.add(config.topic("cap"), cap, wall, lifetime, must_arrive=is_change)
        outbox.add(config.topic("cap", message.name), cap, wall)
        if message.state == "clear" and (standing := self._most_urgent()):
            outbox.add(config.topic("cap"), self._cap_of(standing), wall)  # never retain a false all-clear

    def _most_urgent(self) -> AlertMessage | None:
        """Of the alerts that subscribers know to be standing."""
        published = self._published.values()
        standing = [alert for alert in published if alert.state != "clear" and self._applies(alert)]
        return max(
            standing, key=lambda alert: urgency(self._thresholds[alert.name], alert.state), default=None
        )

    def _cap_of(self, published: AlertMessage) -> str:
        queued = self._outbox.latest.get(self._config.topic("cap", published.name))
        return queued.payload if queued and queued.payload else cap_message(self._config, published)

    def _cancel(self, topic: str, published: AlertMessage) -> None:
        if published.state != "clear":
            ending = cancellation(self._config, published, max(self._clock.now(), published.sent or 0))
            self._writer.note_alert(encode(ending))
            log.warning("%s", ending.text)
            cap = cap_cancel(self._config, published, ending)
            self._queue(topic, replace(ending, sequence=self._sequence.next()), cap, is_change=True)
            if ending.name in self._thresholds:
                self._station.adopt(_as_event(ending))
        self._withdraw(topic, published.name)

    def _withdraw(self, topic: str, name: str) -> None:
        self._published.pop(topic, None)
        self._delete(topic)
        self._delete(self._config.topic("cap", name))

    def _delete(self, topic: str) -> None:
        self._outbox.add(topic, "", self._clock.wall())

    def _last_published(self, name: str) -> AlertMessage | None:
        return self._published.get(self._config.topic("alert", name))

    def _applies(self, alert: AlertMessage) -> bool:
        """Whether a published alert is about a threshold as it is now configured."""
        threshold = self._thresholds.get(alert.name)
        if threshold is None or alert.station != self._config.station.id:
            return False
        if alert.severity is None:  # release 0203d6d gave neither this nor `over`
            alert = replace(alert, over=threshold.over)
        return alert.definition == threshold.definition

    def _forecast_and_cap_topics(self) -> Iterator[str]:
        config = self._config
        yield config.topic("cap")
        yield from (config.topic("cap", name) for name in config.thresholds)
        yield from (config.topic("forecast", series.name) for series in config.targets)
        rain = (series for series in config.series.values() if series.kind == "rain")
        yield from (config.topic("forecast", series.total) for series in rain)


def _saved_alerts(outbox: Outbox) -> Iterator[tuple[str, AlertMessage]]:
    """What an earlier announcer published, by topic. The station may have had another id then."""
    for topic, message in outbox.latest.items():
        if topic.split("/")[2] == "alert":
            with suppress(Malformed):  # such as a deletion
                yield topic, _read_own_alert(message.payload)


def _read_own_alert(payload: str | bytes) -> AlertMessage:
    """Raises Malformed, unless the message has all that a station needs to go on from it."""
    alert = wire.read(AlertMessage, payload)
    if alert.number is None or alert.time is None or not alert.station:
        raise Malformed("its id, time or station is missing")
    return alert if is_plausible(alert.sequence) else replace(alert, sequence=None)


def _as_event(message: AlertMessage) -> Alert:
    assert message.time is not None and message.number is not None
    return Alert(
        threshold=message.name,
        time=message.time,
        state=message.state,
        number=message.number,
        observed=None,
        outlook=None,
        previous=message.previous or "clear",
        renewed=message.sent,
        confirmed=message.confirmed,
    )
