"""Models that fail, messages that flood, and systemd."""

import signal
import socket
import subprocess

import pytest

from floodedge.storage.model_file import previous_path
from floodedge.throttle import LINES_A_MINUTE
from rig import wait_for


@pytest.mark.parametrize("content", [None, b"PK but not a model"])
def test_a_named_model_that_is_missing_or_damaged_is_plain(
    brook, mosquitto, connect, launch, tmp_path, content
):
    if content:
        (tmp_path / "river.model").write_bytes(content)
    client = connect(mosquitto.port)
    daemon = launch(
        brook.config, "--model", "river.model", "--clock", "data", "--broker", mosquitto.url
    ).start()
    brook.send(client, brook.FLOOD)
    client.wait("/alert/", lambda alert: alert["state"] == "clear")
    status, (line,) = client.wait("/status"), [line for line in daemon.log.splitlines() if "model" in line]
    assert (status["model"], status["health"] != "ok") == (None, True)
    assert "river.model" in line and "observed levels only" in line
    assert [fault.lower() for fault in status["faults"]] == [line.lower()]
    assert [alert["state"] for alert in client.heard("/alert/")] == ["observed", "clear"]


def test_a_damaged_model_gives_way_to_the_previous_one(brook, bench):
    brook.model.rename(previous_path(brook.model))
    brook.model.write_bytes(b"")
    station = bench()
    station.live(brook.FLOOD)
    assert (
        station.states() == brook.STATES
        and "meanwhile forecasting with trend0.5" in station.status["faults"][0]
    )


@pytest.mark.parametrize("has_previous", [True, False])
def test_a_model_that_gives_nonsense_gives_way(brook, bench, caplog, has_previous):
    if has_previous:
        brook.model.rename(previous_path(brook.model))
    brook.write_model(brook.model, gain=1e5)
    station = bench()
    station.live(brook.FLOOD[:8])
    (fault,) = station.status["faults"]
    assert "nonsense" in fault and fault in caplog.text
    assert ("trend0.5" if has_previous else "observed levels only") in fault
    assert station.states() == brook.STATES[not has_previous : 2]


def test_reloads_swap_the_model_and_the_configuration_without_missing_a_step(
    brook, mosquitto, connect, drill
):
    client = connect(mosquitto.port)
    drill.start()
    changes = [
        lambda: brook.write_model(brook.model, gain=0.6),
        lambda: brook.model.write_bytes(b"cut short"),
        lambda: brook.configure(more='[thresholds.watch]\nseries = "level"\nvalue = 0.5'),
        lambda: brook.config.write_text("[station"),
        lambda: brook.configure(more='[mqtt]\nkeepalive = "30s"'),
    ]
    for number, change in enumerate([*changes, None]):
        brook.send(client, [1.0] * 4, first=4 * number)
        brook.wait(client, 4 * number + 3)
        if change:
            change()
            drill.send(signal.SIGHUP, until="Station brook" if number != 1 else "cannot be used")
    forecasts = {
        forecast["issued"]: forecast["model"].split("-")[0] for forecast in client.heard("/forecast/")
    }
    # The new threshold has the last step's forecast issued again.
    assert list(forecasts.values()) == ["trend0.5"] * 4 + ["trend0.6"] * 7 + ["trend0.5"] * 13
    assert client.heard("/alert/watch") and "the old one stays" in drill.log
    assert drill.log.count("Connected") == 2  # only for the change to [mqtt]


def test_a_flood_of_bad_messages_is_refused_with_bounded_memory_and_logs(brook, mosquitto, connect, drill):
    client = connect(mosquitto.port)
    before = drill.start().resident_megabytes()
    bad = [b"{", b"[" * 100_000, b"\xff\xfe", b"NaN", b'{"time": "soon", "value": 1}'] + [b"wet\n"] * 95
    for payload in bad * 20 + [b"1" * 2_000_000] * 30 + [b"1" * 40_000_000]:
        client.mqtt.publish(brook.LEVEL, payload, 1)
    brook.send(client, brook.FLOOD)
    brook.wait(client, 15)
    client.wait("/status", lambda status: status["counters"]["rejected"] == 2030)
    assert tuple(alert["state"] for alert in client.heard("/alert/")) == brook.STATES
    assert drill.resident_megabytes("VmHWM") < before + 40
    assert drill.log.count("Skipped") == LINES_A_MINUTE


def test_systemd_hears_of_readiness_reloads_and_real_progress(brook, mosquitto, launch, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name := f"\0floodedge-test-{mosquitto.port}")

        def hear(word, seconds=30):
            systemd.settimeout(seconds)
            return wait_for(lambda: word in systemd.recv(4096).decode(), what=word)

        mosquitto.stop()
        settings = {"NOTIFY_SOCKET": "@" + name[1:], "WATCHDOG_USEC": "300000"}
        daemon = launch(brook.config, "--broker", mosquitto.url, env=settings).start(until="Station")
        for word in ("READY=1", "WATCHDOG=1", "WATCHDOG=1"):
            hear(word)
        text = brook.config.read_text()
        brook.config.unlink()
        subprocess.run(
            ["mkfifo", brook.config], check=True
        )  # reading it blocks the loop, as a dead card would
        daemon.process.send_signal(signal.SIGHUP)
        hear("RELOADING=1")
        with pytest.raises(TimeoutError):
            hear("WATCHDOG=1", 0.5)
        brook.config.write_text(text)
        hear("READY=1")
        hear("WATCHDOG=1")
        daemon.process.terminate()
        hear("STOPPING=1")
        assert daemon.process.wait(30) == 0
