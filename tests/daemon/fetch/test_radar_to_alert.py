"""From a radar server through `fetch`, Mosquitto and the daemon to an alert."""

import time

from floodedge import load_config, read_record, replay
from floodedge.events import Alert
from floodedge.times import format_time, parse_time
from rig import floodedge
from storms import CATCHMENT, PERIOD, Storm

SERIES = """
[series.{name}]
kind = "rain"
unit = "mm"
topic = "radar/{name}"
radar = {{box = {box}, nowcast = {nowcast}}}
fetch = {{url = "{url}/{{time:%s}}.h5", every = "5min", backfill = "90min"}}
[thresholds.{name}]
series = "{name}_total"
over = "1h"
value = 6
"""


def test_the_nowcast_warns_earlier_and_its_log_replays_alike(
    server, odim, mosquitto, connect, launch, tmp_path
):
    start = int(time.time()) // PERIOD * PERIOD - 75 * 60

    def answer(request):
        at = int(request.path[1:-3])
        return odim(at, Storm(arrives=55).rates((at - start) // 60)) if start <= at <= start + 3900 else None

    server.answer, config = answer, tmp_path / "config.toml"
    tables = [
        SERIES.format(name=name, box=CATCHMENT, nowcast=nowcast, url=server.url)
        for name, nowcast in (("helped", "true"), ("plain", "false"))
    ]
    config.write_text('[station]\nid = "a"\nstep = "5min"\nhorizon = "2h"\n' + "".join(tables))
    client, daemon = (
        connect(mosquitto.port),
        launch(config, "--broker", mosquitto.url, "--clock", "data").start(),
    )
    floodedge("fetch", "-c", config, "--broker", mosquitto.url, "--once", cwd=tmp_path)

    without = client.wait("/alert/plain", lambda alert: alert["state"] == "observed")
    warning = next(alert for alert in client.heard("/alert/helped") if alert["state"] != "clear")
    assert warning["state"] == "forecast"
    assert parse_time(without["time"], None) - parse_time(warning["time"], None) >= 30 * 60
    assert client.wait("/forecast/helped_total")["rain_source"] == "nowcast"

    daemon.stop()
    station = load_config(config)
    replayed = [
        output
        for output in replay(station, None, read_record(station, [daemon.db]))
        if isinstance(output, Alert)
    ]
    assert [(format_time(alert.time), alert.threshold, alert.state) for alert in replayed] == [
        (row["time"], row["threshold"], row["state"]) for row in daemon.export("alerts")
    ]
