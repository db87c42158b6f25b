import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest
from distributed import LocalCluster

from floodedge import FloodedgeError, load_config, read_record
from floodedge_deploy.fleet import Workers, cluster_workers, train_fleet
from floodedge_deploy.jobs import Job, Result, do_job
from floodedge_deploy.stations import find_stations
from floodedge_trainer import train
from floodedge_trainer.simulator import simulate
from rig import FLOODEDGE, floodedge, wait_for


def make_stations(folder, count):
    stations = [folder / f"station-{number:02}" for number in range(count)]
    for seed, station in enumerate(stations):
        simulation = simulate(20, seed, step=3600, station=station.name)
        station.mkdir(parents=True)
        (station / "config.toml").write_text(simulation.toml + "[search]\npopulation = 6\ngenerations = 1\n")
        simulation.write_csv(station / "train.csv")
        (station / "test.csv").write_text("not for training")
    return stations


def states(done):
    return dict(line.split()[:2] for line in done.stdout.splitlines()[:-1])


def test_two_stations_with_one_id_are_refused(tmp_path):
    for name in ("upper", "lower"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "config.toml").write_text('[station]\nid = "mill"\n[series.stage]\nkind = "level"')
    with pytest.raises(FloodedgeError, match=r"both have the station.id 'mill'"):
        find_stations(tmp_path)


def test_stations_on_dask_give_the_same_models_though_a_worker_is_killed(tmp_path):
    stations, models = make_stations(tmp_path / "fleet", 5), tmp_path / "fleet/models"
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
        env={"TMPDIR": str(tmp_path)},
    ) as cluster:
        words = ["fleet", tmp_path / "fleet", "--method", "larx", "--scheduler", cluster.scheduler_address]
        with subprocess.Popen([*FLOODEDGE, *words], stdout=subprocess.PIPE, text=True) as fleet:
            fleet.stdout.readline()
            victim = psutil.Process(cluster.workers[0].pid)
            wait_for(victim.children, what="the worker to be in the middle of a station")
            os.kill(victim.pid, signal.SIGKILL)
            assert fleet.stdout.read().endswith("5 trained, 0 unchanged, 0 failed\n")
    for station in stations:
        config, alone = load_config(station / "config.toml"), tmp_path / f"{station.name}.model"
        train(config, read_record(config, [station / "train.csv"]), alone, method="larx")
        assert (models / alone.name).read_bytes() == alone.read_bytes()


def test_a_failure_stops_no_other_station_and_a_second_run_does_what_is_left(tmp_path):
    _, broken, empty = make_stations(tmp_path, 3)
    config = (broken / "config.toml").read_text()
    (broken / "config.toml").write_text(config.replace("horizon", "horizn"))
    (empty / "train.csv").unlink()
    first = floodedge("fleet", tmp_path, "--method", "larx", check=False)
    assert first.returncode == 1 and "did you mean 'horizon'" in first.stdout and "--data" in first.stdout
    assert states(first) == {"station-00": "trained", "station-01": "failed", "station-02": "failed"}
    (broken / "config.toml").write_text(config)
    second = floodedge("fleet", tmp_path, "--method", "larx", check=False)
    assert states(second) == {"station-00": "unchanged", "station-01": "trained", "station-02": "failed"}


@pytest.mark.parametrize("change", ["data", "arguments", "version", "model"])
def test_a_station_is_trained_again_after_any_change(tmp_path, monkeypatch, change):
    def state_after(job):
        with ThreadPoolExecutor(1) as executor:
            (outcome,) = train_fleet([tmp_path / "a"], lambda _: job, tmp_path, Workers(executor, lambda: 1))
        return outcome.state

    monkeypatch.setattr("floodedge_deploy.fleet.do_job", lambda job: Result(b"model", "done"))
    job = Job({"train.csv": b"1"}, ["--seed", "0"], "1.0")
    assert [state_after(job), state_after(job)] == ["trained", "unchanged"]
    if change == "model":
        (tmp_path / "a.model").write_bytes(b"mod")
    changes = {
        "data": {"files": {"train.csv": b"2"}},
        "arguments": {"arguments": []},
        "version": {"version": "2"},
    }
    assert state_after(replace(job, **changes.get(change, {}))) == "trained"


@pytest.mark.parametrize("address", ["mqtt://127.0.0.1:1", "tcp://127.0.0.1", "127.0.0.1:99999"])
def test_a_malformed_scheduler_address_is_refused_at_once(address):
    with pytest.raises(FloodedgeError, match="write tcp://HOST:PORT"), cluster_workers(address):
        pass


def test_a_worker_with_another_version_does_not_train():
    result = do_job(Job({}, [], "0.0.0"))
    assert result.model is None and "install 0.0.0" in result.log
