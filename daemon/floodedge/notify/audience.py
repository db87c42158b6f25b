"""One group of recipients: what it has been told, and what is on its way."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from floodedge.config import Watcher
from floodedge.config.notify import Group
from floodedge.errors import ConfigError
from floodedge.messages.alert import AlertMessage
from floodedge.messages.thresholds import urgency
from floodedge.notify import scope
from floodedge.notify.alerts import AlertNews, Told
from floodedge.notify.command import Command, environment
from floodedge.notify.delivery import Delivery
from floodedge.notify.notice import Notice
from floodedge.notify.outages import BROKER, OutageNews
from floodedge.notify.services import services_of
from floodedge.subscriber.snapshot import Snapshot


@dataclass(frozen=True)
class AudienceState:
    alerts: dict[str, dict[str, Told]]  # by station and subject
    outages: dict[str, str]  # a sentence for each subject that is out
    waiting: dict[str, tuple[Notice, ...]]  # by channel


class _StationAlert(NamedTuple):
    station_id: str
    told: Told | None


class Audience:
    def __init__(self, config: Watcher, group: Group, patience: int, on_change: Callable[[], None]) -> None:
        self.group, self._on_change = group, on_change
        self.alerts, self.outages = AlertNews(group), OutageNews(group, patience)
        self.services = [Delivery(service, on_change) for service in services_of(group, config.words)]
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

    def review(self, station: Snapshot, heard: AlertMessage | None = None) -> None:
        if not scope.covers_station(self.group, station.id):
            return
        for notice, change in self.alerts.review(station, heard, time.time()):
            self._tell([notice])
            if change and self._concerns_command(station.id, change):
                self._run_command("alert", _StationAlert(station.id, change))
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
            if self.group.outages:
                self._tell(notices)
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
        for service in self.services:
            service.add(notices)

    def _concerns_command(self, station_id: str, told: Told) -> bool:
        """Whether an alert concerns the command. A drill whose station is lost is over."""
        is_drilled = self.group.exercises == "run" and f"{station_id}/station" not in self.outages.told
        if told.alert.exercise and not is_drilled:
            return False
        return scope.covers_station(self._command_group, station_id)

    def _run_command(self, event: str, change: _StationAlert | None = None) -> None:
        """Run for each alert change, and whenever the state or the outages differ from the last run's."""
        if self.command is None or self._commanded is None:
            return
        worst = self._most_urgent()
        outages = [
            text
            for subject, text in self.outages.told.items()
            if subject == BROKER or scope.covers_station(self._command_group, subject.partition("/")[0])
        ]
        situation = (worst.told.alert.state if worst and worst.told else "clear", *outages)
        if change or situation != self._commanded:
            self._commanded = situation
            station_id, told = worst or change or _StationAlert(self._own_id, None)
            given = environment(event, station_id, told, outages)
            self.command.add([Notice(subject="command", kind=event, made=time.time(), environment=given)])

    def _most_urgent(self) -> _StationAlert | None:
        """Of the standing alerts that concern the command."""
        standing = {
            urgency(told.alert, told.alert.state): _StationAlert(station_id, told)
            for station_id, by_subject in reversed(self.alerts.told.items())  # of equals, the first counts
            for told in by_subject.values()
            if told.alert.state != "clear" and self._concerns_command(station_id, told)
        }
        return standing[max(standing)] if standing else None

    def state(self) -> AudienceState:
        return AudienceState(
            alerts={station_id: dict(by_subject) for station_id, by_subject in self.alerts.told.items()},
            outages=dict(self.outages.told),
            waiting={service.channel.key: tuple(service.waiting) for service in self.services},
        )

    def restore(self, saved: AudienceState) -> None:
        """What the group's limits no longer cover is left out."""
        for station_id, by_subject in saved.alerts.items():
            if scope.covers_station(self.group, station_id):
                self.alerts.told[station_id] = {
                    subject: told
                    for subject, told in by_subject.items()
                    if scope.covers_threshold(self.group, told.alert)
                }
        for subject, text in saved.outages.items():
            if subject == BROKER or subject.partition("/")[0] in self.alerts.told:
                self.outages.told[subject] = text
        # A URL that was corrected has a new key, and takes over what the wrong one could not deliver.
        keys = {service.channel.key for service in self.services}
        orphaned = max(
            (queue for key, queue in saved.waiting.items() if key not in keys), key=len, default=()
        )
        for service in self.services:
            service.add(saved.waiting.get(service.channel.key, orphaned), is_old=True)
