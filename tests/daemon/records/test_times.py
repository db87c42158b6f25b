import pytest


def table(*times, header="time"):
    return f"{header};level\n" + "".join(f"{time};{number}\n" for number, time in enumerate(times))


@pytest.mark.parametrize(
    "written",
    [
        *(
            "2024-08-13T18:00Z",
            "2024-08-13T23:30:00+05:30",
            "2024-08-13 14:00:00-0400",
            "2024-08-13 20:00+02",
        ),
        *("2024-08-13T17:59:59.999", "2024/8/13 18:00", "20240813T180000Z", "202408131800", "2024081318"),
        *(
            "13/08/2024 18:00",
            "8/13/2024 6:00 PM",
            "08/13/24 06:00:00 p.m.",
            "13.08.2024, 18.00",
            "13-8-2024 18h00",
        ),
        *("13-Aug-24 18:00", "Aug 13, 2024 6 pm", "Tue, 13 Aug 2024 18:00:00 GMT", "13 août 2024 18:00"),
        *(
            "2024年8月13日 18時00分",
            "2024/8/13 下午 06:00:00",
            "2024. 8. 13. 오후 6:00",
            "2024-08-13 14:00 EDT",
        ),
        *(
            "113/08/13 18:00",
            "民國113年8月13日18時",
            "1130813 1800",
            "13/08/2567 18:00",
            "\uff12\uff1024-08-13 18:00",
        ),
        *("1723572000", "1723572000000", "1723572000.0", "45517.75"),
    ],
)
def test_ways_to_write_a_time(desk, written):
    assert desk.times(table(written)) == ["2024-08-13T18:00"]


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("Date;Time", "2024-08-13;18:00"),
        ("Date;Hour", "2024-08-13 00:00:00;18"),
        ("Date;Hour;Minute", "20240813;18;0"),
        ("Datum;Uhrzeit", "13.08.2024;1800"),
        ("Date;Time;AM/PM", "2024-08-13;06:00;PM"),
        ("Date (mm/dd/yy)", "08/13/24 18:00"),
        ("time;clock", "2024-08-13 14:00;EDT"),
        ("time;utc_offset", "2024-08-14 02:00;8"),
        ("Kew (all times UTC+1)\ntime", "2024-08-13 19:00"),
        ("# retrieved 2024-09-01 10:00 UTC+2\ntime", "2024-08-13 18:00"),
        ("Hour;Date", "6:00 PM;2024-08-13"),
        ("Year;Month;Day;Hour", "2024;8;13;18"),
        ("年;月;日;時", "113;8;13;18"),
        ("Date Time, GMT-04:00", "2024-08-13 14:00"),
        ("Time (UTC+8)", "2024-08-14 02:00"),
        ("time_jst;time_utc", "2024-08-14 03:00;2024-08-13 18:00"),
        ("# Time zone: Asia/Seoul\ntime", "2024-08-14 03:00"),
        ("datetime;tz_cd", "2024-08-13 12:00;CST"),
        ("time;zone", "2024-08-13 20:00;Europe/Berlin"),
    ],
)
def test_time_across_columns_and_header(desk, header, written):
    assert desk.times(table(written, header=header)) == ["2024-08-13T18:00"]


def test_midnight_and_noon(desk):
    midnight = ["2024-12-31T23:00", "2025-01-01T00:00"]
    assert desk.times(table("2024-12-31 23:00", "2024-12-31 24:00")) == midnight
    assert desk.times(table("2024-12-31 23:00", "2024-12-31 23:59")) == midnight
    assert desk.times(table("2024-12-31 23:00", "2025-01-01")) == midnight
    assert desk.times(table("2024-12-31;23", "2024-12-31;24", header="date;hour")) == midnight
    assert desk.times(table("2024-12-31 23:58", "2024-12-31 23:59"))[1] == "2024-12-31T23:59"
    assert desk.times(table("2024-12-31 12:10 AM", "2024-12-31 12:10 PM")) == [
        "2024-12-31T00:10",
        "2024-12-31T12:10",
    ]


def test_short_years(desk):
    assert desk.times(table("29/12/23", "30/12/23", "31/12/23"))[0] == "2023-12-29T00:00"
    assert desk.times(table("99/12/31", "100/01/01")) == ["2010-12-31T00:00", "2011-01-01T00:00"]


AMBIGUOUS = [
    (table("01/02/2024", "02/02/2024"), "line 2", 'date_order = "dmy"', "2024-02-01T00:00"),
    (table("01/02/2024", "02/02/2024"), "line 2", 'date_order = "mdy"', "2024-01-02T00:00"),
    (table("01.02.2024", "01.03.2024"), "line 2", 'date_order = "mdy"', "2024-01-02T00:00"),
    (table("24-08-13 06:00"), "line 2", 'date_order = "ymd"', "2024-08-13T06:00"),
    (table("2024-02-12", "13/02/2024"), "line 3", 'date_order = "dmy"', "2024-02-12T00:00"),
    (table("2024-08-13 06:00Z", "2024-08-13 09:00"), "line 3", 'timezone = "UTC"', "2024-08-13T06:00"),
    (table("2024-08-13 08:00 CST"), "line 2", 'timezone = "+08:00"', "2024-08-13T00:00"),
    (table("2024-08-13;2024-09-01", header="a;b"), "line 2", 'time_column = "b"', "2024-09-01T00:00"),
    (table("2024-08-13", "2024-08-13"), "line 3", 'repeats = "last"', "2024-08-13T00:00"),
]


