"""The broker is absent, restarted, silent, old or fussy."""

import json
import signal
import subprocess
import time

import pytest

from floodedge.storage.outbox import MAX_WAITING
from floodedge.times import DAY, HOUR
from floodedge_trainer.demo.local_broker import LocalBroker, free_port
from rig import ROOT, floodedge, has_fault, wait_for

SAMPLES = ROOT / "systemd"
PASSWORD = "hunter2-of-the-brook"


def unnumbered(alerts):
    """As the log holds them."""
    return [{key: value for key, value in alert.items() if key != "sequence"} for alert in alerts]


def retained(connect, port, **options):
    late = connect(port, **options)
    late.wait("/status")
    wait_for(lambda: len(late.messages) >= 4)
    return late


def test_a_broker_that_comes_late_and_forgets_gets_every_change_and_the_current_state(
    brook, bench, mosquitto, connect, drill
):
    brook.send(bench(from_data=True), brook.FLOOD + brook.FLOOD[:8])  # all of it still in the outbox
    mosquitto.stop()
    drill.start(until="no connection to the broker").process.send_signal(signal.SIGSTOP)
    client = connect(mosquitto.start().port)
    drill.process.send_signal(signal.SIGCONT)
    brook.wait(client, 23)
    assert unnumbered(client.heard("/alert/")) == brook.logged().alerts
    assert len(client.heard("/forecast/")) == 1
    mosquitto.stop()
    mosquitto.start()
    late = retained(connect, mosquitto.port)
    assert unnumbered(late.heard("/alert/")) == brook.logged().alerts[-1:]
    brook.send(late, [2.5], first=24)
    brook.wait(late, 24)


def test_while_the_broker_hangs_the_station_forecasts_into_its_outbox(brook, mosquitto, connect, live):
    brook.configure("1s", more='[mqtt]\nkeepalive = "1s"\nversion = "3.1.1"')
    client, brook.start = connect(mosquitto.port), 0
    live.start()
    brook.send(client, [1.0], first=int(time.time()))
    client.wait("/forecast/")
    mosquitto.process.send_signal(signal.SIGSTOP)
    try:
        wait_for(lambda: "no connection" in live.log and brook.logged().forecasts[-1][1] == "blind")
    finally:
        mosquitto.process.send_signal(signal.SIGCONT)
    client.wait("/forecast/", lambda forecast: forecast["mode"] == "blind")
    wait_for(lambda: live.log.count("Connected") >= 2)
    client.wait(
        "/status", lambda status: status["state"] == "online" and "broker" not in str(status["faults"])
    )


def test_a_retained_forecast_expires_at_the_broker(brook, mosquitto, connect, live):
    brook.configure("1s")
    client, brook.start = connect(mosquitto.port), 0
    live.start()
    brook.send(client, [2.5], first=int(time.time()))
    client.wait("/forecast/")
    live.stop()

    def only_alert_and_status_remain():
        late = connect(mosquitto.port)
        late.publish("floodedge/end", "1")
        late.wait("/end")
        time.sleep(0.3)
        return late.heard("/alert/") and not late.heard("/forecast/")

    wait_for(only_alert_and_status_remain, 15)


def test_the_outbox_stays_small_through_a_long_outage(brook, bench):
    station = bench()
    station.live(brook.FLOOD)
    station.wait(DAY + HOUR)
    station.restart()
    station.live_station.outbox.restart(station.now)
    messages = list(station.live_station.outbox.take(MAX_WAITING, 0))
    assert [json.loads(sent.payload)["state"] for sent in messages if "/alert/" in sent.topic] == [
        *brook.STATES
    ]
    assert len(messages) == 8 and len(station.live_station.log.load()[1]) < 107


def test_a_broker_that_speaks_only_3_1_1(brook, connect, launch, tmp_path):
    with LocalBroker(tmp_path, embedded=True) as broker:
        client = connect(broker.port)
        daemon = launch(brook.config, "--broker", broker.url, "--clock", "data").start()
        brook.send(client, brook.FLOOD)
        brook.wait(client, 15)
        assert tuple(alert["state"] for alert in client.heard("/alert/")) == brook.STATES
        assert daemon.stop() == 0
    assert "no connection" not in daemon.log


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certs")
    signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
    for name in ("ca", "stranger", "gateway", "station"):
        request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -days 2"
        more = signed if name in ("gateway", "station") else "-addext keyUsage=keyCertSign"
        command = f"openssl {request} -keyout {name}.key -out {name}.crt {more}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


def tls_settings(certificates):
    return f"certfile {certificates}/gateway.crt\nkeyfile {certificates}/gateway.key\n"


def password_file(path, *users):
    path.write_text("".join(f"{user}:{PASSWORD}\n" for user in users))
    subprocess.run(["mosquitto_passwd", "-U", path], check=True)
    return path


def login(user):
    return lambda client: client.username_pw_set(user, PASSWORD)


