"""The notifier at a centre with many simulated stations: the time from an alert to a webhook, and its memory.

    python benchmarks/notify.py [STATIONS]

The peer is a bare subscriber that posts each alert to the same webhook, with no state, retry or wording.
Mosquitto keeps its default queue of 1,000 messages.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from floodedge_trainer.demo.local_broker import LocalBroker
from mock_services import Webhook
from rig import FLOODEDGE, Client, wait_for
from station_messages import alert, forecast, status

SINGLE, IDLE = 50, 10  # alerts; seconds
PEER = """
import json, sys, urllib.request, paho.mqtt.subscribe
def post(client, data, message):
    body = json.dumps({"message": json.loads(message.payload)["text"]}).encode()
    urllib.request.urlopen(f"http://127.0.0.1:{sys.argv[2]}", body).close()
paho.mqtt.subscribe.callback(post, "floodedge/+/alert/+", hostname="127.0.0.1", port=int(sys.argv[1]))
"""


def measure(folder: Path, count: int, is_peer: bool) -> dict[str, float]:
    with Webhook() as hook, LocalBroker(folder, "allow_anonymous true\nset_tcp_nodelay true\n") as broker:
        client = Client(broker.port, "floodedge/centre/notify")

        def publish(number: int, topic: str, message: object) -> None:
            client.mqtt.publish(f"floodedge/s{number}/{topic}", json.dumps(message), 1, retain=True)

        def seconds_for(topic: str, message: object, numbers: range, deliveries: int) -> float:
            wanted, began = len(hook.taken) + deliveries, time.monotonic()
            for number in numbers:
                publish(number, topic, message)
            wait_for(lambda: len(hook.taken) >= wanted, 300)
            return hook.times[wanted - 1] - began

        for number in range(count):
            publish(number, "status", status(name=f"Station {number}"))
            publish(number, "forecast/stage", forecast([1.0] * 18))
        client.publish("done", "")
        (folder / "centre.toml").write_text(f'[notify.duty]\nurls = ["{hook.url}"]\nlost_after = "5s"')
        ours = [*FLOODEDGE, "notify", "-c", "centre.toml", "--broker", broker.url]
        peer = [sys.executable, "-c", PEER, str(broker.port), str(hook.server_port)]
        with subprocess.Popen(peer if is_peer else ours, cwd=folder, stderr=subprocess.DEVNULL) as running:
            try:
                process = psutil.Process(running.pid)
                if is_peer:
                    time.sleep(3)
                else:
                    client.wait("/notify", seconds=120)
                singles = []
                for number in range(min(SINGLE, count)):
                    singles.append(
                        seconds_for("alert/watch", alert("watch", "observed"), range(number, number + 1), 1)
                    )
                    time.sleep(0.1)
                before = sum(process.cpu_times()[:2])
                time.sleep(IDLE)
                figures = {
                    "One alert to delivery, median (ms)": 1000 * statistics.median(singles),
                    "One alert to delivery, slowest (ms)": 1000 * max(singles),
                    "CPU between messages (% of a core)": 100
                    * (sum(process.cpu_times()[:2]) - before)
                    / IDLE,
                    "An alert at every station, to the last delivery (s)": seconds_for(
                        "alert/warning", alert("warning", "observed"), range(count), count
                    ),
                    "Resident memory (MB)": process.memory_info().rss / 1e6,
                }
                if not is_peer:
                    sent = len(hook.taken)
                    seconds_for("status", {"state": "offline"}, range(count), 1)
                    time.sleep(12)
                    print(f"When every station is lost, the messages are: {hook.bodies[sent:]}\n")
                return figures
            finally:
                running.terminate()
                client.close()


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    with tempfile.TemporaryDirectory() as name:
        ours, peer = (measure(Path(name), count, is_peer) for is_peer in (False, True))
    print(f"| {count:,} simulated stations | `notify` | A bare subscriber |\n|---|---|---|")
    for what in ours:
        print(f"| {what} | {ours[what]:.1f} | {peer[what]:.1f} |")


if __name__ == "__main__":
    main()
