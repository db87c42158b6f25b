import fcntl
import os
import signal
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

from floodedge import load_model
from floodedge_trainer import train
from floodedge_trainer.demo.local_broker import LocalBroker, find_mosquitto
from floodedge_trainer.simulator import simulate
from rig import ROOT, Client, Daemon

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--reseed", type=int, default=0, help="Shift every numpy seed, to find lucky tests.")


def pytest_configure(config):
    # A background job ignores SIGINT, and so would the commands that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if shift := config.getoption("--reseed"):
        seeded = np.random.default_rng
        np.random.default_rng = lambda seed=None: seeded(seed if seed is None else [shift, *np.ravel(seed)])


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("needs the real records and samples in ../shared")
    return folder


@pytest.fixture
def mosquitto(tmp_path):
    """A real broker on loopback, with .url, .port, .stop() and .start()."""
    if not find_mosquitto():
        pytest.fail("these tests need Mosquitto: run `make test`, or install the mosquitto package")
    with LocalBroker(tmp_path) as broker:
        yield broker


@pytest.fixture
def connect():
    """Makes rig.Client(port, ...), and closes it afterwards."""
    clients = []
    yield lambda *arguments, **options: clients.append(Client(*arguments, **options)) or clients[-1]
    for client in clients:
        client.close()


@pytest.fixture
def launch(tmp_path):
    """Makes rig.Daemon(config, *flags), not yet started, and ends it afterwards."""
    daemons = []
    yield lambda *arguments, **options: daemons.append(Daemon(tmp_path, *arguments, **options)) or daemons[-1]
    for daemon in daemons:
        if daemon.process and daemon.process.poll() is None:
            daemon.stop(signal.SIGKILL)
        assert "Traceback" not in daemon.log and "fault in floodedge" not in daemon.log, daemon.log


@pytest.fixture(scope="session")
def creek(tmp_path_factory):
    """A simulated station in a folder, with a model trained on its history. Do not write to it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "creek"  # one for all workers
    folder.mkdir(exist_ok=True)
    simulation = simulate(45, seed=1, step=1800)
    history, typhoon = simulation.split()
    with (folder.parent / "creek.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "river.model").exists():
            (folder / "config.toml").write_text(simulation.toml)
            history.write_csv(folder / "train.csv")
            typhoon.write_csv(folder / "test.csv")
            train(simulation.config, history.record(), folder / "river.model")
    return SimpleNamespace(
        config=simulation.config,
        history=history,
        typhoon=typhoon,
        model=load_model(folder / "river.model"),
        config_path=folder / "config.toml",
        model_path=folder / "river.model",
        train_csv=folder / "train.csv",
        test_csv=folder / "test.csv",
    )
