"""A program that drives a siren or a relay. Each run is given the full state, so a repeat does no harm."""

import logging
import os
import shlex
import shutil
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress

from floodedge.config.notify import Group
from floodedge.errors import ConfigError
from floodedge.notify.alerts import Told
from floodedge.notify.notice import Notice

log = logging.getLogger(__name__)

TIME_LIMIT = 30  # seconds


class Command:
    key = ""  # waiting runs are not saved, since the run at start-up replaces them

    def __init__(self, group: Group) -> None:
        self.name, self._words = f"notify.{group.name}.command", list(group.command)
        if len(self._words) == 1 and not shutil.which(self._words[0]):
            with suppress(ValueError):
                self._words = shlex.split(self._words[0]) or self._words
        if not shutil.which(self._words[0]):
            raise ConfigError(
                f"{self.name}: {self._words[0]!r} cannot be run; give its full path, and chmod +x"
            )

    def send(self, notices: Sequence[Notice]) -> str:
        given = notices[-1].environment
        inherited = {key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"}
        try:
            process = subprocess.Popen(
                self._words, stdin=subprocess.DEVNULL, env=inherited | given, start_new_session=True
            )
        except OSError as error:
            return f"it cannot be run: {error.strerror}"
        try:
            code = process.wait(TIME_LIMIT)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            return f"it was stopped after {TIME_LIMIT} s"
        log.info("Ran %s with the state %s", self.name, given["FLOODEDGE_STATE"])
        return f"its exit code was {code}" if code else ""


def environment(event: str, station_id: str, told: Told | None, outages: Sequence[str]) -> dict[str, str]:
    """`told` is the most severe standing alert, or else the one that has just ended."""
    alert = told.alert if told else None
    details = ("id", "series", "value", "unit", "severity", "observed", "peak", "text", "instruction")
    values = {
        "event": event,
        "state": alert.state if alert else "clear",
        "station": station_id,
        "name": told.station if told else None,
        "threshold": alert.name if alert else None,
        **{key: getattr(alert, key, None) for key in details},
        "confirmed": 0 if alert and not alert.confirmed else 1,
        "exercise": 1 if alert and alert.exercise else 0,
        "outage": " ".join(outages)[:1000],
    }
    return {f"FLOODEDGE_{key.upper()}": "" if value is None else str(value) for key, value in values.items()}
