import pytest

RAIN = '[series.level]\nkind = "rain"\nunit = "mm"\n'


def table(*values, header="level", separator=";"):
    rows = (f"2024-08-13 {hour:02}:00{separator}{value}\n" for hour, value in enumerate(values))
    return f"time{separator}{header}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *(
            ("+1.5", 1.5),
            (".5", 0.5),
            ("1.5E+02", 150),
            ("1,5e-1", 0.15),
            ("\u22121.5", -1.5),
            ("\uff11.\uff15", 1.5),
        ),
        *(
            ("1,234.5", 1234.5),
            ("1.234,5", 1234.5),
            ("1 234,5", 1234.5),
            ("1'234.5", 1234.5),
            ("0,125", 0.125),
        ),
        *(("1,234", 1.234), ("1.5 m", 1.5), ("'-1.5", -1.5), ("0.30000000000000004", 0.1 + 0.2)),
    ],
)
def test_ways_to_write_a_number(desk, written, value):
    assert desk.values(table(written)) == [value]


@pytest.mark.parametrize(("written", "mark"), [("1,234", "."), ("1.234", ",")])
def test_thousands_or_decimals(desk, written, mark):
    content = table("987", written)
    assert "line 3" in desk.refusal(content) and "files.decimal" in desk.refusal(content)
    assert desk.values(content, files=f'decimal = "{mark}"') == [987, 1234]


def test_another_column_settles_the_decimal_mark(desk):
    assert desk.values(table("1,234\t0,5", header="level\tother", separator="\t")) == [1.234]


@pytest.mark.parametrize("written", ["1,5", "about 2", "2.5 ft", "1.2.3", "2*", ">3"])
def test_unreadable_number(desk, written):
    assert f"line 3: '{written}'" in desk.refusal(table("1.25", written))
    assert desk.values(table("1.25", written), files='skip_unreadable = true\ndecimal = "."') == [1.25]


@pytest.mark.parametrize(
    "written",
    ["NaN", '"NAN"', "n/a", "---", "缺測", "Lücke", "#DIV/0!", "inf", "T", "-9999", "-999.0", "9.97e36"],
)
def test_missing(desk, written):
    assert desk.values(table(1.5, written, 2)) == [1.5, 2]
    assert "1 missing, written" in desk.account(table(1.5, written, 2))


def test_a_code_among_like_readings_is_a_reading_unless_declared(desk):
    assert desk.values(table(-97, -99, -9999)) == [-97, -99]
    assert desk.values(table(1001.2, 999.9)) == [1001.2, 999.9]
    assert desk.values(table(-97, -99), level="missing = [-99]") == [-97]
    assert desk.values("# Missing value: -5\n" + table(-4, -5)) == [-4]
    assert desk.values("# Missing values: 2\n" + table(1, 2)) == [1, 2]


def test_trace_of_rain(desk):
    assert desk.values(table("T", "tr.", "<0.1", "微量", "X", 2), series=RAIN) == [0, 0, 0, 0, 2]


@pytest.mark.parametrize("header", ["level\n;cm", "Level (cm)", "level [cm]", "Level, cm"])
def test_unit_that_contradicts_the_declared_one(desk, header):
    content = table(150, header=header)
    assert "is in cm, but series.level.unit is 'm'" in desk.refusal(content)
    assert "series.level.scale = 0.01" in desk.refusal(content)
    assert desk.values(content, level="scale = 0.01") == [150]
    assert desk.values(content, files="check_units = false") == [150]


def test_other_places_for_a_unit(desk):
    assert "is in ft" in desk.refusal(table(1, header="h_ft"), level='column = "h_ft"')
    assert "is in ft" in desk.refusal(table(1, header="01_00065"), level='column = "00065"')
    assert "line 3" in desk.refusal(table("level;1;m", "level;100;cm", header="series;value;unit"))
    assert "line 5" in desk.refusal("time;level\n;m\n2024-08-12;1\n" + table(100, header="level (cm)"))
    assert 'measure = "rate"' in desk.refusal(table(1, header="level (mm/h)"), series=RAIN)
    assert desk.values(table(1, header="level (m AOD)")) == [1]


def test_dry_hours(desk):
    rows = "time,level\n2024-08-13 01:00,2\n2024-08-13 03:00,\n2024-08-13 04:00,X\n2024-08-13 06:00,1"
    series = RAIN + 'dry_when_absent = true\nperiod = "1h"'
    found = [(time[11:13], value) for time, value in desk.readings(rows, series=series)]
    assert found == [("01", 2), ("02", 0), ("05", 0), ("06", 1)]
    assert desk.values(rows, series=RAIN) == [2, 1]


def test_a_year_without_a_file_is_not_dry(desk):
    files = {
        f"{year}.csv": f"time,level\n{year}-08-13,1\n{year}-08-14,1\n{year}-08-16,1" for year in (2021, 2023)
    }
    assert desk.values(files, series=RAIN + "dry_when_absent = true") == [1, 1, 0, 1] * 2
