"""`keygen`, `deploy` and `rollback`, with a running daemon."""

import re
import stat
from pathlib import Path

import pytest

from floodedge.config import parse_config
from floodedge.service.updates.orders import MAX_MODEL_BYTES, Order, UpdateError, reference, seal
from floodedge_deploy import remote
from floodedge_deploy.gateway.wheel import units_folder
from floodedge_deploy.keys import load_key, make_key
from floodedge_trainer.simulator import simulate
from rig import floodedge


def test_keygen_prints_what_a_configuration_needs_and_never_replaces_a_key(tmp_path):
    key = tmp_path / "fleet.key"
    lines = floodedge("keygen", key).stdout
    config = parse_config(simulate(20, step=3600).toml + lines)
    assert config.updates.signers == [load_key(key).public_key().public_bytes_raw()]
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    assert floodedge("keygen", key).stdout == lines


def test_a_local_daemon_takes_up_a_model_and_gives_it_back(brook, site, mosquitto, connect, launch):
    client = connect(mosquitto.port)
    launch(site.path, "--broker", mosquitto.url).start()
    for words, model in ((["deploy", brook.good.path], brook.good), (["rollback"], brook.poor)):
        assert f"is forecasting with {model.name}" in floodedge(*words, "-c", site.path, umask=0o077).stdout
        client.wait("/status", lambda status, name=model.name: status.get("model") == name)
        assert site.model.stat().st_mode & stat.S_IROTH, "the daemon is another user"


def test_refusals_reach_the_sender_and_outlive_a_restart(brook, site, mosquitto, connect, launch, tmp_path):
    client, config = connect(mosquitto.port), site.config.with_flags(broker=mosquitto.url)
    daemon = launch(site.path, "--broker", mosquitto.url).start()
    make_key(tmp_path / "other.key")
    with pytest.raises(UpdateError, match=r"brook refused.*another key"):
        remote.send(config, model=brook.good.content, key=tmp_path / "other.key", version=None, wait=30)
    assert brook.good.name in remote.send(
        config, model=brook.good.content, key=brook.key_path, version=7, wait=30
    )
    assert "cryptography" not in Path(f"/proc/{daemon.process.pid}/maps").read_text()

    daemon.stop()
    with pytest.raises(UpdateError, match="brook is offline"):
        remote.send(config, model=None, key=brook.key_path, version=8, wait=0.5)
    daemon.start()
    assert client.wait("/answer", lambda answer: answer["version"] == 8)["model"] == brook.poor.name

    replayed = seal(Order("brook", 7, "deploy", brook.good.content), brook.key)
    client.publish(config.topic("update/order"), replayed)
    assert "replay" in client.wait("/answer", lambda answer: answer["order"] == reference(replayed))["text"]
    assert site.model.read_bytes() == brook.poor.content


def test_updates_are_off_without_a_public_key(brook, site, mosquitto, connect, launch):
    site.path.write_text(site.path.read_text().replace("public_key", "# public_key"))
    launch(site.path, "--broker", mosquitto.url).start()
    connect(mosquitto.port).wait("/status")
    with pytest.raises(UpdateError, match=r"online.*updates\.public_key"):
        remote.send(
            config=site.config.with_flags(broker=mosquitto.url),
            model=brook.good.content,
            key=brook.key_path,
            version=1,
            wait=1,
        )
    assert site.model.read_bytes() == brook.poor.content


def test_the_largest_model_gets_through_and_a_larger_is_not_sent(brook, site, mosquitto, launch):
    def send(size):
        padded = brook.good.content.rjust(size, b"\0")  # a zip file may follow anything
        return remote.send(
            config=site.config.with_flags(broker=mosquitto.url),
            model=padded,
            key=brook.key_path,
            version=None,
            wait=30,
        )

    mosquitto.stop()
    mosquitto.settings += re.search("max_packet_size.*\n", (units_folder() / "mosquitto.conf").read_text())[0]
    mosquitto.start()
    launch(site.path, "--broker", mosquitto.url).start()
    assert "accepted" in send(MAX_MODEL_BYTES)
    with pytest.raises(UpdateError, match="cannot go by MQTT"):
        send(MAX_MODEL_BYTES + 1)


def test_mistakes_get_one_line(brook, site, mosquitto):
    for words, cause in (
        (["deploy", brook.history_csv], "not a floodedge model"),
        (["deploy", brook.good.path, "--broker", mosquitto.url], "must be signed"),
        (["rollback", "--key", site.path, "--broker", mosquitto.url], "not an Ed25519 private key"),
    ):
        done = floodedge(*words, "-c", site.path, check=False)
        assert done.returncode == 1 and cause in done.stderr and done.stderr.count("\n") == 1
    assert site.model.read_bytes() == brook.poor.content