def test_tls_verifies_the_broker_and_shows_our_certificate(brook, certificates, launch, tmp_path):
    demands = f"cafile {certificates}/ca.crt\nrequire_certificate true\n"
    passwords = f"password_file {password_file(tmp_path / 'passwords', 'brook')}\n"
    (tmp_path / "mqtt-key").write_bytes((certificates / "station.key").read_bytes())
    secret = tmp_path / "mqtt-password"

    def configure(port, ca="ca", host="127.0.0.1", cert=True):
        keys = f'broker = "mqtts://{host}:{port}"\nusername = "brook"\nca_file = "{certificates}/{ca}.crt"\n'
        brook.configure(
            more="[mqtt]\n" + keys + (f'cert_file = "{certificates}/station.crt"' if cert else "")
        )

    with LocalBroker(tmp_path, tls_settings(certificates) + demands + passwords) as broker:
        configure(broker.port, ca="stranger")
        secret.write_text(PASSWORD + "-old\n")
        daemon = launch(brook.config, env={"CREDENTIALS_DIRECTORY": str(tmp_path)})
        daemon.start(until="certificate verify failed")
        configure(broker.port, host="localhost")
        daemon.send(signal.SIGHUP, until="Hostname mismatch")
        configure(broker.port, cert=False)
        daemon.send(signal.SIGHUP, until="mqtt.cert_file")
        configure(broker.port)
        daemon.send(signal.SIGHUP, until="Not authorized")
        secret.write_text(PASSWORD + "\n")
        daemon.send(signal.SIGHUP, until="Connected to the broker")
        daemon.stop()
    assert PASSWORD not in daemon.log and PASSWORD.encode() not in daemon.db.read_bytes()


def test_a_password_in_the_url_is_refused_without_being_shown(brook, mosquitto):
    url = f"mqtt://brook:{PASSWORD}@127.0.0.1:{mosquitto.port}"
    done = floodedge("run", "-c", brook.config, "--broker", url, check=False, cwd=brook.db.parent, timeout=30)
    assert done.returncode and "password_file" in done.stderr and PASSWORD not in done.stderr


def sample(name, replacements):
    text = (SAMPLES / name).read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


def test_the_sample_broker_keeps_its_queue_applies_its_rules_and_bridges(
    brook, certificates, connect, launch, tmp_path
):
    uplink = free_port()
    centre = LocalBroker(
        tmp_path, f"allow_anonymous true\nlistener {uplink} 127.0.0.1\n{tls_settings(certificates)}"
    )
    passwords = password_file(tmp_path / "passwords", "sensor", "floodedge", "viewer")
    settings = f"persistence_location {tmp_path}/\n" + sample(
        "mosquitto.conf",
        {
            "listener 1883 127.0.0.1": "",  # LocalBroker adds it, on a free port
            "listener 8883": f"listener {free_port()} 127.0.0.1",
            "/etc/mosquitto/certs": certificates,
            "/etc/mosquitto/floodedge.passwords": passwords,
            "/etc/mosquitto/floodedge.acl": SAMPLES / "mosquitto.acl",
        },
    )
    settings += sample(
        "mosquitto-bridge.conf",
        {
            "central.example.org:8883": f"127.0.0.1:{uplink}",
            "/etc/mosquitto/certs/central-ca.crt": certificates / "ca.crt",
            "STATION": "brook",
        },
    )
    (tmp_path / "secret").write_text(PASSWORD)
    brook.configure(more='[mqtt]\nusername = "floodedge"\npassword_file = "secret"')
    with centre, LocalBroker(tmp_path, settings) as gateway:
        daemon = launch(brook.config, "--broker", gateway.url, "--clock", "data").start()
        daemon.stop()
        sensor = connect(gateway.port, prepare=login("sensor"))
        for _ in range(1100):  # more than Mosquitto would keep by itself
            sensor.mqtt.publish(brook.RAIN, "null", 1)
        brook.send(sensor, brook.FLOOD)
        sensor.publish("floodedge/brook/alert/forged", '{"state": "clear"}', retain=True)
        gateway.stop()
        far, viewer = connect(centre.port), connect(gateway.start().port, prepare=login("viewer"))
        daemon.start()
        brook.wait(far, 15)
        assert tuple({alert["id"]: alert["state"] for alert in far.heard("/alert/")}.values()) == brook.STATES
        far.publish("floodedge/brook/update/hello", "1")
        assert viewer.wait("/update/") == far.wait("/uplink") == 1
        assert not viewer.heard("forged")


def test_access_rules_that_refuse_an_alert_are_reported_and_it_is_kept(brook, connect, launch, tmp_path):
    rules = tmp_path / "rules"
    rules.write_text("topic gauges/#\ntopic floodedge/+/status\ntopic read floodedge/#\n")
    with LocalBroker(tmp_path, f"allow_anonymous true\nacl_file {rules}\n") as broker:
        client = connect(broker.port)
        daemon = launch(brook.config, "--broker", broker.url, "--clock", "data").start()
        brook.send(client, [2.5])
        client.wait("/status", has_fault("alert/warning (Not authorized)"))
        rules.write_text("topic #\n")
        broker.process.send_signal(signal.SIGHUP)
        assert client.wait("/alert/")["state"] == "observed"
        client.wait("/status", lambda status: not status["faults"])
        daemon.stop()