@pytest.mark.parametrize(("content", "line", "key", "first"), AMBIGUOUS)
def test_a_doubt_names_the_file_the_line_and_the_key_that_settles_it(desk, content, line, key, first):
    refusal = desk.refusal(content)
    assert refusal.startswith(f"data.csv, {line}:") and f"files.{key.split()[0]}" in refusal
    assert desk.times(content, files=key)[0] == first


def test_day_and_month_change_places_partway(desk):
    assert "line 3: '02/14/2024' cannot be day first" in desk.refusal(table("13/02/2024", "02/14/2024"))


def test_two_digit_year_in_taiwan(desk):
    content = table("98/08/08 08:00")
    assert "files.calendar" in desk.refusal(content, zone="Asia/Taipei")
    assert desk.times(content, zone="Asia/Taipei", files='calendar = "roc"') == ["2009-08-08T00:00"]


def test_abbreviation_is_taken_from_the_stations_own_zone(desk):
    assert desk.times(table("2024-08-13 08:00 CST"), zone="Asia/Taipei") == ["2024-08-13T00:00"]


def hours(day, which):
    return [f"{day} {hour:02}:00" for hour in which]


@pytest.mark.parametrize(
    "times",
    [
        hours("2024-08-13", range(6)) + hours("2000-01-01", range(6)),
        hours("2024-02-03", range(9))
        + hours("2024-03-02", range(9, 12))
        + hours("2024-02-03", range(12, 24)),
        hours("2024-08-13", range(9)) + hours("2023-08-13", [9]) + hours("2024-08-13", range(10, 24)),
    ],
    ids=["clock reset", "day and month swapped", "wrong year"],
)
def test_stretch_out_of_order(desk, times):
    refusal = desk.refusal(table(*times))
    assert f"line {8 if len(times) == 12 else 11}: the times jump" in refusal and "files.unsorted" in refusal
    assert len(desk.times(table(*times), files="unsorted = true")) == len(times)


def test_days_in_the_wrong_order_are_only_unsorted(desk):
    times = hours("2024-08-14", range(24)) + hours("2024-08-13", range(24))
    assert desk.values(table(*times)) == [*range(24, 48), *range(24)]


BERLIN = "Europe/Berlin"
AUTUMN = [f"2024-10-27 {clock}" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
AUTUMN_UTC = [
    "2024-10-26T23:30",
    *(f"2024-10-27T{clock}" for clock in ("00:00", "00:30", "01:00", "01:30", "02:00")),
]


def test_repeated_hour(desk):
    assert desk.readings(table(*AUTUMN), zone=BERLIN) == list(zip(AUTUMN_UTC, range(6), strict=True))
    assert desk.readings(table(*AUTUMN[::-1]), zone=BERLIN) == list(
        zip(AUTUMN_UTC, range(5, -1, -1), strict=True)
    )
    assert desk.values(table(*hours("2024-10-27", [1, 2, 2, 3])), zone=BERLIN) == [0, 1, 2, 3]


def test_repeated_hour_in_a_long_table(desk):
    rows = "".join(f"{time},rain,0\n{time},level,{number}\n" for number, time in enumerate(AUTUMN))
    assert desk.times("time,series,value\n" + rows, zone=BERLIN) == AUTUMN_UTC


def test_repeated_hour_sorted_by_the_clock_cannot_be_told_apart(desk):
    assert "dropped 4 rows out of order in the hour" in desk.account(table(*sorted(AUTUMN)), zone=BERLIN)


def test_skipped_hour(desk):
    assert desk.times(table(*hours("2024-03-31", [1, 3])), zone=BERLIN) == [
        "2024-03-31T00:00",
        "2024-03-31T01:00",
    ]


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_logger_that_ignores_daylight_saving_is_found_out(desk, day):
    content = table(*hours(day, [1, 2, 3]))
    refusal = desk.refusal(content, zone=BERLIN)
    assert "line 3" in refusal and 'files.timezone to "+01:00"' in refusal
    assert desk.times(content, zone=BERLIN, files='timezone = "+01:00"')[2] == f"{day}T02:00"


def test_order_stated_in_the_header(desk):
    assert desk.times(table("01/02/2024", header="Date (dd/mm/yyyy)")) == ["2024-02-01T00:00"]


def test_time_of_a_peak_is_not_the_rows_time(desk):
    assert desk.times("date,level,Time of peak\n2024-08-13,1,05:00") == ["2024-08-13T00:00"]


def test_a_period_is_not_taken_for_an_offset(desk):
    periods = [f"2024-08-13 {hour:02}:00-{hour + 1:02}:00" for hour in range(12)]
    assert "periods" in desk.refusal(table(*periods))
    assert "is not a time" in desk.refusal(table("2024-08-13;00:00-01:00", header="date;time"))
