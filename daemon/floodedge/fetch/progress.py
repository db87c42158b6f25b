"""What each feed has published, kept in a file so that a restart repeats and misses nothing.

Losing the file costs only some repeats, which the daemon ignores.
"""

import json
import logging
import threading
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from floodedge.files import write_atomically
from floodedge.times import CLOCK_TOLERANCE

log = logging.getLogger(__name__)

MOST_TIMES = 2000  # remembered for each series; anything older counts as published


@dataclass
class Progress:
    times: dict[str, list[int]] = field(default_factory=dict)  # published, for each series
    heard: dict[str, int] = field(default_factory=dict)  # when each series last had something new
    fingerprints: dict[str, int | None] = field(default_factory=dict)  # each series' last message
    conditions: dict[str, dict[str, str]] = field(default_factory=dict)  # HTTP headers, by the URL's digest
    slots: list[int] = field(default_factory=list)  # the times whose file has been read, or given up
    files: dict[str, list[int]] = field(default_factory=dict)  # each file's change time and size, when read
    not_before: float = 0.0  # the time until which the server's Retry-After asked for a pause

    def unpublished(self, series: str, times: list[int]) -> set[int]:
        known = self.times.get(series, [])
        return {time for time in times if len(known) < MOST_TIMES or time > known[0]} - set(known)

    def note(self, series: str, times: list[int]) -> None:
        self.times[series] = sorted({*self.times.get(series, ()), *times})[-MOST_TIMES:]

    def newest(self, series: str, now: float) -> int | None:
        """The latest time published. Future times are ignored, so that a wrong one cannot stop the feed."""
        past = (time for time in self.times.get(series, ()) if time <= now + CLOCK_TOLERANCE)
        return max(past, default=None)


class ProgressFile:
    def __init__(self, path: Path, feeds: list[str]) -> None:
        self._path, self._lock, self._has_failed = path, threading.Lock(), False
        self._saved: dict[str, Any] = {}
        try:
            saved = json.loads(path.read_bytes())
            self._saved = {feed: asdict(Progress(**saved[feed])) for feed in feeds if feed in saved}
        except FileNotFoundError:
            pass
        except (OSError, ValueError, TypeError):
            log.warning("%s cannot be read, so recent data are published again", path)

    def load(self, feed: str) -> Progress:
        return Progress(**deepcopy(self._saved.get(feed, {})))

    def save(self, feed: str, progress: Progress) -> None:
        with self._lock:
            if (state := asdict(progress)) == self._saved.get(feed):
                return
            self._saved[feed] = state
            try:
                write_atomically(self._path, json.dumps(self._saved).encode())
            except OSError as error:
                if not self._has_failed:
                    log.warning(
                        "%s: %s; after a restart, recent data are published again", self._path, error.strerror
                    )
                self._has_failed = True
