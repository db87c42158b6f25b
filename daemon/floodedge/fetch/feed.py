"""One feed: when to ask, what is new in the answer, and what is wrong."""

import hashlib
import random
from collections.abc import Callable
from functools import partial
from typing import Any

from floodedge.config import Config
from floodedge.errors import BadMessage, DataError
from floodedge.fetch.documents import Message, Reader
from floodedge.fetch.http import FeedError
from floodedge.fetch.progress import ProgressFile
from floodedge.fetch.settings import Origin, Subscription
from floodedge.fetch.sources import Source
from floodedge.text import printable
from floodedge.times import DAY, MINUTE, format_time

# The first and the longest wait after a failure. A feed's `every` replaces one if it lies outside this range.
SOONEST_RETRY, LATEST_RETRY = MINUTE, 15 * MINUTE

Publish = Callable[[list[Message]], None]  # returns once the broker has them; raises BrokerError


def identity(config: Config, origin: Origin, subscriptions: list[Subscription]) -> str:
    """A digest of the settings that shape the messages, so that a corrected feed is read afresh."""
    settings = origin.url, origin.folder, origin.is_forecast, subscriptions, config.files, config.station.zone
    return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]


def _backoff(every: int, failures: int) -> float:
    """The wait doubles with each failure. Random jitter keeps many stations from retrying at once."""
    doubled = min(every, SOONEST_RETRY) << min(failures - 1, 20)
    return min(doubled, max(every, LATEST_RETRY)) * random.uniform(1, 1.2)


class Feed:
    def __init__(
        self,
        config: Config,
        origin: Origin,
        subscriptions: list[Subscription],
        file: ProgressFile,
        publish: Publish,
    ) -> None:
        self._origin, self._file, self._publish = origin, file, publish
        self._identity = identity(config, origin, subscriptions)
        self._progress = file.load(self._identity)
        self._source = Source(origin, self._progress, self._take)
        spacing = origin.every if self._source.has_slots else 0
        self._readers = [
            Reader(config, subscription, origin.is_forecast, spacing) for subscription in subscriptions
        ]
        names = ", ".join(subscription.series.name for subscription in subscriptions)
        self.name = f"{'the forecast of ' if origin.is_forecast else ''}{names} from {origin.place}"
        self._now = self._failures = self._published = 0
        self._failure = ""
        self._first_poll: int | None = None

    def poll(self, now: int) -> float:
        """Publish what is new, and give the seconds until the next poll. Raises only BrokerError."""
        self._now = now
        every, progress = self._origin.every, self._progress
        if 0 < (wait := progress.not_before - now) <= DAY:
            until = format_time(int(progress.not_before))
            self._failure = self._failure or f"it asked for a pause until {until}"
            return wait
        try:
            self._source.poll(now, self._newest(now))
            self._failures, self._failure = 0, ""
        except FeedError as error:
            self._failures, self._failure = self._failures + 1, str(error)
            progress.not_before = now + error.retry_after if error.retry_after > 0 else 0
            return max(_backoff(every, self._failures), error.retry_after)
        finally:
            self._first_poll = self._first_poll or now
            self._file.save(self._identity, progress)
        pause = max(SOONEST_RETRY, every / 10) if self._source.is_waiting else every
        return min(pause, every - now % every) if self._source.has_slots else pause

    def _take(self, name: str, content: bytes) -> None:
        problems = []
        for reader in self._readers:  # one series' mistake must not cost the others their readings
            try:
                self._take_for(reader, name, content)
            except DataError as error:
                problems.append(error)
        if problems:
            raise problems[0]

    def _take_for(self, reader: Reader, name: str, content: bytes) -> None:
        series, progress = reader.series.name, self._progress
        try:
            messages = reader.messages(name, content, self._now, partial(progress.unpublished, series))
        except (BadMessage, OSError) as error:
            raise DataError(f"{name}: {error}") from None
        except ModuleNotFoundError as error:
            extra = "train" if error.name == "openpyxl" else "radar"
            raise DataError(f"{name}: reading it needs {error.name}; install the extra `{extra}`") from None
        last = progress.fingerprints.get(series)
        messages = [
            message for message in messages if message.fingerprint is None or message.fingerprint != last
        ]
        self._publish(messages)
        self._published += len(messages)
        progress.note(series, [message.time for message in messages])
        if messages:
            progress.heard[series] = self._now
            progress.fingerprints[series] = messages[-1].fingerprint

    def _newest(self, now: int) -> int | None:
        """The time of the newest data of the series that is furthest behind."""
        return min(self._progress.newest(reader.series.name, now) or 0 for reader in self._readers) or None

    def fault(self, now: int) -> str:
        """A sentence for `status`, or "" if all is well. A feed that has long had nothing new is faulty."""
        problem = (
            self._failure or self._source.read_error or (self._staleness(now) if self._first_poll else "")
        )
        text = self._origin.conceal(f"fetching {self.name}: {problem}") if problem else ""
        return printable(text, 400)

    def _staleness(self, now: int) -> str:
        usual = DAY if self._origin.is_forecast else 30 * MINUTE
        for reader in self._readers:
            series = reader.series
            longest_silence = max(
                usual, 3 * self._origin.every, 2 * (series.period or 0), series.max_age or 0
            )
            # A service should give past data at the first poll, but a folder may begin empty.
            heard = self._progress.heard.get(series.name, self._first_poll if self._origin.folder else None)
            if heard is None or now - heard > longest_silence:
                what = "no data" if heard is None else f"nothing new since {format_time(heard)}"
                return f"it has given {what}; {reader.remark or 'check its source, and the clock'}"
        return ""

    def summary(self, now: int) -> dict[str, Any]:
        newest = self._newest(now)
        return {"newest": format_time(newest) if newest else None, "published": self._published}
