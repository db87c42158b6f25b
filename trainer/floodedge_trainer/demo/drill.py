"""Play a flood through a real broker to the real daemon, and print what a subscriber hears."""

import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import click
from paho.mqtt.client import MQTTMessage

from floodedge.config.gateway import Mqtt
from floodedge.errors import FloodedgeError
from floodedge.messages import wire
from floodedge.messages.alert import AlertMessage
from floodedge.messages.forecast import ForecastMessage
from floodedge.messages.status import Status
from floodedge.mqtt.client import temporary_client
from floodedge.mqtt.feed import play
from floodedge.station.models.model import Model
from floodedge.wording.figures import duration, figure, percent
from floodedge_trainer.demo import folder
from floodedge_trainer.demo.local_broker import LocalBroker
from floodedge_trainer.demo.phone import Phone
from floodedge_trainer.demo.scenario import Scenario

LINES = 27  # About this many forecasts are printed.
TIMEOUT = 45  # seconds without news from the daemon; an idle one repeats its status each minute
RATE = 1000  # messages a second
NOTIFIER_TOPIC = "floodedge/centre/notify"

_COLOURS = {"forecast": "yellow", "observed": "red", "clear": "green"}


class Subscriber:
    """An ordinary MQTT client's view. Only the gauge's own level comes from the record."""

    def __init__(self, scenario: Scenario, say: Callable[[str], None]) -> None:
        self._scenario, self._say, self._target = scenario, say, scenario.config.targets[0]
        step = scenario.config.station.step
        self._every = step * max(round((scenario.end - scenario.start) / step / LINES), 1)
        self._next = scenario.start
        self._told: set[str] = set()
        self.has_notifier = False
        self.is_online, self.received, self.heard_at = False, 0, time.monotonic()

    def on_message(self, message: MQTTMessage) -> None:
        config, self.heard_at = self._scenario.config, time.monotonic()
        if message.topic == config.topic("status"):
            status = wire.read(Status, message.payload)
            self.is_online = status.is_online
            self.received = status.counters.get("messages", self.received)
        elif message.topic == NOTIFIER_TOPIC:
            self.has_notifier = True
        elif message.topic == config.topic("forecast", self._target.name):
            self._forecast(wire.read(ForecastMessage, message.payload))
        elif message.topic.startswith(config.topic("alert", "")):
            alert = wire.read(AlertMessage, message.payload)
            if alert.id not in self._told:  # a renewal keeps its id
                self._told.add(alert.id)
                label = click.style(f"ALERT {alert.state}:", fg=_COLOURS[alert.state], bold=True)
                self._say(f"{label} {alert.text}")

    def _forecast(self, forecast: ForecastMessage) -> None:
        if forecast.issued < self._next:
            return
        names = list(forecast.probabilities)
        if self._next == self._scenario.start:
            ahead = f"in {duration(forecast.leads.times[-1] - forecast.issued)}"
            header = _line(
                issued="issued",
                now="now",
                later=ahead,
                band="90 % band",
                chances=[f"P({name})" for name in names],
            )
            self._say(f"\nThe flood: every alert, and a forecast every {duration(self._every)}.")
            self._say(click.style(header, bold=True))
        self._next = forecast.issued + self._every
        table, (value, low, _, _, high) = self._scenario.unseen, forecast.leads.values[-1].tolist()
        now = float(table[self._target.name][(forecast.issued - table.start) // table.step])
        issued = datetime.fromtimestamp(forecast.issued, self._scenario.config.station.zone)
        self._say(
            _line(
                issued=f"{issued:%d %b %H:%M}",
                now=figure(now, forecast.unit),
                later=figure(value, forecast.unit),
                band=f"{figure(low)} to {figure(high)}",
                chances=[percent(forecast.probabilities[name]) for name in names],
            )
        )


def _line(issued: str, now: str, later: str, band: str, chances: list[str]) -> str:
    return f"{issued:<12} {now:>12} {later:>12} {band:>18}" + "".join(f" {chance:>11}" for chance in chances)


def play_flood(
    scenario: Scenario,
    model: Model,
    scratch: Path,
    seconds: float,
    embedded: bool,
    say: Callable[[str], None],
) -> None:
    """The flood itself takes about `seconds`. The model's window is filled first, at full speed."""
    messages, start = scenario.messages(warm_up=model.memory), scenario.start
    subscriber, topics = Subscriber(scenario, say), scenario.config.topic("#")
    station = {
        "config": scenario.config_path,
        "model": scratch / folder.MODEL,
        "db": scratch / folder.DATABASE,
    }
    logs = {"daemon": scratch / folder.LOG, "notifier": scratch / "notify.log"}
    with (
        LocalBroker(scratch, embedded=embedded) as broker,
        Phone() as phone,
        temporary_client(Mqtt(broker=broker.url), [topics, NOTIFIER_TOPIC], subscriber.on_message) as client,
        _running("run", logs["daemon"], **station, broker=broker.url, clock="data") as daemon,
        _running(
            "notify",
            logs["notifier"],
            config=phone.write_config(scenario.config, scratch / "notify.toml"),
            broker=broker.url,
        ) as notifier,
    ):

        def wait_until(condition: Callable[[], bool]) -> None:
            while not condition():
                name = "daemon" if notifier.poll() is None else "notifier"
                is_silent = time.monotonic() - subscriber.heard_at > TIMEOUT
                if name == "notifier" or daemon.poll() is not None or is_silent:
                    last_line = logs[name].read_text().strip().split("\n")[-1]
                    raise FloodedgeError(
                        f"the demo's {name} has stopped answering; the last line of its log is: {last_line}"
                    )
                time.sleep(0.02)

        say(f"{broker.name} is on {broker.url}, and the messages below arrive on {topics}.")
        say(f"The first {duration(start - messages[0].time)} only warm the station up, and are not scored.")
        wait_until(lambda: subscriber.is_online and subscriber.has_notifier)
        sent = play(client, (message for message in messages if message.time < start), math.inf, RATE)
        wait_until(lambda: subscriber.received >= sent)
        speed = max(scenario.end - start, 1) / seconds if seconds else math.inf
        play(client, (message for message in messages if message.time >= start), speed, RATE)
        wait_until(lambda: subscriber.received >= len(messages))
        phone.wait_for_quiet()
        say("\nWhat `floodedge notify` sent to the duty officer, one SMS on each line:")
        say("\n".join(f"  {message}" for message in phone.messages) or "  Nothing.")


@contextmanager
def _running(subcommand: str, log: Path, **flags: object) -> Iterator[subprocess.Popen[bytes]]:
    command = [
        sys.executable,
        "-m",
        "floodedge",
        subcommand,
        *(f"--{flag}={value}" for flag, value in flags.items()),
    ]
    with log.open("wb") as file, subprocess.Popen(command, stderr=file) as process:
        try:
            yield process
        finally:
            process.terminate()
