"""`floodedge check` and the daemon, as processes, against a real Mosquitto."""

import gzip
import json
import signal
import subprocess
import time

import pytest

from floodedge.diagnosis import MAX_TOPICS, TopicExaminer
from floodedge.payloads import encode_grid
from rig import FLOODEDGE, floodedge

T = 1_723_097_400
STATION = """
[station]
id = "here"
[series.stage]
kind = "level"
unit = "m"
topic = "river/+/up"
sensor_height = 4.2
scale = 0.001
[series.rain]
kind = "rain"
unit = "mm"
topic = "radar"
radar.box = [0, 0, 1, 1]
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "config.toml").write_text(STATION)
    return tmp_path / "config.toml"


@pytest.fixture
def listening(config, mosquitto, connect):
    """A long check that is known to be subscribed, and a client to publish with."""
    command = [*FLOODEDGE, "check", "-c", config, "--broker", mosquitto.url, "--listen", "1min"]
    client = connect(mosquitto.port)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=config.parent, **pipes) as process:
        assert "Listening" in process.stderr.readline()
        yield process, client
        process.kill()


def test_check_shows_each_topic_beside_a_running_daemon(config, mosquitto, launch, listening):
    daemon = launch(config, "--broker", mosquitto.url).start()
    process, client = listening
    client.publish("river/bridge/up", json.dumps({"Distance": "2321 mm"}))
    client.publish("radar", encode_grid([[1, 2]], (0, 0, 1, 1), int(time.time()), 600))
    shown = process.communicate(timeout=30)[0]
    assert process.returncode == 0
    assert "river/bridge/up\n  note  heard 1 x JSON\n  ok    stage: 2321 -> 1.879 m, flag pass" in shown
    assert "ok    rain: 1.5 mm in 10min, flag pass" in shown
    assert client.wait("/status", lambda status: status["counters"]["readings"] == 2)
    assert daemon.log.count("Connected to the broker") == 1


def test_check_reports_when_interrupted(listening):
    process, _ = listening
    process.send_signal(signal.SIGINT)
    assert "stage: no reading on river/+/up" in process.communicate(timeout=30)[0]


def test_check_fails_when_the_broker_hangs_up(listening, mosquitto):
    process, _ = listening
    mosquitto.stop()
    assert "FAIL  the broker closed the connection" in process.communicate(timeout=30)[0]
    assert process.returncode == 1


def test_check_exit_codes(config, mosquitto, connect):
    def check(*flags):
        arguments = ("-c", config, "--broker", mosquitto.url, "--listen", "1", *flags)
        return floodedge("check", *arguments, check=False, cwd=config.parent)

    assert (check().returncode, check("--strict").returncode) == (0, 1)
    connect(mosquitto.port).publish("radar", "{broken", retain=True)
    done = check()
    assert done.returncode == 1 and "FAIL  it is not valid JSON" in done.stdout


def test_check_names_a_misfit_model_and_an_absent_broker_at_once(config, creek, mosquitto):
    def check(path):
        return floodedge(
            "check", "-c", path, "--model", creek.model_path, "--broker", mosquitto.url, check=False
        )

    mosquitto.stop()
    done = check(config)
    assert done.returncode == 1
    assert "FAIL  model" in done.stdout and "FAIL  no connection to the broker" in done.stdout
    assert f"ok    {creek.model.name}" in check(creek.config_path).stdout


@pytest.mark.parametrize(
    ("keys", "body", "outcome", "text"),
    [
        ("", {"time": T + 8 * 3600, "value": 1}, "FAIL", "8h ahead"),
        ("", {"time": T - 8 * 3600, "value": 1}, "warn", "8h old"),
        ("maximum = 9", {"time": T - 8 * 3600, "value": 10}, "FAIL", "flag fail (range)"),
        ('unit = "m"', {"level": "80 cm"}, "warn", "set scale = 0.01"),
        ('value_path = "Level"', {"level": 1}, "note", "only 'level'"),
        ('kind = "rain"; measure = "counter"', {"total": 26.8}, "ok", "26.8 -> no depth yet"),
        ('kind = "rain"; unit = "mm"', {"period": 600, "depths": [1, 2]}, "ok", "forecast of 3 mm in 20min"),
        ('kind = "storm_name"', {"name": "Gaemi"}, "ok", "'Gaemi'; timed by its arrival"),
    ],
)
def test_findings(configure, keys, body, outcome, text):
    examiner = TopicExaminer(configure(x=keys))
    examiner.hear("t", json.dumps(body).encode(), T, retained=False)
    assert [found.outcome for found in examiner.results() if text in found.text] == [outcome]


def test_a_wide_wildcard_gives_a_bounded_report(configure):
    examiner = TopicExaminer(configure(x='topic = "#"'))
    for number in range(1000):
        examiner.hear(f"t/{number}", f"fault {number}".encode(), T, retained=False)
    assert len(list(examiner.results())) < 3 * MAX_TOPICS


def test_daemon_counts_bad_grids_and_goes_on(config, mosquitto, connect, launch):
    client = connect(mosquitto.port)
    daemon = launch(config, "--broker", mosquitto.url).start()
    client.wait("/status")
    good = encode_grid([[1, 2]], (0, 0, 1, 1), int(time.time()), 600)
    for payload in (
        good + b" " * 10**7,
        gzip.compress(good + b" " * 10**7),
        good[:-3],
        good.replace(b"]]", b"],[]]"),
    ):
        client.publish("radar", payload)
    client.publish("radar", good)
    status = client.wait("/status", lambda status: status["counters"]["messages"] == 5)
    assert (status["counters"]["rejected"], status["inputs"]["rain"]["value"]) == (4, 1.5)
    assert "over 10 MB" in daemon.log
