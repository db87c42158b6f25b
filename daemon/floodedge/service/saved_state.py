"""All that a live station saves with each commit. Each field is a row of the table `state`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import NamedTuple, get_type_hints

from floodedge.codec import Malformed, decode, dumps, encode_as, loads
from floodedge.messages.status import Status
from floodedge.service.clock import ClockState
from floodedge.service.datums import SeriesDatum
from floodedge.service.intake import UntimedState
from floodedge.service.sensor_clocks import SensorClocksState
from floodedge.service.sequence import SequenceState
from floodedge.service.timestamps import TimestampsState
from floodedge.station.state import StationState
from floodedge.storage.upgrade import upgraded


@dataclass(frozen=True)
class IntakeState:
    drill: bool | None = None  # None until the first commit
    thresholds: int | None = None  # a digest of those that the readings have been checked against
    clock: ClockState = field(default_factory=ClockState)
    untimed: UntimedState = field(default_factory=UntimedState)
    timestamps: TimestampsState = field(default_factory=TimestampsState)
    sensor_clocks: SensorClocksState = field(default_factory=SensorClocksState)


@dataclass(frozen=True)
class SavedState:
    station: StationState = field(default_factory=StationState)
    intake: IntakeState = field(default_factory=IntakeState)
    datums: dict[str, SeriesDatum] = field(default_factory=dict)
    broker: dict[str, list[str]] = field(default_factory=dict)  # by kind, the topics to undo after a change
    sequence: SequenceState = field(default_factory=SequenceState)


_ROW_TYPES = get_type_hints(SavedState) | {"status": Status | None}


class ReadState(NamedTuple):
    state: SavedState
    unreadable: list[str]  # the keys of the rows that made no sense. The others are not affected


def read_state(texts: Mapping[str, str]) -> ReadState:
    rows, unreadable = {}, []
    for key in (row.name for row in fields(SavedState) if row.name in texts):
        try:
            row = upgraded(key, loads(texts[key]))
            decode(SavedState, {key: row})
        except Malformed:
            unreadable.append(key)
        else:
            rows[key] = row
    return ReadState(decode(SavedState, rows), unreadable)


class StateWriter:
    """Most rows are the same from one commit to the next, and those are not written out again."""

    def __init__(self) -> None:
        self._rows: dict[str, object] = {}
        self._texts: dict[str, str] = {}

    def texts(self, state: SavedState, status: Status | None) -> dict[str, str]:
        """The status is saved only for other programs to read."""
        rows = vars(state) | {"status": status}
        for key, row in rows.items():
            if key not in self._rows or row != self._rows[key]:
                self._texts[key] = dumps(encode_as(_ROW_TYPES[key], row) or {})
        self._rows = rows
        return dict(self._texts)
