"""What a station does with an order: the self-test and the model store, without a broker."""

import errno
import json
import os
import sys
from dataclasses import replace
from queue import SimpleQueue

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from hypothesis import given
from hypothesis import strategies as st

from floodedge import load_model
from floodedge.config import parse_config
from floodedge.errors import ConfigError
from floodedge.service.extensions import Host
from floodedge.service.updates import model_store, updater
from floodedge.service.updates.orders import Order, UpdateError, seal, unseal
from floodedge.service.updates.self_test import examine, version_path
from floodedge.storage.model_file import previous_path
from floodedge_deploy.keys import public_text


def deployment(brook, version=1, station="brook", content=None):
    return seal(Order(station, version, "deploy", content or brook.good.content), brook.key)


def rollback(brook, version):
    return seal(Order("brook", version, "rollback"), brook.key)


def stored_models(site):
    return [load_model(path).name for path in (site.model, previous_path(site.model)) if path.exists()]


def test_a_deployment_keeps_the_previous_model_and_a_rollback_exchanges_them(brook, site):
    assert examine(site.config, deployment(brook)).model == brook.good.name
    assert examine(site.config, deployment(brook, 2)).accepted
    assert stored_models(site) == [brook.good.name, brook.poor.name], "the same model twice displaces nothing"
    assert examine(site.config, rollback(brook, 3)).model == brook.poor.name
    assert stored_models(site) == [brook.poor.name, brook.good.name]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda brook: brook.good.content, "not a signed order"),
        (lambda brook: deployment(brook)[:-1], "altered or truncated"),
        (lambda brook: deployment(brook).replace(b'"version": 1', b'"version": 9'), "altered"),
        (lambda brook: seal(Order("brook", 1, "rollback"), Ed25519PrivateKey.generate()), "another key"),
        (lambda brook: deployment(brook, station="weir"), "for the station 'weir'"),
        (lambda brook: deployment(brook, content=brook.good.content[:-200]), "damaged"),
        (lambda brook: rollback(brook, 1), "no earlier model"),
    ],
)
def test_a_bad_order_changes_nothing(brook, site, make, cause):
    answer = examine(site.config, make(brook))
    assert not answer.accepted and cause in answer.text
    assert stored_models(site) == [brook.poor.name]


@pytest.mark.parametrize(
    ("change", "cause"), [({"id": "weir"}, "trained for the station 'brook'"), ({"horizon": 7200}, "horizon")]
)
def test_a_signed_model_must_suit_the_station(brook, site, change, cause):
    config = replace(site.config, station=replace(site.config.station, **change))
    config = config.with_flags(model=site.model)
    answer = examine(config, deployment(brook, station=config.station.id))
    assert not answer.accepted and cause in answer.text
    assert stored_models(site) == [brook.poor.name]


@given(st.data())
def test_no_changed_or_shortened_order_is_believed(brook, data):
    sealed, settings = deployment(brook, content=b"a model"), brook.whole.config.updates
    assert unseal(sealed, settings) == Order("brook", 1, "deploy", b"a model")
    place, bit = data.draw(st.integers(0, len(sealed) - 1)), data.draw(st.integers(0, 7))
    flipped = sealed[:place] + bytes([sealed[place] ^ 1 << bit]) + sealed[place + 1 :]
    for payload in (flipped, sealed[:place], sealed + sealed[place:]):
        with pytest.raises(UpdateError):
            unseal(payload, settings)


def test_no_order_works_twice_even_if_it_was_refused(brook, site):
    orders = [rollback(brook, 1), deployment(brook, 2), rollback(brook, 3)]
    assert [examine(site.config, order).accepted for order in orders] == [False, True, True]
    assert all("replay" in examine(site.config, order).text for order in orders)
    assert stored_models(site) == [brook.poor.name, brook.good.name]


def test_another_stations_order_does_not_spend_a_version(brook, site):
    examine(site.config, deployment(brook, 99, station="weir"))
    assert examine(site.config, deployment(brook, 1)).accepted


def test_a_damaged_version_file_refuses_all(brook, site):
    version_path(site.config).write_bytes(b"\0\0")
    assert "damaged" in examine(site.config, deployment(brook)).text


