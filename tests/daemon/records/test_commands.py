import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from floodedge.cli import floodedge
from floodedge.config import load_config, parse_config
from floodedge.errors import ConfigError, DataError
from floodedge.events import Observation
from floodedge.storage.outbox import Outbox
from floodedge.storage.writer import LogWriter

CONFIG = """
station = {id = "test", timezone = "Asia/Taipei"}
series.level = {kind = "level", unit = "m", column = "distance", scale = 0.001, sensor_height = 5}
series.storm = {kind = "storm_name"}
"""
DATA = "time,distance,storm\n2024-08-13 08:00,5250,=凱米\n"


def run(*arguments):
    return CliRunner().invoke(floodedge, list(map(str, arguments)), catch_exceptions=False)


def test_read_prints_converted_values_that_read_back_unchanged(desk):
    config = desk.write(CONFIG, "config.toml")
    first = run("read", "-c", config, desk.write(DATA))
    assert first.stdout.splitlines() == [
        "time,series,value,raw",
        "2024-08-13T00:00:00Z,storm,'=凱米,'=凱米",
        "2024-08-13T00:00:00Z,level,-0.25,5250.0",
    ]
    assert "assumed that the times are in Asia/Taipei" in first.stderr
    assert run("read", "-c", config, desk.write(first.stdout, "tidy.csv")).stdout == first.stdout


def test_files_and_a_database_read_back_together(desk):
    config, database = desk.write(CONFIG, "config.toml"), desk.folder / "station.db"
    log, time = LogWriter(database), 1723510800
    log.load()
    log.note(Observation(series="level", time=time, raw=4000.0, value=1.0, since=time))
    log.close(Outbox(), {}, {})
    first = run("read", "-c", config, desk.write(DATA), database).stdout
    assert first.endswith("level,-0.25,5250.0\n2024-08-13T01:00:00Z,level,1.0,\n")
    assert run("read", "-c", config, desk.write(first, "tidy.csv")).stdout == first


def test_read_takes_a_pipe_and_needs_no_pandas(desk):
    script = "import sys; sys.modules['pandas'] = None; from floodedge.cli import main; main()"
    command = [sys.executable, "-c", script, "read", "-c", desk.write(CONFIG, "config.toml"), "/dev/stdin"]
    assert (
        b",level,-0.25,"
        in subprocess.run(command, input=DATA.encode(), capture_output=True, check=True).stdout
    )


def test_read_moves_a_sensor_and_a_start_stamp_only_once(desk):
    config = desk.write(
        """station = {id = "test", timezone = "+08:00"}
        series.level = {kind = "level", moved = [{time = "2024-08-13 09:00", offset = -0.25}]}
        series.rain = {kind = "rain", period = "1h", stamped_at = "start"}""",
        "config.toml",
    )
    first = run(
        "read", "-c", config, desk.write("time,level,rain\n2024-08-13 08:00,1,6\n2024-08-13 09:00,1.5,")
    )
    assert first.stdout.splitlines()[1:] == [
        "2024-08-13T00:00:00Z,level,1.0,1.0",
        "2024-08-13T01:00:00Z,level,1.25,1.5",
        "2024-08-13T01:00:00Z,rain,6.0,6.0",
    ]
    assert run("read", "-c", config, desk.write(first.stdout, "tidy.csv")).stdout == first.stdout


def test_init_for_a_new_sensor():
    config = parse_config(run("init", "--timezone", "Asia/Taipei").stdout)
    assert [(series.kind, series.unit, series.target) for series in config.series.values()] == [
        ("level", "m", True),
        ("rain", "mm", False),
    ]
    assert config.station.timezone == "Asia/Taipei" and all(series.topic for series in config.series.values())


@pytest.mark.parametrize(
    ("offsets", "zone"), [(("+09:00", "+09:00"), "+09:00"), (("-06:00", "-05:00"), "America/Chicago")]
)
def test_init_takes_the_zone_from_the_offsets_and_the_name_from_the_folder(desk, offsets, zone):
    (desk.folder / "Mill Ford").mkdir()
    content = "time,level\n2024-01-13T00:00{},1\n2024-07-13T00:00{},2".format(*offsets)
    station = parse_config(run("init", desk.write(content, "Mill Ford/train.csv")).stdout).station
    assert (station.id, station.timezone) == ("mill_ford", zone)


