"""A throwaway broker on a free loopback port: Mosquitto where it is installed, else amqtt."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from floodedge.mqtt.client import BrokerError

_SETTINGS = "allow_anonymous true\nset_tcp_nodelay true\nmax_queued_messages 1000000\n"
_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }).start()
    await asyncio.Event().wait()

asyncio.run(serve())
"""


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto") or shutil.which(
        "mosquitto", path="/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin"
    )


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class LocalBroker:
    def __init__(self, folder: Path, settings: str = _SETTINGS, *, embedded: bool = False) -> None:
        """`settings` are Mosquitto's. The port stays the same if it is stopped and started again."""
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._mosquitto = None if embedded else find_mosquitto()
        self.name = "Mosquitto" if self._mosquitto else "amqtt"
        self.settings, self.log = settings, folder / f"broker-{self.port}.log"
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> Self:
        if self._mosquitto:
            settings = self.log.with_suffix(".conf")
            # Started as root, Mosquitto would change to another user, who cannot read these files.
            stay_root = "user root\n" if os.geteuid() == 0 else ""
            settings.write_text(f"{stay_root}listener {self.port} 127.0.0.1\n{self.settings}")
            command = [self._mosquitto, "-c", str(settings)]
        else:
            import amqtt  # noqa: F401  (so that its absence is reported with the extra to install)

            command = [sys.executable, "-c", _AMQTT, str(self.port)]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        deadline = time.monotonic() + 30
        while self.process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return self
            time.sleep(0.01)
        self.stop()
        # The log is quoted, because its folder may be a temporary one.
        last_line = self.log.read_text(errors="replace").strip().split("\n")[-1]
        raise BrokerError(f"{self.name} did not start; the last line of its log is: {last_line}")

    def stop(self) -> None:
        # Mosquitto can lose a SIGTERM that comes just after it begins to listen, so the signal is repeated.
        deadline = time.monotonic() + 30
        while self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGTERM if time.monotonic() < deadline else signal.SIGKILL)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(1)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()
