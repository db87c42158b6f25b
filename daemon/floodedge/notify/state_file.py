"""What has been told and what is waiting, in one small file. The notifier works on without it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from floodedge import codec
from floodedge.codec import Json, Key, Malformed
from floodedge.errors import DataError
from floodedge.files import write_atomically
from floodedge.notify.audience import Audience, AudienceState
from floodedge.times import format_time

log = logging.getLogger(__name__)

FORMAT = 2


@dataclass(frozen=True)
class _Header:
    format: Annotated[int, Key("floodedge_notify")]


@dataclass(frozen=True)
class NotifierState(_Header):
    groups: dict[str, AudienceState]


class StateFile:
    def __init__(self, path: Path, audiences: Sequence[Audience]) -> None:
        self.path, self._audiences = path, audiences
        self.fault = ""
        self._saved: NotifierState | None = None

    def load(self) -> None:
        try:
            state = self._read()
        except FileNotFoundError:
            return
        except (OSError, Malformed):
            self._set_aside()
            return
        for audience in self._audiences:
            if saved := state.groups.get(audience.group.name):
                audience.restore(saved)

    def _read(self) -> NotifierState:
        content = self.path.read_bytes()
        data = codec.loads(content)
        version = codec.decode(_Header, data).format
        if version > FORMAT:
            raise DataError(f"{self.path} is from a newer floodedge; upgrade, or delete the file")
        if version == FORMAT:
            return codec.decode(NotifierState, data)
        state = codec.decode(NotifierState, _upgraded_from_format_1(data))
        self._keep_copy(content, version)
        return state

    def _keep_copy(self, content: bytes, version: int) -> None:
        """An older floodedge refuses the upgraded file, so this is the way back to it."""
        copy = self.path.with_name(f"{self.path.name}.format-{version}")
        try:
            write_atomically(copy, content)
            log.info("%s is upgraded to format %d; the old one is kept as %s", self.path, FORMAT, copy.name)
        except OSError as error:
            log.warning("%s: %s", copy, error.strerror)

    def _set_aside(self) -> None:
        aside = self.path.with_name(f"{self.path.name}.damaged")
        log.warning(
            "%s cannot be read, and is kept as %s. Standing alerts are told again", self.path, aside.name
        )
        try:
            self.path.replace(aside)
        except OSError as error:
            log.warning("%s: %s", aside, error.strerror)

    def state(self) -> NotifierState:
        """A quick copy, so that the slow `write` needs no lock."""
        return NotifierState(FORMAT, {audience.group.name: audience.state() for audience in self._audiences})

    def write(self, state: NotifierState) -> None:
        try:
            if state != self._saved:
                write_atomically(self.path, codec.dumps(codec.encode(state)).encode())
            self.fault, self._saved = "", state
        except OSError as error:
            self.fault = (
                f"the notifier cannot write {self.path} ({error.strerror}), so a restart may repeat "
                "messages; check the disk and notifier.state_file"
            )


def _upgraded_from_format_1(data: Any) -> Any:
    """Format 1 has its own names for an alert's fields, times as numbers, and a notice's parts as pairs."""
    try:
        for group in data["groups"].values():
            for by_subject in group["alerts"].values():
                for told in by_subject.values():
                    told["alert"] = _upgraded_alert(told["alert"])
            for notices in group["waiting"].values():
                for notice in notices:
                    notice["parts"] = [{"need": need, "text": text} for need, text in notice["parts"]]
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise Malformed(repr(error)) from None
    return data


def _upgraded_alert(old: Json) -> Json:
    renamed = {"name": "threshold", "over": "over_s", "rise": "rise_s", "crossing": "crossing_time"}
    alert = {"state": "clear"} | {renamed.get(key, key): value for key, value in old.items()}
    for key in alert.keys() & {"time", "updated", "expires", "crossing_time", "peak_time"}:
        alert[key] = format_time(int(alert[key]))
    return alert
