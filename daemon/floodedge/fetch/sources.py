"""Where a feed's documents come from: one address, an address for each time, or a folder."""

import hashlib
import json
import os
import re
import stat
import string
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urljoin, urlsplit

from floodedge.config.feed import placeholders
from floodedge.errors import DataError
from floodedge.fetch.http import FeedError, get, same_server
from floodedge.fetch.progress import Progress
from floodedge.fetch.settings import Origin
from floodedge.payloads.unpack import MAX_BYTES
from floodedge.times import HOUR, MINUTE, ceil_to, format_time

MOST_PAGES, MOST_SLOTS = 20, 1000
OVERLAP = HOUR  # This much is asked for again, because services add readings out of order.
LONGEST_WAIT = 30 * MINUTE  # for a file that is not there yet
SETTLING = 1.0  # seconds without a change, before a file in a folder counts as whole

_UNFINISHED = (".part", ".tmp", ".filepart", ".crdownload")
_ONE_FILE_STATUSES = (HTTPStatus.OK, HTTPStatus.FORBIDDEN, HTTPStatus.GONE, HTTPStatus.INTERNAL_SERVER_ERROR)

Take = Callable[[str, bytes], None]  # publishes a named document; raises DataError if it cannot be read


class _FileState(NamedTuple):
    changed_ns: int
    size: int


class Source:
    def __init__(self, origin: Origin, progress: Progress, take: Take) -> None:
        self._origin, self._progress, self._take = origin, progress, take
        self.has_slots = "time" in placeholders(origin.url)
        self.is_waiting = False  # for a file that is due
        self.read_error = ""  # why a document could not be read; kept until a later poll reads one
        self._read_errors: list[str] = []  # of this poll

    def poll(self, now: int, newest: int | None) -> None:
        """`newest` is the time of the last data published. Raises FeedError."""
        since = max(now - self._origin.backfill, (newest or 0) - OVERLAP)
        self._read_errors = []
        if self._origin.folder:
            self._poll_folder(self._origin.folder, now)
        elif self.has_slots:
            self._poll_slots(now, since)
        else:
            self._fetch(self._address(now, since, now))
        self.read_error = next(reversed(self._read_errors), self.read_error)

    def _address(self, slot: int, since: int, now: int) -> str:
        times = {"time": _Time(slot), "since": _Time(since), "now": _Time(now)}
        return self._origin.url.format(key=quote(self._origin.key, ""), **times)

    def _read(self, name: str, content: bytes) -> bool:
        try:
            self._take(name, content)
        except DataError as error:
            self._read_errors.append(str(error))
            return False
        self.read_error = ""
        return True

    def _fetch(self, url: str) -> bool:
        """Fetch a document with all its pages. Returns whether all of it is published."""
        digest = hashlib.sha256(url.encode()).hexdigest()[:16]
        content, conditions = get(url, self._origin, self._progress.conditions.get(digest, {}))
        for page in range(MOST_PAGES):
            if content is None:
                return True
            name = unquote(urlsplit(url).path).split("/")[-1]
            if not self._read(name or "the answer", content):
                return False
            if not (link := _next_page(content)):
                # Later pages can change while the first does not, so only one-page answers are remembered.
                self._progress.conditions = {digest: conditions} if conditions and not page else {}
                return True
            url = _follow(url, link)
            content = get(url, self._origin, {}).content
        raise FeedError(f"its answer has over {MOST_PAGES} pages; ask for less, with a shorter backfill")

    def _poll_slots(self, now: int, since: int) -> None:
        """Fetch the file of each time slot, oldest first, so that the daemon gets them in order."""
        every = self._origin.every
        slots = range(ceil_to(now - max(self._origin.backfill, every), every), now + 1, every)[-MOST_SLOTS:]
        done = self._progress.slots = [slot for slot in self._progress.slots if slot in slots]
        fetch, failure = cache(self._fetch_if_there), None
        for slot in sorted(set(slots) - set(done)):
            url, before, earlier = (self._address(slot - ago * every, since, now) for ago in range(3))
            try:
                if url != before == earlier:  # a file for a day gets its last lines after midnight
                    fetch(before)
                is_read = fetch(url)
            except FeedError as error:
                if error.status not in _ONE_FILE_STATUSES or error.retry_after or failure:
                    raise
                is_read, failure = False, error  # one bad file must not hold up the later ones
            if is_read or now - slot > max(LONGEST_WAIT, 2 * every):
                done.append(slot)
        self.is_waiting = len(done) < len(slots)
        if failure:
            raise failure

    def _fetch_if_there(self, url: str) -> bool:
        try:
            return self._fetch(url)
        except FeedError as error:
            if error.status != HTTPStatus.NOT_FOUND:
                raise
            return False

    def _poll_folder(self, folder: Path, now: int) -> None:
        if not os.access(folder, os.R_OK | os.X_OK):
            raise FeedError("the folder cannot be read; check the path and its owner")
        recent = {
            str(path.relative_to(folder)): state
            for path in folder.glob(self._origin.pattern)
            if not (path.name.startswith(".") or path.suffix in _UNFINISHED)
            and (state := _state(path))
            and state.changed_ns / 1e9 >= now - self._origin.backfill
        }
        # The progress file is JSON, so it holds each state as a list.
        read = {
            name: state
            for name, state in self._progress.files.items()
            if name in recent and list(recent[name]) == state
        }
        self._progress.files = read
        for name in sorted(recent.keys() - read.keys(), key=lambda name: (recent[name].changed_ns, name)):
            if self._read_file(folder / name, recent[name]):
                read[name] = list(recent[name])

    def _read_file(self, path: Path, state: _FileState) -> bool:
        """False if the file must be tried again. A file with bad content is skipped until it changes."""
        changed, size = state
        if size > self._origin.max_bytes:
            self._read_errors.append(f"{path.name}: it is {size / 1e6:.3g} MB; raise max_megabytes")
            return False
        if 0 <= (age := time.time() - changed / 1e9) < SETTLING:
            time.sleep(SETTLING - age)
        try:
            content = path.read_bytes()
        except OSError as error:
            self._read_errors.append(f"{path.name}: {error.strerror}; check its owner")
            return False
        if is_whole := _state(path) == state:
            self._read(path.name, content)
        return is_whole


