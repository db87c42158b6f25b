"""The one loop that keeps a connection up, for the daemon, the subscribers and `fetch`."""

import random
import threading
import time
from collections.abc import Callable

from floodedge.errors import FloodedgeError

FIRST_PAUSE, LONGEST_PAUSE = 0.2, 3.0  # seconds between attempts


def keep_connected(
    run_session: Callable[[], str], on_trouble: Callable[[str], None], stop: threading.Event
) -> None:
    """Run one session after another until `stop` is set.

    `run_session` lasts as long as its connection, and says why that ended. It raises FloodedgeError if there
    was none. The pause doubles while attempts fail quickly.
    """
    pause = 0.0
    while not stop.is_set():
        began = time.monotonic()
        try:
            trouble = run_session()
        except FloodedgeError as error:
            trouble = str(error)
        if stop.is_set():
            return
        on_trouble(trouble)
        if time.monotonic() - began > LONGEST_PAUSE:
            pause = 0.0
        pause = min(max(2 * pause, FIRST_PAUSE), LONGEST_PAUSE)
        stop.wait(pause * random.uniform(0.5, 1))  # a fleet must not return all at once
