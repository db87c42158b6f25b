"""Stop a graph that does not finish, so that a slow model cannot hold up the alerts."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from floodedge.station.models.graph import Graph

LONGEST_RUN = 4.0  # seconds. A forecast takes milliseconds, even on a small gateway
REST = 600.0  # seconds before a stopped graph is tried again


@contextmanager
def watch_graphs() -> Iterator[None]:
    started, stopping = threading.Event(), threading.Event()
    threading.Thread(target=_watch, args=[started, stopping], name="graph watch", daemon=True).start()
    Graph.on_start = started.set
    try:
        yield
    finally:
        Graph.on_start = None
        stopping.set()
        started.set()


def _watch(started: threading.Event, stopping: threading.Event) -> None:
    while started.wait() and not stopping.is_set():
        started.clear()
        run = Graph.running
        # In two halves, so that one pause of the whole process does not count against a graph.
        time.sleep(LONGEST_RUN / 2)
        time.sleep(LONGEST_RUN / 2)
        if run and Graph.running is run:
            run.stop()
            timer = threading.Timer(REST, run.resume)
            timer.daemon = True
            timer.start()
