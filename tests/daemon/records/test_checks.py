"""What could be misread is handled, or stops the read and names the key that settles it."""

import pytest

from floodedge.config import parse_config
from floodedge.records.draft import draft_config

RAIN = '[series.level]\nkind = "rain"\nunit = "mm"\n'
BERLIN = "Europe/Berlin"
UNITS = {"00065": "ft", "00060": "ft3/s"}


def table(header, *rows):
    return "\n".join((header, *(f"2024-07-13 {row}" for row in rows))) + "\n"


def drafted(desk, content, name="data.csv"):
    return parse_config(draft_config([desk.write(content, name)], None, {}).text)


@pytest.mark.parametrize(
    "rows",
    [
        ("00:10,a,1.1", "01:10,a,1.2", "02:10,a,1.3", "00:20,b,7.1", "01:20,b,7.2", "02:20,b,7.3"),
        ("00:10,a,1.1", "00:20,b,7.1", "01:10,a,1.2", "01:20,b,7.2", "02:10,a,1.3", "02:20,b,7.3"),
        ("00:10,a,1.1", "00:10,b,7.1", "01:10,b,7.2", "01:10,a,1.2", "02:10,a,1.3"),
    ],
    ids=["one after another", "in turn", "at the same times"],
)
@pytest.mark.parametrize("labels", [("Kew", "Ham"), ("4711", "4712")])
def test_labels_are_known_by_their_behaviour(desk, rows, labels):
    content = table("time,xyz,level", *rows).replace(",a,", f",{labels[0]},").replace(",b,", f",{labels[1]},")
    refusal = desk.refusal(content)
    assert "'xyz' holds" in refusal and "files.series_column" in refusal and "repeats" not in refusal
    assert desk.values(content, level=f'column = "{labels[0]}:level"') == [1.1, 1.2, 1.3]
    assert [series.column for series in drafted(desk, content).series.values()] == [
        f"{label}:level" for label in labels
    ]


def test_times_that_start_again_without_a_label(desk):
    content = table("time,level", "00:10,1", "01:10,1", "02:10,1", "00:20,7", "01:20,7", "02:20,7")
    assert "line 5: the times jump" in desk.refusal(content)


def test_daily_reports_joined_end_to_end_are_one_table(desk):
    reports = "".join(f"Report of {day}/1/2024\ntime,level\n{day}/1/2024 06:00,1.5\n" for day in (11, 12, 13))
    assert desk.times(reports)[0] == "2024-01-11T06:00"


def test_a_flag_or_a_place_is_no_unit(desk):
    assert desk.values(table("time,level,x", "00:00,1,M", "01:00,2,M"), series=RAIN) == [1, 2]
    assert desk.values(table("time,level,state", "00:00,1,IN")) == [1]


def test_remarks_are_no_labels(desk):
    rows = [f"0{hour}:00,{wind},1.{hour}" for hour, wind in enumerate("NNENEENWN")]
    assert len(desk.values(table("time,wind,level", *rows, rows[3]))) == 9
    turns = table("time,who,level", *(f"0{hour}:00,{'AB'[hour % 2]},1.{hour}" for hour in range(8)))
    assert len(desk.values(turns, files='series_column = ""')) == 8


def test_the_draft_of_a_long_table_goes_by_its_telling_labels(desk):
    rows = [
        f"0{n}:00,r{code}{n},t{code[-1]},{code},{n}.5,{unit}" for code, unit in UNITS.items() for n in (1, 2)
    ]
    config = drafted(desk, table("time,id,ts_id,what,_value,uom", *rows))
    assert {series.column: series.unit for series in config.series.values()} == UNITS


def test_a_second_header_begins_another_series(desk):
    block = "#SNAME{}|*|CUNITm|*|\n20240713{}0000 {}\n20240713{}0000 1.5\n"
    content = block.format("Kew", "00", 1.25, "02") + block.format("Ham", "01", 7.25, "03")
    assert "line 5: another series begins" in desk.refusal(content, level='column = "column 2"')
    assert desk.values(content, level='column = "Ham:column 2"') == [7.25, 1.5]
    assert [series.column for series in drafted(desk, content).series.values()] == [
        "block 1:column 2",
        "block 2:column 2",
    ]


