"""`floodedge fetch` as a process, with a real broker."""

import json
import signal
import subprocess
import time

from rig import FLOODEDGE, has_fault, wait_for


def test_it_outlives_a_slow_feed_and_the_broker_and_says_when_it_dies(server, mosquitto, connect, tmp_path):
    levels, start = [], int(time.time()) - 600

    def answer(request):
        if request.path == "/slow":
            time.sleep(20)
        readings = [{"time": start + 60 * minute, "value": level} for minute, level in enumerate(levels)]
        return json.dumps(readings) if readings else (503, {}, "")

    server.answer = answer
    (tmp_path / "key").write_text("s3cr3t")
    (tmp_path / "config.toml").write_text(
        '[station]\nid = "a"\n'
        + "".join(
            f'[series.{name}]\nkind = "level"\ntopic = "{name}"\n'
            f'fetch = {{url = "{server.url}/{name}?{{key}}", key_file = "key", every = "1s"}}\n'
            for name in ("slow", "stage")
        )
    )
    client, command = (
        connect(mosquitto.port, "#"),
        [*FLOODEDGE, "fetch", "-c", "config.toml", "--broker", mosquitto.url],
    )
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            client.wait("/fetch", has_fault("stage from 127.0.0.1: it answers HTTP 503"))
            levels.append(1.5)
            client.wait("/fetch", lambda report: not report["faults"])
            assert [reading["value"] for reading in client.heard("stage")] == [1.5]
            mosquitto.stop()
            levels.append(2.5)
            mosquitto.start()
            wait_for(lambda: [start + 60] in (p["times"].get("stage", [])[1:] for p in progress(tmp_path)))
        finally:
            process.send_signal(signal.SIGKILL)
        log = process.stderr.read()
    assert "not running" in client.wait("/fetch", lambda report: report["state"] == "offline")["faults"][0]
    assert "HTTP 503" in log and "s3cr3t" not in log and "Traceback" not in log


def progress(folder):
    return json.loads((folder / "a.fetch.json").read_text()).values()
