"""Round the whole loop against Mosquitto, with readings arriving all the while."""

from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from threading import Event

from floodedge import load_model
from floodedge.times import format_time
from rig import floodedge


def test_run_log_retrain_deploy_and_roll_back(brook, site, mosquitto, connect, launch, tmp_path):
    client, broker = connect(mosquitto.port), ("--broker", mosquitto.url)
    daemon = launch(site.path, "--clock", "data", *broker).start()
    fed = []

    def feed(at, readings):
        for series, value in readings.items():
            client.reading(site.config.series[series].topic, at, value)
        fed.append(format_time(at))

    def command_amid_readings(*words):
        def keep_feeding():
            while not done.wait(0.03):
                row = len(fed) % len(brook.later.times)
                feed(int(brook.later.times[0]) + 3600 * len(fed), values_at(row))

        done = Event()
        with ThreadPoolExecutor(1) as pool:
            feeder = pool.submit(keep_feeding)
            try:
                said = floodedge(*words, "-c", site.path, "--key", brook.key_path, *broker).stdout
                name = said.split()[-1]
                client.wait("/forecast/", lambda forecast: forecast["model"] == name)
            finally:
                done.set()
            feeder.result()
        return name

    def values_at(row):
        return {name: float(column[row]) for name, column in brook.later.values.items()}

    for row, at in enumerate(brook.later.times.tolist()):
        feed(at, values_at(row))
    client.wait("/forecast/", lambda forecast: forecast["issued"] == fed[-1])

    report = floodedge("retrain", "-c", site.path, brook.history_csv, "-o", tmp_path / "next", "--strict")
    assert "is recommended" in report.stdout
    new = load_model(tmp_path / "next")
    assert fed[0] < new.manifest["trained_to"] < fed[-1], "it learnt from the log, but not from all of it"

    assert command_amid_readings("deploy", tmp_path / "next") == new.name
    assert command_amid_readings("rollback") == brook.poor.name

    client.wait("/forecast/", lambda forecast: forecast["issued"] == fed[-1])
    heard = client.heard("/forecast/")
    assert [forecast["issued"] for forecast in heard] == fed
    assert {forecast["mode"] for forecast in heard[: len(brook.later.times)]} == {"normal"}
    assert [name for name, _ in groupby(f["model"] for f in heard)] == [
        brook.poor.name,
        new.name,
        brook.poor.name,
    ]
    assert daemon.stop() == 0
    assert list(dict.fromkeys(row["issued"] for row in daemon.export("forecasts"))) == fed