class _Time(int):
    """A time for a URL. It prints as ISO 8601 in UTC, or by strftime codes, with %s as seconds since 1970."""

    def __format__(self, codes: str) -> str:
        if not codes:
            return format_time(int(self))
        return datetime.fromtimestamp(self, UTC).strftime(codes.replace("%s", str(int(self))))


def _state(path: Path) -> _FileState | None:
    """None if it is not a regular file. This uses ctime, because a copied file can keep its old mtime."""
    try:
        state = path.stat()
    except OSError:
        return None
    return _FileState(state.st_ctime_ns, state.st_size) if stat.S_ISREG(state.st_mode) else None


def _follow(url: str, link: str) -> str:
    """The address of the next page, which must be on the same server because the key goes with it."""
    try:
        target = urljoin(url, quote(link, string.punctuation))
    except ValueError:
        raise FeedError("the link to its next page is broken; tell the service's provider") from None
    if not same_server(url, target):
        raise FeedError("its next page is on another server; ask for less, with a shorter backfill")
    return target


def _next_page(content: bytes) -> str:
    """The link to the next page in an answer of an OGC API or of SensorThings, or "" if there is none."""
    if len(content) > MAX_BYTES or not re.search(rb'"next"|"@iot.nextLink"', content):
        return ""
    try:
        body: Any = json.loads(content)
        links = (link["href"] for link in body.get("links", ()) if link["rel"] == "next")
        return str(next(links, body.get("@iot.nextLink") or ""))
    except (ValueError, LookupError, TypeError, AttributeError):
        return ""
