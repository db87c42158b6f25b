"""The real notifier against Mosquitto, through kills of itself, the broker and the daemon."""

import json
import signal
import subprocess

import pytest

from floodedge.messages.helper import NO_NOTIFIER
from rig import FLOODEDGE, has_fault, wait_for
from station_messages import alert, status


class Process:
    def __init__(self, folder, config, broker):
        self.command = [*FLOODEDGE, "notify", "-c", config, "--broker", broker]
        self.folder, self.log, self.process = folder, folder / "notify.log", None
        self.log.touch()

    def start(self):
        before = self.connections
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.command, stderr=log, cwd=self.folder)
        wait_for(lambda: self.connections > before or self.process.poll() is not None, what="the notifier")
        assert self.process.poll() is None, self.log.read_text()
        return self

    @property
    def connections(self):
        return self.log.read_text().count("Connected to the broker")

    def has_saved(self, text):
        """Whether its state has that text, and nothing is waiting to be sent."""
        saved = "".join(path.read_text() for path in self.folder.glob("*.notify.json"))
        return text in saved and '"parts"' not in saved

    def stop(self, how):
        self.process.send_signal(how)
        return self.process.wait(30)


@pytest.fixture
def notifier(tmp_path, mosquitto):
    made = []
    yield lambda config: made.append(Process(tmp_path, config, mosquitto.url)) or made[-1].start()
    for process in made:
        process.stop(signal.SIGKILL)
        assert not any(word in process.log.read_text() for word in ("Traceback", "s3cret", "t0ken"))


def test_one_delivery_for_each_change_through_kills(
    brook, live, mosquitto, connect, notifier, webhook, mail, tmp_path
):
    relay, webhook.failures = tmp_path / "relay", 1e9
    siren = json.dumps(["sh", "-c", f"echo $FLOODEDGE_EVENT $FLOODEDGE_STATE >> {relay}"])
    group = f'[notify.duty]\nurls = ["{webhook.url}", "{mail.url}"]\ncommand = {siren}\nworse_by = 9\n'
    brook.configure(more=group)
    client = connect(mosquitto.port)
    live.start()
    brook.send(client, [1.0] * 6, first=10)
    running = notifier(brook.config)

    def has_delivered(count):
        return len(webhook.taken) >= count and len(mail.taken) >= count and running.has_saved(f'.{count}"')

    brook.send(client, [1.4, 1.8], first=16)
    client.wait("brook/status", has_fault("HTTP 503"))
    wait_for(lambda: mail.taken and (tmp_path / "brook.notify.json").read_text().count('"parts"') == 1)
    running.stop(signal.SIGKILL)
    client.wait("brook/status", lambda told: NO_NOTIFIER in told["faults"])
    webhook.failures = 0
    running.start()
    wait_for(lambda: has_delivered(1))

    mosquitto.process.kill()
    mosquitto.process.wait()
    mosquitto.start()
    wait_for(lambda: running.connections == 3 and live.log.count("Connected to the broker") == 2)
    client = connect(mosquitto.port)
    brook.send(client, [2.2], first=18)
    wait_for(lambda: has_delivered(2) and relay.read_text().endswith("observed\n"))

    assert running.stop(signal.SIGTERM) == 0
    brook.send(client, [1.8, 1.5], first=19)
    client.wait("/alert/", lambda told: told["state"] == "clear")
    running.start()
    wait_for(lambda: has_delivered(3) and relay.read_text().endswith("clear\n"))
    for bodies in (webhook.bodies, [letter.get_body(["plain"]).get_content() for letter in mail.taken]):
        phrases = ("may be reached", "has been reached", "is over")
        assert all(phrase in body for phrase, body in zip(phrases, bodies, strict=True))
    runs = ["start clear", "alert forecast", "start forecast", "alert observed", "start clear"]
    assert relay.read_text().splitlines() == runs


def test_one_message_when_the_daemon_is_killed_and_one_when_it_is_back(
    brook, live, mosquitto, connect, notifier, webhook
):
    brook.configure(more=f'[notify.duty]\nurls = ["{webhook.url}"]\nlost_after = "1s"\n')
    client = connect(mosquitto.port)
    live.start()
    brook.send(client, [1.0] * 3, first=18)
    client.wait("brook/status", lambda told: told["inputs"]["level"]["quality"] == "good")
    notifier(brook.config)
    live.stop(signal.SIGKILL)
    wait_for(lambda: webhook.taken)
    live.start()
    wait_for(lambda: len(webhook.taken) > 1)
    lost, back = webhook.bodies
    assert "brook: contact lost" in lost and "Last reading 1.00 m" in lost and "contact is back" in back


def test_a_centre_outlives_any_message_and_tells_of_its_broker_once(
    tmp_path, mosquitto, connect, notifier, webhook
):
    heartbeat = (
        f'[notifier]\nheartbeat_url = "http://127.0.0.1:{webhook.server_port}/"\nheartbeat_every = "1s"\n'
    )
    (tmp_path / "centre.toml").write_text(
        f'{heartbeat}[notify.duty]\nurls = ["{webhook.url}"]\nlost_after = "1s"'
    )
    client = connect(mosquitto.port, "none")
    for number in range(30):
        client.publish(f"floodedge/weir-{number}/status", json.dumps(status()), retain=True)
    notifier(tmp_path / "centre.toml")
    for topic in ("status", "alert/x", "alert/", "forecast/x", "uplink", "last_seen"):
        for payload in (b"\xff", b"null", b"[" * 100_000, b'{"state": []}', b"1" * 300_000, b""):
            client.publish(f"floodedge/stray/{topic}", payload)
    # A bridge's backlog: the flood is long over, so its start must wake nobody.
    for number, state in enumerate(("observed", "clear"), 1):
        client.publish("floodedge/weir-1/alert/watch", json.dumps(alert("watch", state, number, age=9000)))
    client.publish("floodedge/weir-0/alert/watch", json.dumps(alert("watch", "observed", age=3600)))
    wait_for(lambda: webhook.taken and webhook.fetched)
    mosquitto.stop()
    wait_for(lambda: len(webhook.taken) > 1)
    beats = webhook.fetched
    flood, lost = webhook.bodies
    assert "has been reached" in flood and "lost its broker" in lost
    mosquitto.start()  # with nothing retained, and no station comes back
    assert webhook.fetched == beats
    wait_for(lambda: len(webhook.taken) > 2 and webhook.fetched > beats)
    assert "has its broker again" in webhook.bodies[2]
