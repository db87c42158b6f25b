"""systemd's notification protocol: one datagram for each piece of news."""

import math
import os
import socket
import time
from contextlib import suppress


def notify(*news: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            if address.startswith("@"):  # an abstract socket
                address = "\0" + address[1:]
            channel.sendto("\n".join(news).encode(errors="replace"), address)


class Watchdog:
    """Gives systemd a sign of life, about three times in each watchdog period."""

    def __init__(self) -> None:
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.interval = int(microseconds) / 3e6 if ours and microseconds.isdecimal() else math.inf
        self._due = 0.0 if self.interval < math.inf else math.inf

    def feed(self) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + self.interval / 2
            notify("WATCHDOG=1")