@pytest.mark.parametrize(("name", "first"), [("{}時", 1), ("{:02}:00", 0), ("H{:02}", 1), ("{}", 0)])
def test_a_column_for_each_hour(desk, name, first):
    header = ",".join(["date", *(name.format(hour + first) for hour in range(24))])
    days = [",".join([f"2024-07-{day}", *(f"{day}.{hour:02}" for hour in range(24))]) for day in (13, 14)]
    found = desk.readings("\n".join([header, *days]), level='column = "value"')
    assert (len(found), found[0], found[25][1]) == (48, (f"2024-07-13T0{first}:00", 13), 14.01)


def test_two_dozen_like_columns_may_be_hours_or_gauges(desk):
    content = "date" + "".join(f",v{n}" for n in range(24)) + "\n2024-07-13" + ",1.5" * 24
    assert "may be hours or days" in desk.refusal(content, level='column = "v1"')
    months = "date" + "".join(f",v{n}" for n in range(31)) + "\n2024-07-01" + ",1.5" * 31
    assert "or day" in desk.refusal(months, level='column = "v1"')
    assert desk.values(content, level='column = "v1"', files='time_column = "date"') == [1.5]


def test_no_key_is_advised_that_would_lose_most_rows(desk):
    days = "date,x,level\n" + "".join(f"2024-07-13,{n}.5,1.{n}\n" for n in range(9))
    assert "files.time_column" in desk.refusal(days) and "repeats" not in desk.refusal(days)
    stamps = table("time,level", "00:00,1") + "".join(f"day {day},2\n" for day in range(9)) + "2024-08-01,1"
    assert "files.time_format" in desk.refusal(stamps) and "skip" not in desk.refusal(stamps)


def test_whatever_is_guessed_can_be_stated(desk):
    content = "x\nwhen;;h;ok\n2024-01-01;a;9;1\nd195.2024;at 06h;1,5;1\nd195.2024;at 23h;2,5;1"
    content += "\nd196.2024;at 01h;0;7"
    keys = 'header_line = 2\ndata_line = 4\nseparator = ";"\ntime_column = ["when", "column 2"]\n'
    keys += 'time_format = "d%j.%Y at %Hh"'
    series = 'column = "column 3"\nquality_column = "ok"\nbad_quality = ["7"]'
    assert desk.readings(content, files=keys, level=series) == [
        ("2024-07-13T06:00", 1.5),
        ("2024-07-13T23:00", 2.5),
    ]
    array = "101,2024,195,130,1.5\n101,2024,195,2400,2.5"
    times = desk.times(array, files='time_format = "%Y %j %H%M"', level='column = "column 5"')
    assert times == ["2024-07-13T01:30", "2024-07-14T00:00"]
    bare = "Title\n13 07 2024 24:00,1.5"
    keys = 'header_line = 0\ntime_format = "%d %m %Y %H:%M"'
    assert desk.readings(bare, files=keys, level='column = "column 2"') == [("2024-07-14T00:00", 1.5)]


@pytest.mark.parametrize(
    "header", ["Time zone: (UTC+01:00) Berlin\ntime", "Times are local (not UTC)\ntime", "time (CET)"]
)
def test_a_loose_name_for_a_zone_gives_way_to_the_key(desk, header):
    content = table(f"{header},level", "00:00,1")
    assert desk.times(content, files=f'timezone = "{BERLIN}"') == ["2024-07-12T22:00"]


@pytest.mark.parametrize(("zone", "hour"), [("UTC", "13T00"), ("UTC0", "13T00"), ("MEZ", "12T23")])
def test_zone_of_zrxp(desk, zone, hour):
    content = f"#TZ{zone}|*|\n20240713000000 1"
    assert desk.times(content, zone=BERLIN, level='column = "column 2"') == [f"2024-07-{hour}:00"]


def test_zones_that_disagree(desk):
    content, key = table("time (UTC),level", "00:00,1"), f'timezone = "{BERLIN}"\n'
    assert "files.override_timezone" in desk.refusal(content, files=key)
    assert desk.times(content, files=key + "override_timezone = true") == ["2024-07-12T22:00"]
    assert desk.times(content, files=key + "override_timezone = false") == ["2024-07-13T00:00"]
    both = {"a.csv": content, "b.csv": table("time,level", "05:00,2")}
    assert desk.times(both, files=key) == ["2024-07-13T00:00", "2024-07-13T03:00"]
    assert "another zone" in desk.refusal(table("Time Zone: Central Standard Time\ntime,level", "00:00,1"))
    assert "another zone" in desk.refusal(table("All data in GMT\ntime,level", "00:00,1"), zone=BERLIN)


