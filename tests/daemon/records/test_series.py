"""Finding each series among the files."""

import pytest

from floodedge.events import RainForecast

TWO = '[series.level]\nkind = "level"\n[series.rain]\nkind = "rain"\n'
STATIONS = "station,time,stage,rain\nKew,2024-08-13,1,0\nHam,2024-08-14,2,5\nKew,2024-08-15,3,0"


def test_a_file_for_each_year(desk):
    files = {
        "b.csv": "time,level\n2024-01-01,2\n2024-01-02,3",
        "a.csv": "LEVEL;TIME\n1;2023-12-31\n2;2024-01-01",
    }
    assert desk.values(files) == [1, 2, 3]
    assert "dropped 1 repeat" in desk.account(files)


def test_a_file_for_each_series(desk):
    files = {"level_2024.csv": "time,value\n2024-08-13,1", "rain.csv": "time,value\n2024-08-13,2"}
    assert desk.values(files, series=TWO) == [1]
    assert desk.values(files, name="rain", series=TWO) == [2]
    assert desk.values(files, level='column = "rain*:value"') == [2]
    assert "on line 2 of level_2024.csv" in desk.refusal(files, level='column = "value"')
    assert desk.values(files, level='column = "value"', files='repeats = "last"') == [2]


def test_stations_do_not_run_together(desk):
    assert 'series.level.column = "Kew:stage"' in desk.refusal(STATIONS, level='column = "stage"')
    assert desk.values(STATIONS, level='column = "Kew:stage"') == [1, 3]
    renamed = STATIONS.replace("station", "ort")
    assert desk.values(renamed, level='column = "Ham:stage"', files='series_column = "ort"') == [2]


def test_station_and_parameter(desk):
    rows = "site,parameter,time,value\n1,H,2024-08-13,1\n1,Q,2024-08-13,2\n2,H,2024-08-13,3"
    assert desk.values(rows, level='column = "2:H"') == [3]


def test_same_name_under_two_groups(desk):
    rows = ",Kew,,Ham,\ntime,rain,level,rain,level\n2024-08-13,1,2,3,4"
    assert "2 columns match 'level'" in desk.refusal(rows)
    assert desk.values(rows, level='column = "Ham:level"') == [4]


def test_a_remark_is_no_label(desk):
    assert "rain" not in desk.record("time,level,note\n2024-08-13,1,rain", series=TWO).columns


def test_absent_series_is_named(desk):
    content = "time,level,precip\n2024-08-13,1,2"
    assert (
        "rain: NOT FOUND: no readings under 'rain'; set series.rain.column to one of 'level', 'precip'"
        in desk.account(content, series=TWO)
    )
    assert "'level', 'precip'" in desk.refusal(content, level='column = "stage"')
    assert "1 empty" in desk.refusal("time,level\n2024-08-13,")


def test_converted_files_are_marked(desk):
    record = desk.record("time,level\n2024-08-13,1", level="sensor_height = 5\nfiles_converted = true")
    assert record.columns["level"].converted


def forecasts(*rows):
    return "issued,series,lead_min,value\n" + "".join(f"1970-01-01T01:00Z,{row}\n" for row in rows)


def test_rain_forecasts(desk):
    record = desk.record(forecasts("rain,60,2", "rain,30,1.5", "level,30,9"), series=TWO)
    assert (record.columns, record.rain_forecasts) == (
        {},
        [RainForecast(series="rain", time=3600, start=3600, period=1800, depths=(1.5, 2))],
    )


@pytest.mark.parametrize("gap", ["rain,30,", "rain,40,1"])
def test_rain_forecast_ends_at_its_first_gap(desk, gap):
    record = desk.record(forecasts("rain,10,1", "rain,20,2", gap, "rain,50,3"), series=TWO)
    assert record.rain_forecasts[0].depths == (1, 2)
    assert "dropped 2 leads" in "".join(record.account)


def test_two_forecasts_for_one_issue_time(desk):
    first, other = forecasts("rain,10,1"), forecasts("rain,10,2")
    assert len(desk.record({"a.csv": first, "b.csv": first}, series=TWO).rain_forecasts) == 1
    assert "b.csv: a second forecast" in desk.refusal({"a.csv": first, "b.csv": other}, series=TWO)
