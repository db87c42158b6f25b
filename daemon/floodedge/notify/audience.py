"""One group of recipients: what it has been told, and what is on its way."""

import time
from collections.abc import Callable
from dataclasses import asdict, replace

from floodedge.codec import Json
from floodedge.config import Watcher
from floodedge.config.notify import Group
from floodedge.display.snapshot import Snapshot, ThresholdState
from floodedge.errors import ConfigError
from floodedge.notify import scope
from floodedge.notify.alerts import AlertNews, Told
from floodedge.notify.command import Command, environment
from floodedge.notify.delivery import Delivery
from floodedge.notify.notice import Notice
from floodedge.notify.outages import BROKER, OutageNews
from floodedge.notify.services import services_of

_DEFAULTS = asdict(ThresholdState(""))


class Audience:
    def __init__(self, config: Watcher, group: Group, patience: int, on_change: Callable[[], None]) -> None:
        self.group, self._on_change = group, on_change
        self.alerts, self.outages = AlertNews(group, {}), OutageNews(group, {}, patience)
        self.services = [Delivery(one, on_change) for one in services_of(group, config.words)]
        self.command = Delivery(Command(group), on_change) if group.command else None
        if not self.deliveries:
            raise ConfigError(
                f"notify.{group.name}: the group has nobody to tell; add urls, urls_file or command"
            )
        # A siren stands beside one river, even where the broker carries many.
        self._own_id = config.station.id if config.station else ""
        self._command_group = (
            group if group.stations or not self._own_id else replace(group, stations=(self._own_id,))
        )
        self._commanded: tuple[str, ...] | None = None  # the command's last state and outages

    @property
    def deliveries(self) -> list[Delivery]:
        return [*self.services, *filter(None, [self.command])]

    def review(self, station: Snapshot, heard: ThresholdState | None = None) -> None:
        if not scope.covers_station(self.group, station.id):
            return
        for notice, change in self.alerts.review(station, heard, time.time()):
            self._tell([notice])
            if change and self._concerns_command(station.id, change):
                self._run_command("alert", (station.id, change))
        if self.alerts.is_unsaved:
            self.alerts.is_unsaved = False
            self._on_change()
            self._run_command("alert")
        self.outages.review(station)
        if self.outages.is_unsaved:
            self.outages.is_unsaved = False
            self._on_change()
            self._run_command("outage")

    def tell_outages(self) -> None:
        if notices := list(self.outages.due()):
            self._tell(notices if self.group.outages else [])
            self._run_command("outage")
            self._on_change()

    def start_command(self) -> None:
        """Call this after the retained messages have come, so that the relay does not flicker."""
        if self._commanded is None:
            self._commanded = ()
            self._run_command("start")

    def forget(self, station_id: str) -> None:
        self.alerts.told.pop(station_id, None)
        self.outages.forget(station_id)
        self._run_command("alert")
        self._on_change()

    def _tell(self, notices: list[Notice]) -> None:
        for service in self.services if notices else ():
            service.add(notices)

    def _concerns_command(self, station_id: str, told: Told) -> bool:
        """Whether an alert concerns the command. A drill whose station is lost is over."""
        is_drilled = self.group.exercises == "run" and f"{station_id}/station" not in self.outages.told
        return scope.covers_station(self._command_group, station_id) and (
            is_drilled or not told.alert.exercise
        )

    def _run_command(self, event: str, change: tuple[str, Told] | None = None) -> None:
        """Run for each alert change, and whenever the state or the outages differ from the last run's."""
        if self.command is None or self._commanded is None:
            return
        standing = (
            (station_id, told)
            for station_id, thresholds in self.alerts.told.items()
            for told in thresholds.values()
            if told.alert.state != "clear" and self._concerns_command(station_id, told)
        )
        worst = max(standing, key=lambda pair: _urgency(pair[1].alert), default=None)
        outages = [
            text
            for subject, text in self.outages.told.items()
            if subject == BROKER or scope.covers_station(self._command_group, subject.partition("/")[0])
        ]
        situation = (worst[1].alert.state if worst else "clear", *outages)
        if change or situation != self._commanded:
            self._commanded = situation
            station_id, told = worst or change or (self._own_id, None)
            given = environment(event, station_id, told, outages)
            self.command.add([Notice("command", event, time.time(), environment=given)])

    def checkpoint(self) -> Json:
        return {
            "alerts": {
                station: {
                    subject: vars(one) | {"alert": _set_fields(one.alert)} for subject, one in told.items()
                }
                for station, told in self.alerts.told.items()
            },
            "outages": dict(self.outages.told),
            "waiting": {one.channel.key: list(map(vars, one.waiting)) for one in self.services},
        }

    def restore(self, saved: Json) -> None:
        """What the group's limits no longer cover is left out. Nothing is taken from a damaged state."""
        group, told = self.group, dict[str, dict[str, Told]]()
        for station, subjects in saved["alerts"].items():
            found = {
                key: Told(**one | {"alert": ThresholdState(**one["alert"])}) for key, one in subjects.items()
            }
            if scope.covers_station(group, station):
                told[station] = {
                    key: one
                    for key, one in found.items()
                    if scope.covers_threshold(group, one.alert.name, one.alert.severity)
                }
        outages = {
            key: str(text)
            for key, text in saved["outages"].items()
            if key == BROKER or key.partition("/")[0] in told
        }
        queues = {key: [Notice(**one) for one in notices] for key, notices in saved["waiting"].items()}
        self.alerts.told.update(told)
        self.outages.told.update(outages)
        # A URL that was corrected has a new key, and takes over what the wrong one could not deliver.
        keys = {one.channel.key for one in self.services}
        orphaned = max((notices for key, notices in queues.items() if key not in keys), key=len, default=[])
        for service in self.services:
            service.add(queues.get(service.channel.key, orphaned), is_old=True)


def _urgency(alert: ThresholdState) -> tuple[bool, tuple[int, int, float]]:
    """A siren for a flood must not stop because a higher threshold is forecast."""
    return alert.state == "observed", alert.rank


def _set_fields(alert: ThresholdState) -> Json:
    return {key: value for key, value in vars(alert).items() if key == "name" or value != _DEFAULTS[key]}
