"""SMS, mail, push services and webhooks, through Apprise. A URL holds a password, and is never shown."""

import hashlib
import logging
import os
import re
import time
from collections.abc import Sequence
from pathlib import Path

import apprise

from floodedge.config.notify import Group
from floodedge.config.words import Words
from floodedge.errors import ConfigError
from floodedge.notify.notice import Notice, compose

log = logging.getLogger(__name__)

OWN_CREDENTIALS = "/run/credentials/floodedge-notify.service"  # for a test that root runs

_TYPES = {
    "observed": apprise.NotifyType.FAILURE,
    **dict.fromkeys(("forecast", "lost", "gauge_failed", "broker_lost"), apprise.NotifyType.WARNING),
}
# Apprise's own log quotes URLs, and its pictures would be fetched from the internet.
logging.getLogger("apprise").propagate = False
_ASSET = apprise.AppriseAsset(
    app_id="floodedge",
    app_desc="floodedge",
    app_url="",
    image_url_mask="",
    image_url_logo="",
    image_path_mask="",
    async_mode=False,
    interpret_emojis=False,
)


class Service:
    def __init__(self, group: Group, number: int, url: str, words: Words) -> None:
        self._limit, self._words = group.max_length, words
        try:
            plugin = apprise.Apprise.instantiate(url, asset=_ASSET)
        except Exception:  # the error's text could quote the URL
            plugin = None
        if plugin is None:
            raise ConfigError(
                f"notify.{group.name}: Apprise cannot use URL {number}; check it against Apprise's manual"
            )
        self.name = f"notify.{group.name}, URL {number} ({plugin.service_name})"
        self.key = hashlib.sha256(f"{group.name}\n{url}".encode()).hexdigest()[:12]
        self._has_title = plugin.title_maxlen > 0  # an SMS would spend its room on one
        self._sender = apprise.Apprise(plugin, asset=_ASSET)

    def send(self, notices: Sequence[Notice]) -> str:
        title, body = compose(notices, self._words, self._limit, time.time())
        kind = _TYPES.get(notices[0].kind, apprise.NotifyType.INFO)
        result = self._sender.notify(body, title if self._has_title else "", kind, apprise.NotifyFormat.TEXT)
        if result:
            log.info("Sent to %s: %s", self.name, body)
            return ""
        said = " ".join(entry.message for entry in result.logs())
        if code := re.search(r"error=(\d{3})\b", said):
            return f"it answered with HTTP {code[1]}"
        return "the connection failed" if "onnection" in said else "it did not take the message"


def services_of(group: Group, words: Words) -> list[Service]:
    urls = [
        *group.urls,
        *secret_lines(f"notify.{group.name}.urls_file", group.urls_file, f"notify-{group.name}"),
    ]
    return [Service(group, number, url, words) for number, url in enumerate(dict.fromkeys(urls), 1)]


def secret_lines(key: str, configured: Path | None, credential: str) -> list[str]:
    """The lines of the systemd credential of that name, or else of the configured file, less comments."""
    given = Path(os.environ.get("CREDENTIALS_DIRECTORY", OWN_CREDENTIALS), credential)
    path = given if os.access(given, os.R_OK) else configured
    try:
        lines = path.read_text("utf-8-sig", errors="replace").splitlines() if path else []
    except OSError as error:
        raise ConfigError(f"{key}: {path}: {error.strerror}; check the path, or run this with sudo") from None
    return [line.strip() for line in lines if line.strip() and not line.lstrip().startswith("#")]
