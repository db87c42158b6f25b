"""The daemon against a real Mosquitto says what a replay says."""

import csv
import json

import pytest

from floodedge import load_config
from rig import assert_alike, floodedge, rows, wait_for

QUANTILES = ("value", "q05", "q25", "q75", "q95")


def replayed(folder, config, model, data):
    floodedge("replay", "-c", config, "--model", model, data, "--forecasts", "f", "--alerts", "a", cwd=folder)
    return rows((folder / "f").read_text()), rows((folder / "a").read_text())


def assert_same_as_replay(daemon, client, forecasts, alerts):
    client.wait("/forecast/", lambda forecast: forecast["issued"] == forecasts[-1]["issued"], seconds=120)
    wait_for(lambda: len({alert["id"] for alert in client.heard("/alert/")}) == len(alerts))
    assert daemon.stop() == 0
    logged = daemon.export("forecasts")
    assert_alike([logged, daemon.export("alerts")], [forecasts, alerts])
    heard = [
        [f["issued"], *(lead[q] for q in QUANTILES)]
        for f in client.heard("/forecast/")
        for lead in f["leads"]
    ]
    assert heard == [[row["issued"], *(float(row[q]) for q in QUANTILES)] for row in logged]
    assert list(dict.fromkeys(alert["id"] for alert in client.heard("/alert/"))) == [a["id"] for a in alerts]


def test_a_fed_typhoon_matches_its_replay(creek, mosquitto, connect, launch, tmp_path):
    forecasts, alerts = replayed(tmp_path, creek.config_path, creek.model_path, creek.test_csv)
    assert {alert["state"] for alert in alerts} == {"forecast", "observed", "clear"}
    client = connect(mosquitto.port)
    flags = ("--broker", mosquitto.url)
    daemon = launch(creek.config_path, "--model", creek.model_path, "--clock", "data", *flags).start()
    floodedge("feed", "-c", creek.config_path, creek.test_csv, *flags)
    assert_same_as_replay(daemon, client, forecasts, alerts)
    assert client.wait("/status", lambda status: status["state"] == "offline")["exercise"] is True
    assert_alike(replayed(tmp_path, creek.config_path, creek.model_path, daemon.db), (forecasts, alerts))


def test_walnut_from_an_ordinary_client_matches_its_replay(shared, mosquitto, connect, launch, tmp_path):
    case, model = shared / "cases/walnut", tmp_path / "walnut.model"
    config = case / "config.toml"
    header, *lines = (case / "test.csv").read_text().splitlines()
    data, target = tmp_path / "flood.csv", load_config(config).targets[0].name
    levels = [float(row[target] or 0) for row in csv.DictReader([header, *lines])]
    first = max(levels.index(max(levels)) - 300, 0)
    data.write_text("\n".join([header, *lines[first : first + 900]]))
    floodedge("train", "-c", config, data, "-o", model, "--method", "narx")  # its skill does not matter here
    forecasts, alerts = replayed(tmp_path, config, model, data)
    assert alerts
    client = connect(mosquitto.port)
    daemon = launch(config, "--model", model, "--clock", "data", "--broker", mosquitto.url).start()
    topics = {name: series.topic for name, series in load_config(config).series.items()}
    with data.open() as file:
        for row in csv.DictReader(file):
            for name, topic in topics.items():
                if row[name]:
                    sent = client.mqtt.publish(
                        topic, json.dumps({"time": row["time"], "value": float(row[name])}), 1
                    )
            sent.wait_for_publish(30)
    assert_same_as_replay(daemon, client, forecasts, alerts)


def test_radar_grids_and_their_forecast_feed_the_recursion(creek, mosquitto, connect, launch):
    client = connect(mosquitto.port)
    daemon = launch(
        creek.config_path, "--model", creek.model_path, "--clock", "data", "--broker", mosquitto.url
    )
    daemon.start()
    storm = creek.typhoon[55:75]
    for _, topic, payload in storm.messages():
        client.publish(topic, payload)
    wait_for(lambda: len(client.heard("/forecast/")) == 20)
    assert {forecast["rain_source"] for forecast in client.heard("/forecast/")} == {"radar+own"}
    rain = [float(row["value"]) for row in daemon.export("readings") if row["series"] == "rain_mm"]
    assert rain == pytest.approx(storm.values["rain_mm"], abs=1e-3)