def test_a_fixed_clock_may_have_been_set_in_summer(desk):
    refusal = desk.refusal(
        "time,level\n2024-10-27 01:00,1\n2024-10-27 02:00,1\n2024-10-27 03:00,1", zone=BERLIN
    )
    assert '"+01:00"' in refusal and '"+02:00"' in refusal


def test_codes_that_were_converted_or_flagged(desk):
    assert desk.values(table("time,level", "00:00,12", "01:00,-28316.8", "02:00,13")) == [12, 13]
    assert desk.values(table("time,level", "00:00,-1900", "01:00,-2500.5")) == [-1900, -2500.5]
    flagged = table("time,level,quality", "00:00,1.2,Good", "01:00,0,Missing", "02:00,1.3,E")
    assert desk.values(flagged) == [1.2, 1.3]
    assert "'Good', 'E' under 'quality' were ignored" in desk.account(flagged)


def test_tips_in_one_minute(desk):
    tips = table("time,level", "10:05,0.2", "10:12,0.2", "10:12,0.2", "10:12,0.2")
    assert 'files.repeats = "sum"' in desk.refusal(tips, series=RAIN)
    assert desk.values({"a.csv": tips, "copy.csv": tips}, series=RAIN, files='repeats = "sum"') == [0.2, 0.6]
    assert desk.values(table("time,level", "10:00,0", "11:00,3", "11:00,3", "12:00,1"), series=RAIN) == [
        0,
        3,
        1,
    ]


def test_rain_stamped_at_the_start(desk):
    content = table("interval_start,level", "00:00,0", "01:00,6", "01:10,1")
    start = RAIN + 'period = "1h"\nstamped_at = "start"\n'
    assert 'stamped_at = "start"' in desk.account(content, series=RAIN)
    assert [time[11:] for time in desk.times(content, series=start)] == ["01:00", "02:00", "02:10"]
    varying = desk.times(content, series=start + "period_varies = true")
    assert [time[11:] for time in varying] == ["01:00", "01:10", "01:20"]


HOURLY = [f"0{hour}:00,{depth}" for hour, depth in enumerate((0, 6, 6))]
DAILY_COUNTER = "time,level\n" + "".join(
    f"2024-07-{13 + n // 24} {n % 24:02}:00,{n % 24}\n" for n in range(30)
)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (table("time,level", *HOURLY), {"period": 3600}),
        (table("time,level", *HOURLY, "02:10,1", "02:20,1"), {"period": 3600, "period_varies": True}),
        (DAILY_COUNTER, {"measure": "counter", "resets_at": "00:00"}),
    ],
)
def test_the_account_and_the_draft_name_the_keys_that_rain_needs(desk, content, keys):
    assert all(f"series.level.{key} = " in desk.account(content, series=RAIN) for key in keys)
    stage = desk.write(table("time,stage", "00:00,1", "00:10,2"), "stage.csv")
    draft = draft_config([desk.write(content.replace("level", "rain")), stage], None, {})
    assert {key: getattr(parse_config(draft.text).series["rain"], key) for key in keys} == keys


@pytest.mark.parametrize(
    ("keys", "values", "totals"),
    [
        ("", (1, 2, 4), "3 in 2023, 4 in 2024"),
        ("scale = 0.1", (10, 20, 40), "3 in 2023, 4 in 2024"),
        ('measure = "counter"', (50, 53, 57), "3 in 2023, 4 in 2024"),
        ('measure = "rate"', (6, 12, 24), "3 in 2023, 4 in 2024"),
    ],
)
def test_the_account_gives_each_years_rain(desk, keys, values, totals):
    content = "time,level\n2023-12-31 23:50,{}\n2024-01-01 00:00,{}\n2024-01-01 00:10,{}".format(*values)
    assert f"total mm: {totals}" in desk.account(content, series=RAIN + keys)


@pytest.mark.parametrize(
    ("counts", "swings"),
    [
        ([12.4, 12.4, 27.9, 27.9] * 4, True),
        ([0, 4, 0, 0, 4, 0, 4, 0], False),
        ([5, 6, 7, 1, 2, 3, 1, 2], False),
    ],
)
def test_the_account_says_when_a_count_swings(desk, counts, swings):
    rows = (f"2024-06-13 00:{minute:02},{count}" for minute, count in enumerate(counts))
    account = desk.account("\n".join(["time,level", *rows]), series=RAIN + 'measure = "counter"')
    assert ("swings between 12.4 and 27.9" in account) == ("swings" in account) == swings
    assert not (swings and "resets_at" in account)