def test_init_writes_a_draft_even_when_the_time_is_unclear(desk):
    data = desk.write("Read,Sent,Value\n2024-01-13 06:10,2024-01-13 06:11,1.5")
    assert "Still to settle" in run("init", data).stdout
    assert "1 reading from 'Value', 2024-01-13T06:10" in run("init", data, "--time-column", "Read").stderr
    with pytest.raises(DataError, match=r"files\.time_format"):
        run("init", desk.write("when,level\nd13,1"), "-o", desk.folder / "config.toml")
    assert load_config(desk.folder / "config.toml").targets


def test_init_then_read(desk):
    data = desk.write(
        "Date;Time;Rain (mm/h);Stage (cm);Battery\n13.08.2024;06:00;0;12,5;13\n13.08.2024;06:15;4;13;13"
    )
    path = desk.folder / "config.toml"
    run("init", data, "--timezone", "Europe/Berlin", "-o", path)
    config = load_config(path)
    found = {
        name: (series.kind, series.unit, series.measure, series.target)
        for name, series in config.series.items()
    }
    assert found == {"rain": ("rain", "mm", "rate", False), "stage": ("level", "cm", "depth", True)}
    assert config.station.step == 900
    assert "# GUESS" in path.read_text() and "# [series.battery]" in path.read_text()
    assert "2024-08-13T04:00:00Z,stage,12.5" in run("read", "-c", path, data).stdout
    with pytest.raises(ConfigError, match="exists already"):
        run("init", data, "-o", path)


@pytest.mark.parametrize(
    ("files", "columns"),
    [
        ({"2023.csv": "time,level\n2023-08-13,1", "2024.csv": "time,level\n2024-08-13,1"}, {"level"}),
        (
            dict.fromkeys(("kew.csv", "ham.csv"), "time,level\n2024-08-13,1\n2024-08-14,2"),
            {"kew.csv:level", "ham.csv:level"},
        ),
        ({"a.csv": "time,series,value\n2024-08-13,rain,1\n2024-08-13,level,2"}, {"rain", "level"}),
        ({"a.csv": "station,time,flow\nKew,2024-08-13,1\nHam,2024-08-13,2"}, {"Kew:flow", "Ham:flow"}),
        ({"a.csv": '時間,"水位 ""a""\\"\n2024-08-13,1'}, {'水位 "a"\\'}),
    ],
    ids=["years", "gauges", "long", "stations", "odd name"],
)
def test_init_finds_the_series(desk, files, columns):
    result = run("init", *(desk.write(text, name) for name, text in files.items()))
    assert {series.column or name for name, series in parse_config(result.stdout).series.items()} == columns
    assert "NOT FOUND" not in result.stderr and "Still to settle" not in result.stderr


def test_init_takes_a_place_in_metres_for_a_gauge(desk):
    data = desk.write("time,rain_mm,weir_m,bridge_m\n2024-08-13T06:00Z,0,1,2\n2024-08-13T07:00Z,3,1.1,2")
    series = parse_config(run("init", data).stdout).series.values()
    assert [(drafted.kind, drafted.target) for drafted in series] == [
        ("rain", False),
        ("level", False),
        ("level", True),
    ]


def test_init_leaves_a_doubt_to_the_user(desk):
    data = desk.write("time,level\n01/02/2024,1\n02/02/2024,2")
    result = run("init", data)
    assert "Still to settle" in result.stdout and parse_config(result.stdout).files.date_order is None
    assert "2024-02-01" in run("init", data, "--date-order", "dmy").stderr
    with pytest.raises(ConfigError, match=r"^--timezone: 'Mars'"):
        run("init", data, "--timezone", "Mars")


def test_read_takes_a_folder_of_radar_files_beside_a_table(desk):
    config = desk.write(
        """station = {id = "test"}
        series.level = {kind = "level"}
        series.rain = {kind = "rain", unit = "mm", radar = {box = [121.3, 24.6, 121.6, 24.8]}}""",
        "config.toml",
    )
    (desk.folder / "radar").mkdir()
    grid = {"time": "2024-08-08T06:10:00Z", "period": 600, "box": [121, 24, 122, 25], "grid": [[1.5]]}
    desk.write(json.dumps(grid), "radar/a.json")
    result = run("read", "-c", config, desk.folder / "radar", desk.write("time,level\n2024-08-08 06:00,2"))
    assert result.stdout.splitlines()[1:] == [
        "2024-08-08T06:00:00Z,level,2.0",
        "2024-08-08T06:10:00Z,rain,1.5",
    ]
