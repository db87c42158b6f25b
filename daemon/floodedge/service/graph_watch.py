"""Stop a graph that does not finish, so that a slow model cannot hold up the alerts."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from floodedge.station.models.graph import Graph, Run

LOOK_EVERY = 2.5  # seconds. A forecast takes milliseconds, even on a small gateway
LOOKS_ALLOWED = 2  # looks are counted in place of seconds, so that a paused process blames no graph
LOOKS_RESTED = 240  # before a stopped graph is tried again


@contextmanager
def watch_graphs() -> Iterator[None]:
    stopping = threading.Event()
    threading.Thread(target=_watch, args=[stopping], name="graph watch", daemon=True).start()
    try:
        yield
    finally:
        stopping.set()


def _watch(stopping: threading.Event) -> None:
    seen: Run | None = None
    look = first_seen = 0
    resting: dict[int, Run] = {}  # by the look at which each is resumed
    while not stopping.wait(LOOK_EVERY):
        look += 1
        if rested := resting.pop(look, None):
            rested.resume()
        if (running := Graph.running) is not seen:
            seen, first_seen = running, look
        elif running and look - first_seen == LOOKS_ALLOWED:
            running.stop()
            resting[look + LOOKS_RESTED] = running
