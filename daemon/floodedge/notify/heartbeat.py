"""Calls a URL while warnings can get through, so that an outside service notices when they cannot."""

import threading
from collections.abc import Callable
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from floodedge.config.notify import Notifier
from floodedge.notify.services import secret_lines

TIMEOUT = 10  # seconds


class Heartbeat:
    def __init__(self, settings: Notifier) -> None:
        self.url = next(iter(secret_lines("notifier", None, "heartbeat-url")), settings.heartbeat_url)
        self._every = settings.heartbeat_every
        self.fault = ""

    def call(self) -> str:
        """Says what went wrong, without the URL, or nothing."""
        try:
            urlopen(Request(self.url, headers={"User-Agent": "floodedge"}), timeout=TIMEOUT).close()
        except HTTPError as error:
            return f"it answered with HTTP {error.code}"
        except (OSError, ValueError, HTTPException):
            return "the connection failed"
        return ""

    def keep_beating(self, is_healthy: Callable[[], bool], stop: threading.Event) -> None:
        while self.url and not stop.is_set():
            if not is_healthy():
                stop.wait(1)
                continue
            trouble = self.call()
            self.fault = trouble and f"the heartbeat is failing ({trouble}); check notifier.heartbeat_url"
            stop.wait(self._every)
