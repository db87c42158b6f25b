"""The process and the stations that it hosts, in a thread of the test."""

import threading
from contextlib import contextmanager

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper

from floodedge.errors import ModelError
from floodedge.service.configuration import ConfigFile
from floodedge.service.daemon import Daemon
from floodedge.service.graph_watch import watch_graphs
from floodedge.service.hosted_station import HostedStation
from floodedge.service.live_station import LiveStation
from floodedge.station.models.graph import Graph
from rig import has_fault, wait_for


@contextmanager
def hosting(mosquitto, *paths):
    daemon = Daemon()

    def run():
        for path in paths:
            file = ConfigFile(path, db=path.with_suffix(".db"), broker=mosquitto.url, is_drill=True)
            daemon.host(HostedStation(file, file.load(), later=daemon.later))
        daemon.run()

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield daemon
    finally:
        daemon.later(daemon.stop)
        thread.join(30)
    assert not thread.is_alive()


def states(client, station):
    return tuple(alert["state"] for alert in client.heard(f"/{station}/alert/"))


def test_two_stations_share_a_process_and_one_reconnects_alone(brook, mosquitto, connect):
    other = brook.config.with_name("other.toml")
    other.write_text(brook.config.read_text().replace('id = "brook"', 'id = "other"').replace("2.0", "2.35"))
    client = connect(mosquitto.port)
    with hosting(mosquitto, brook.config, other) as daemon:
        for station in ("brook", "other"):
            client.wait(f"/{station}/status")
        brook.send(client, brook.FLOOD[:7])
        other.write_text(other.read_text() + '[mqtt]\nkeepalive = "30s"')
        daemon.later(daemon.reload)
        brook.send(client, brook.FLOOD[7:], first=7)
        wait_for(lambda: states(client, "brook")[-1:] == states(client, "other")[-1:] == ("clear",))
        assert states(client, "brook") == brook.STATES and "observed" in states(client, "other")
        assert {status["state"] for status in client.heard("/brook/status")} == {"online"}
        assert "offline" in {status["state"] for status in client.heard("/other/status")}
    for station in ("brook", "other"):
        client.wait(f"/{station}/status", lambda status: status["state"] == "offline")


def test_a_message_that_meets_a_bug_is_skipped_and_reported(brook, mosquitto, connect, monkeypatch):
    receive = LiveStation.receive

    def buggy(live, message):
        if message.payload == b"13":
            raise ZeroDivisionError
        receive(live, message)

    monkeypatch.setattr(LiveStation, "receive", buggy)
    client = connect(mosquitto.port)
    with hosting(mosquitto, brook.config):
        client.wait("/status")
        client.publish(brook.LEVEL, "13")
        brook.send(client, brook.FLOOD)
        wait_for(lambda: states(client, "brook") == brook.STATES)
        client.wait("/status", has_fault("ZeroDivisionError"))


@pytest.mark.parametrize(
    "part",
    [
        "service.announcer.forecast_message",
        "station.forecast.learner.Learner.packed",
        "station.forecast.forecaster.account",
    ],
)
def test_a_bug_in_the_handling_of_forecasts_loses_no_alert(brook, bench, monkeypatch, part):
    brook.config.write_text(brook.config.read_text().replace("built_in = false", ""))
    station = bench(from_data=True)
    monkeypatch.setattr(f"floodedge.{part}", lambda *arguments, **keywords: 1 / 0)
    brook.send(station, brook.FLOOD)
    assert station.states() == brook.STATES and station.status["alerts"] == {"warning": "clear"}
    assert has_fault("ZeroDivisionError")(station.status)


def counting_graph():
    """It adds 1 to `start`, `turns` times."""

    def declared(name, kind):
        return helper.make_tensor_value_info(name, kind, [])

    body = helper.make_graph(
        [helper.make_node("Identity", ["go"], ["go_on"]), helper.make_node("Add", ["sum", "unit"], ["more"])],
        "body",
        [
            declared("turn", TensorProto.INT64),
            declared("go", TensorProto.BOOL),
            declared("sum", TensorProto.FLOAT),
        ],
        [declared("go_on", TensorProto.BOOL), declared("more", TensorProto.FLOAT)],
        [numpy_helper.from_array(np.array(1, np.float32), "unit")],
    )
    graph = helper.make_graph(
        [helper.make_node("Loop", ["turns", "", "start"], ["forecast"], body=body)],
        "count",
        [declared("turns", TensorProto.INT64), declared("start", TensorProto.FLOAT)],
        [declared("forecast", TensorProto.FLOAT)],
    )
    model = helper.make_model(graph, ir_version=10, opset_imports=[helper.make_opsetid("", 17)])
    return Graph(model.SerializeToString, self_test=None)


def test_a_graph_that_never_finishes_is_stopped_and_later_tried_again(monkeypatch):
    monkeypatch.setattr("floodedge.service.graph_watch.LONGEST_RUN", 0.05)
    monkeypatch.setattr("floodedge.service.graph_watch.REST", 0.1)
    graph = counting_graph()

    def count(turns):
        try:
            return float(graph.run({"turns": np.array(turns), "start": np.array(0, np.float32)}))
        except ModelError as error:
            return str(error)

    with watch_graphs():
        assert count(2**60) == "a graph took too long, and was stopped"
        wait_for(lambda: count(3) == 3)
