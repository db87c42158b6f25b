"""Say how far a long pass through a record has come."""

import logging
import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

from floodedge.times import format_roughly

log = logging.getLogger(__name__)

PAUSE = 10  # seconds between two lines, and before the first
AT_ONCE = 2048  # items between two looks at the clock

Item = TypeVar("Item")


def with_progress(
    doing: str, items: Iterator[Item], total: int, clock: Callable[[], float] = time.monotonic
) -> Iterator[Item]:
    began = told = clock()
    done = 0
    while some := list(islice(items, AT_ONCE)):
        yield from some
        done += len(some)
        if (now := clock()) - told >= PAUSE and done < total:
            told, left = now, max(round((now - began) * (total - done) / done), 1)
            log.info("%s: %d %% done, about %s left.", doing, 100 * done // total, format_roughly(left))