@pytest.mark.parametrize("cut", range(1, 8))
def test_a_power_cut_at_any_write_leaves_a_whole_model_and_no_replay(brook, site, monkeypatch, cut):
    class PowerCut(BaseException):
        pass

    def sync(_):
        syncs.append(None)
        if len(syncs) == cut:
            patch.setattr(model_store, "_settle", lambda path: None)  # nothing runs after a cut
            raise PowerCut

    syncs, order = [], deployment(brook)
    with monkeypatch.context() as patch, pytest.raises(PowerCut):
        patch.setattr(os, "fsync", sync)
        examine(site.config, order)
    if stored_models(site)[0] == brook.good.name:
        assert "replay" in examine(site.config, order).text
        assert model_store.go_back(site.config) == brook.poor.name
    assert stored_models(site)[0] == brook.poor.name


def test_a_full_disk_changes_neither_model(brook, site, monkeypatch):
    model_store.put(site.config, brook.good.content)
    write = model_store.write_atomically

    def no_room_for_the_second(path, content):
        if path == site.model:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    monkeypatch.setattr(model_store, "write_atomically", no_room_for_the_second)
    assert "check its disk" in examine(site.config, rollback(brook, 1)).text
    assert stored_models(site) == [brook.good.name, brook.poor.name]


def test_a_damaged_model_does_not_displace_the_previous_one(brook, site):
    model_store.put(site.config, brook.good.content)
    site.model.write_bytes(b"rot")
    model_store.put(site.config, brook.good.content)
    assert stored_models(site) == [brook.good.name, brook.poor.name]


def test_two_keys_may_sign_while_one_replaces_the_other(brook, site):
    successor = Ed25519PrivateKey.generate()
    keys = (*site.config.updates.public_key, public_text(successor))
    config = replace(site.config, updates=replace(site.config.updates, public_key=keys))
    assert examine(config, deployment(brook)).accepted
    assert examine(config, seal(Order("brook", 2, "rollback"), successor)).accepted


def test_a_private_key_in_the_configuration_is_refused_and_not_shown(brook):
    secret = brook.key_path.read_text().splitlines()[1]
    with pytest.raises(ConfigError, match=r"updates\.public_key.*keygen") as refusal:
        parse_config(brook.whole.toml.replace(public_text(brook.key), secret))
    assert secret[:30] not in str(refusal.value)


class Bench:
    """An Updater, and the daemon's part played by hand."""

    def __init__(self, config):
        self.answers, self.calls = [], SimpleQueue()
        self.updater = updater.Updater(
            Host(
                config,
                self.publish,
                reload_model=lambda: load_model(config.model_path).name,
                remember=lambda *_: (),
                later=self.calls.put,
            )
        )

    def publish(self, topic, payload, retain):
        self.answers.append(json.loads(payload) | {"retained": retain})

    def send(self, *orders):
        expected = len(self.answers) + len(orders)
        for order in orders:
            self.updater.receive(self.updater.topics[0], order, False)
        while len(self.answers) < expected:
            self.calls.get(timeout=30)()
        return self.answers[-1]


def test_orders_are_done_in_turn_and_the_last_answer_is_repeated_on_reconnecting(brook, site):
    bench = Bench(site.config)
    bench.send(deployment(brook), rollback(brook, 2))
    assert not bench.send(b"junk")["retained"]
    bench.updater.connected()
    assert [answer["model"] for answer in bench.answers] == [
        brook.good.name,
        brook.poor.name,
        None,
        brook.poor.name,
    ]


@pytest.mark.parametrize(
    ("child", "cause"), [("kill -KILL $$", "crashed (exit status -9)"), ("exec sleep 60", "took over 1s")]
)
def test_a_self_test_that_dies_or_hangs_is_a_refusal(brook, site, monkeypatch, child, cause):
    monkeypatch.setattr(updater, "SELF_TEST", ["sh", "-c", child])
    config = replace(site.config, updates=replace(site.config.updates, self_test_limit=1))
    answer = Bench(config).send(deployment(brook))
    assert not answer["accepted"] and cause in answer["text"]


def test_orders_beyond_the_queue_are_turned_away(brook, site, monkeypatch):
    monkeypatch.setattr(updater, "SELF_TEST", ["true"])
    bench = Bench(site.config)
    bench.send(*[rollback(brook, 1)] * (updater.MAX_WAITING + 3))
    assert sum("busy" in answer["text"] for answer in bench.answers) == 3


def test_a_station_without_the_extra_says_so(brook, site, monkeypatch, caplog):
    order = deployment(brook)
    monkeypatch.setitem(sys.modules, "cryptography", None)
    assert "[sign]" in Bench(site.config).send(order)["text"]
    assert "[sign]" in caplog.text
