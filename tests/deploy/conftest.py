import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from floodedge import load_config
from floodedge_deploy.keys import load_key, make_key, public_text
from floodedge_trainer import train
from floodedge_trainer.simulator import simulate

HISTORY = 24 * 24  # hours


@pytest.fixture(scope="session")
def brook(tmp_path_factory):
    """A simulated station with two models of its history. The poor one learnt from shuffled levels."""
    folder = tmp_path_factory.mktemp("brook")
    make_key(folder / "fleet.key")
    key = load_key(folder / "fleet.key")
    tables = f'[search]\npopulation = 12\ngenerations = 3\n[updates]\npublic_key = "{public_text(key)}"\n'
    whole = simulate(38, seed=1, step=3600, station="brook")
    whole = replace(whole, toml=whole.toml + tables)
    history = whole[:HISTORY]
    history.write_csv(folder / "history.csv")
    shuffled = {"bridge_m": np.random.default_rng(0).permutation(history.values["bridge_m"])}
    records = {"good": history, "poor": replace(history, values=history.values | shuffled)}
    models = {}
    for name, record in records.items():
        path = folder / f"{name}.model"
        model = train(whole.config, record.record(), path, method="larx").model
        models[name] = SimpleNamespace(path=path, content=path.read_bytes(), name=model.name, model=model)
    return SimpleNamespace(
        whole=whole,
        history=history,
        later=whole[HISTORY:],
        history_csv=folder / "history.csv",
        key=key,
        key_path=folder / "fleet.key",
        **models,
    )


@pytest.fixture
def site(brook, tmp_path):
    """The brook's files as a daemon from `launch` finds them, with the poor model in place."""
    path = tmp_path / "config.toml"
    path.write_text(brook.whole.toml + '[storage]\ndatabase = "station.db"\n')
    config = load_config(path)
    shutil.copy(brook.poor.path, config.model_path)
    return SimpleNamespace(path=path, config=config, model=config.model_path)
