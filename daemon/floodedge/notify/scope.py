"""Which stations and thresholds concern a group."""

from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase

from floodedge.config.notify import Group
from floodedge.messages.thresholds import SEVERITIES, ThresholdDescription
from floodedge.subscriber.snapshot import Snapshot


def covers_station(group: Group, station_id: str, exercise: bool = False) -> bool:
    return _matches(station_id, group.stations) and not (exercise and group.exercises == "ignore")


def covers_threshold(group: Group, threshold: ThresholdDescription) -> bool:
    """A threshold of unknown severity counts as severe enough."""
    if threshold.severity and SEVERITIES.index(threshold.severity) < SEVERITIES.index(group.severity):
        return False
    return _matches(threshold.name, group.thresholds)


def named_stations(group: Group) -> list[str]:
    """The stations that must exist, since the group names them without a wildcard."""
    return [name for name in group.stations if not set(name) & set("*?[")]


def unmatched(group: Group, stations: Iterable[Snapshot]) -> Iterator[str]:
    """A misspelt limit would leave a group without warnings, so each one that matches nothing is a fault."""
    covered = [station for station in stations if covers_station(group, station.id)]
    thresholds = [threshold for station in covered for threshold in station.thresholds]
    heard = {
        "stations": {station.id for station in covered},
        "thresholds": {threshold.name for threshold in thresholds},
    }
    for key, names in heard.items():
        for pattern in getattr(group, key):
            if (names or key == "stations") and not any(_matches(name, [pattern]) for name in names):
                yield f"notify.{group.name}.{key}: {pattern!r} matches nothing on the broker; correct it"
    named = [threshold for threshold in thresholds if _matches(threshold.name, group.thresholds)]
    if named and not any(covers_threshold(group, threshold) for threshold in named):
        yield f"notify.{group.name}.severity: no threshold is {group.severity} or more severe; lower it"


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return not patterns or any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
