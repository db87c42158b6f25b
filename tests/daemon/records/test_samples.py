"""Real files from loggers and agencies, with no key but the column and the time zone."""

import csv
from datetime import datetime

import pytest

from floodedge.config import load_config, parse_config
from floodedge.records import read_record
from floodedge.records.draft import draft_config
from floodedge.times import format_time

TAIPEI = "Asia/Taipei"
SAMPLES = [
    ("usgs_iv_03335500.rdb", "00060", "flow", TAIPEI, 200, "2015-10-31T17:00", 2600, None),
    ("campbell_toa5.dat", "BattV_Min", "weather", "UTC", 100, "2021-12-20T02:00", 13.49, None),
    ("hobo_u20_iso.csv", "Sensor Depth", "level", TAIPEI, 200, "2017-07-26T21:00", 0.757, None),
    ("fews_pi_radar_rain.xml", "P.radar.h", "rain", TAIPEI, 34, "2013-06-11T14:00", 0, None),
    ("fews_pi_radar_rain.xml", "Eact.d", "weather", TAIPEI, 17, "2013-06-11T23:00", None, None),
    ("fews_pi_missval.xml", "P1212", "weather", TAIPEI, 8, "2010-04-02T22:00", 20, 170),
    ("de_berlin_wasserportal.csv", "Tagesmittelwert", "flow", "UTC", 3, "2024-01-01T00:00", 1.75, 5.58),
    ("tw_codis_hourly_hour24_trace.csv", "Precp", "rain", TAIPEI, 240, "2020-01-12T17:00", 0, 10.4),
    ("tw_codis_taipei_2020.csv", "StnPres", "weather", TAIPEI, 8782, "2019-12-31T17:00", 1024.9, None),
    ("tw_cwb_typhoon_db_rain_big5.csv", "accu_value", "rain", TAIPEI, 34, "2016-09-13T09:00", 3, 269.5),
]


@pytest.mark.parametrize(("file", "column", "kind", "zone", "count", "start", "first", "total"), SAMPLES)
def test_sample(shared, desk, file, column, kind, zone, count, start, first, total):
    config = desk.config(zone, series=f'[series.x]\nkind = "{kind}"\ncolumn = "{column}"')
    found = read_record(config, [shared / "samples/files" / file]).columns["x"]
    assert (len(found.times), format_time(int(found.times[0]))[:16]) == (count, start)
    assert first is None or found.values[0] == first
    assert total is None or found.values.sum() == pytest.approx(total)


def test_typhoon_rain_with_its_dry_hours_and_its_name(shared, desk):
    content = (shared / "samples/files/tw_cwb_typhoon_db_rain_big5.csv").read_bytes()
    series = """
        series.rain = {kind = "rain", column = "accu_value", dry_when_absent = true}
        series.storm = {kind = "storm_name", column = "typhoon_cht_name"}"""
    config = f'{series}\nstation = {{id = "x", timezone = "{TAIPEI}"}}\nfiles.encoding = "big5"'
    columns = read_record(parse_config(config), [desk.write(content)]).columns
    assert set(columns["rain"].times[1:] - columns["rain"].times[:-1]) == {3600}
    assert (len(columns["rain"].times), columns["rain"].values.sum()) == (43, 269.5)
    assert set(columns["storm"].values) == {"莫蘭蒂"}


@pytest.mark.parametrize("file", sorted({sample[0] for sample in SAMPLES}))
def test_init_drafts_a_configuration_that_reads_the_sample(shared, file):
    path = shared / "samples/files" / file
    config = parse_config(draft_config([path], TAIPEI, {}).text)
    assert set(read_record(config, [path]).columns) == set(config.series)


@pytest.mark.parametrize("case", ["hualien", "nakdong", "shihmen", "walnut", "wangsuk"])
def test_case_reads_as_the_standard_library_reads_it(shared, case):
    config, path = load_config(shared / "cases" / case / "config.toml"), shared / "cases" / case / "test.csv"
    rows = list(csv.DictReader(path.read_text().splitlines()))
    columns = read_record(config, [path]).columns
    for name, series in config.series.items():
        kind = str if series.kind == "storm_name" else float
        expected = [
            (datetime.fromisoformat(row["time"]).timestamp(), kind(row[name])) for row in rows if row[name]
        ]
        assert list(zip(columns[name].times.tolist(), columns[name].values.tolist(), strict=True)) == expected
