"""What has been told and what is waiting, in one small file. The notifier works on without it."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path

from floodedge.display.messages import UNREADABLE
from floodedge.errors import DataError
from floodedge.files import write_atomically
from floodedge.notify.audience import Audience

log = logging.getLogger(__name__)

FORMAT = 1
_MARK = "floodedge_notify"


class StateFile:
    def __init__(self, path: Path, audiences: Sequence[Audience]) -> None:
        self.path, self._audiences = path, audiences
        self.fault = ""
        self._saved = b""

    def load(self) -> None:
        try:
            saved = json.loads(self.path.read_bytes())
            if saved[_MARK] > FORMAT:
                raise DataError(f"{self.path} is from a newer floodedge; upgrade, or delete the file")
            for audience in self._audiences:
                if audience.group.name in saved["groups"]:
                    audience.restore(saved["groups"][audience.group.name])
        except FileNotFoundError:
            pass
        except (OSError, *UNREADABLE):
            self._set_aside()

    def _set_aside(self) -> None:
        aside = self.path.with_name(f"{self.path.name}.damaged")
        log.warning(
            "%s cannot be read, and is kept as %s. Standing alerts are told again", self.path, aside.name
        )
        try:
            self.path.replace(aside)
        except OSError as error:
            log.warning("%s: %s", aside, error.strerror)

    def content(self) -> bytes:
        groups = {audience.group.name: audience.checkpoint() for audience in self._audiences}
        return json.dumps({_MARK: FORMAT, "groups": groups}, separators=(",", ":")).encode()

    def write(self, content: bytes) -> None:
        try:
            if content != self._saved:
                write_atomically(self.path, content)
            self.fault, self._saved = "", content
        except OSError as error:
            self.fault = (
                f"the notifier cannot write {self.path} ({error.strerror}), so a restart may repeat "
                "messages; check the disk and notifier.state_file"
            )
