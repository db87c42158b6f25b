"""One small record, saved in the ways that people save it."""

from datetime import datetime, time, timedelta

import openpyxl
import pytest

RIGHT = [("2024-08-13T06:00", 1.5), ("2024-08-13T07:00", -0.25)]
A, B = "2024-08-13 06:00", "2024-08-13 07:00"
CLEAN = f"time,level\n{A},1.5\n{B},-0.25\n"

LAYOUTS = {
    "clean": CLEAN,
    "semicolons and decimal commas": f"time;level\n{A};1,5\n{B};-0,25",
    "quoted decimal commas": f'time,level\n{A},"1,5"\n{B},"-0,25"',
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": f"  date   time  level\n  {A}    1.5\n  {B}  -0.25\n",
    "spaces, one heading for the time": f"time level\n{A} 1.5\n{B} -0.25\n",
    "Windows": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "upper case": CLEAN.upper(),
    "title": "River levels, 2024\n\n" + CLEAN,
    "dates in the title": f"Station,Kew\nFrom,{A}\nTo,{B}\n\nsite,time,level\nKew,{A},1.5\nKew,{B},-0.25",
    "time zone in the title": "Time zone,UTC\nExported,today\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "comments": f'# a, "b\ntime,level\n{A},1.5\n# {A},9\n{B},-0.25',
    "header as a comment": "# logger 7\n# " + CLEAN,
    "HOBO": f'"Plot Title: x"\n"#","Date Time, GMT+00:00","Level, m (S/N: 1)"\n1,{A},1.5\n2,{B},-0.25',
    "TOA5": f'"TOA5","x","CR1000","1"\n"TIMESTAMP","RECORD","level"\n"TS","RN","m"\n"","","Smp"\n'
    f'"{A}",1,1.5\n"{B}",2,-0.25',
    "RDB": f"# x\nsite_no\tdatetime\ttz_cd\tlevel\n15s\t20d\t6s\t14n\n01\t{A}\tUTC\t1.5\n01\t{B}\tUTC\t-0.25",
    "unit row": f"time,level\n,[m]\n{A},1.5\n{B},-0.25",
    "group row": ",Kew\n" + CLEAN,
    "heading on two lines": f'time,"level\n(m)"\n{A},1.5\n{B},-0.25',
    "blank rows": f"time,level\n\n{A},1.5\n,\n  \n{B},-0.25\n,\n",
    "footer": CLEAN + "Total,1.25\nEnd of file",
    "repeated header": f"time,level\n{A},1.5\ntime,level\n{B},-0.25",
    "second header in another order": f"time,level,x\n{A},1.5,9\nx,time,level\n9,{B},-0.25",
    "R's row numbers": f'"time","level"\n"1",{A},1.5\n"2",{B},-0.25',
    "remarks with quotes": f'note,time,level\n5" pipe,{A},1.5\n"a,\n""b""",{B},-0.25',
    "ditto marks": f'time,level,note\n{A},1.5,"\n{B},-0.25,"\n',
    "newest first": f"time,level\n{B},-0.25\n{A},1.5",
    "repeated rows": CLEAN + f"{A},1.50",
    "long": f"time,parameter,value\n{A},Level,1.5\n{A},rain,3\n{B},Level,-0.25",
    "start and end": f"start,end,level\n2024-08-13 05:00,{A},1.5\n{A},{B},-0.25",
    "a note among the rows": f"time,level\n{A},1.5\nNote:\n{B},-0.25",
    "a title that names a time": f"Start time,12:00\nwhen,x,level\n{A},a,1.5\n{B},b,-0.25",
    "a date above counted times": "Exported,2024-09-01\nts,level\n1723528800,1.5\n1723532400,-0.25",
    "power cut": CLEAN + "\0\0\0\0\n2024-08-1",
    "spreadsheet error first": f"x,time,level\n#N/A,{A},1.5\n#DIV/0!,{B},-0.25",
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_same_as_clean(desk, content):
    assert desk.readings(content) == RIGHT


def test_no_header(desk):
    assert desk.readings(f"{A},1.5\n{B},-0.25", level='column = "column 2"') == RIGHT


@pytest.mark.parametrize(
    ("encoding", "time", "name"),
    [
        ("big5", "時間", "許厝"),
        ("shift_jis", "日時", "表面"),
        ("cp949", "일시", "한강"),
        ("cp1252", "Zeit", "Höhe"),
    ],
)
def test_code_page_is_known_by_the_configured_name(desk, encoding, time, name):
    content = CLEAN.replace("time", time).replace("level", name).encode(encoding)
    assert desk.readings(content, level=f'column = "{name}"') == RIGHT


def test_uncertain_encoding_matters_only_where_its_text_is_used(desk):
    content = f"time,level,storm\n{A},1.5,莫蘭蒂\n{B},-0.25,莫蘭蒂".encode("big5")
    storm = '[series.storm]\nkind = "storm_name"'
    assert desk.readings(content) == RIGHT
    assert "line 2: the encoding of 'storm' is uncertain; set files.encoding" in desk.refusal(
        content, series=storm
    )
    assert desk.values(content, name="storm", series=storm, files='encoding = "big5"') == ["莫蘭蒂"] * 2
    assert "line 2: this is not ascii text" in desk.refusal(content, files='encoding = "ascii"')


def test_decimal_comma_between_commas_is_refused(desk):
    assert "line 2: 3 cells under 2 headings" in desk.refusal(f"time,level\n{A},1,5\n{B},2")


@pytest.mark.parametrize("line", [2, 3, 4])
def test_a_reading_with_a_damaged_time_is_not_lost_unseen(desk, line):
    rows = CLEAN.splitlines()
    rows.insert(line - 1, "2024-08-13 0#:30,7")
    assert f"data.csv, line {line}:" in desk.refusal("\n".join(rows))
    assert desk.readings("\n".join(rows), files="skip_unreadable = true") == RIGHT
    assert "dropped 1 row without a readable time" in desk.account(
        "\n".join(rows), files="skip_unreadable = true"
    )


def test_line_numbers_hold_through_a_long_file(desk):
    rows = [f'{1700000000 + 60 * n},1,"two\nlines"\n\n' for n in range(30_000)]
    assert "line 90002: 'x1'" in desk.refusal("time,level,note\n" + "".join(rows) + "1800000000,x1,")


def workbook(desk, sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(desk.folder / "book.xlsx")
    return {"book.xlsx": (desk.folder / "book.xlsx").read_bytes()}


def test_workbook(desk):
    rows = [["Levels"], [], ["Time", "Level (m)"], [datetime(2024, 8, 13, 6), 1.5], [B, "-0.25"]]
    assert desk.readings(workbook(desk, {"Notes": [["From the county"]], "Data": rows})) == RIGHT


def test_workbook_with_a_sheet_for_each_gauge(desk):
    day = datetime(2024, 8, 13)
    rows = [["Date", "Time", "h"], [day, time(23), 1.234], [day, timedelta(hours=24), 987]]
    book = workbook(desk, {"Kew": rows, "Ham": [rows[0], [day, time(23), 2]]})
    assert desk.readings(book, level='column = "Kew:h"') == [
        ("2024-08-13T23:00", 1.234),
        ("2024-08-14T00:00", 987),
    ]
    assert "book.xlsx [Ham], line 2" in desk.refusal(book, level='column = "h"')


def fews(*series):
    return f'<TimeSeries xmlns="http://www.wldelft.nl/fews/PI"><timeZone>5.5</timeZone>{"".join(series)}</TimeSeries>'


def fews_series(place, *values, header="", flag=0):
    events = [
        f'<event date="2024-08-13" time="1{1 + n}:30:00" value="{v}" flag="{flag}"/>'
        for n, v in enumerate(values)
    ]
    names = f"<locationId>{place}</locationId><parameterId>H.obs</parameterId><missVal>-5.0</missVal>"
    return f"<series><header>{names}{header}</header>{''.join(events)}</series>"


def test_fews(desk):
    content = fews(fews_series("Kew", 1.5, -0.25, -5), fews_series("Kew", 9, flag=6), fews_series("Ham", 7))
    assert desk.readings(content, level='column = "Kew:H.obs"') == RIGHT


def test_fews_forecast_is_not_taken_for_readings(desk):
    content = fews(fews_series("Kew", 1, 2, header='<forecastDate date="2024-08-13" time="10:30:00"/>'))
    record = desk.record(content, series='[series.rain]\nkind = "rain"\ncolumn = "H.obs"')
    [forecast] = record.rain_forecasts
    assert (record.columns, forecast.start, forecast.period, forecast.depths) == (
        {},
        forecast.time,
        3600,
        (1, 2),
    )


def test_layout_that_changes_partway(desk):
    assert "line 4: the separator is no longer ','" in desk.refusal(CLEAN + "2024-08-13 08:00;2")
    assert desk.values(f"time,level,x\n{A},1,2\ndate,x,level\n{B},2,1") == [1, 1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"date time a level b\n{A} 1 2 3\n{B}   2 3", "line 3: a cell is missing"),
        (CLEAN + ",2\n,3", "line 4: '' is not a time"),
        (f"time,a,time2,level\n{A},1,{B},2\n{B},1,2024-08-14,2", "several columns of times"),
    ],
)
def test_a_value_is_never_given_to_the_wrong_time_or_column(desk, content, cause):
    assert cause in desk.refusal(content)


def test_flags_under_the_same_name(desk):
    assert desk.readings(f"time,level,level\n,,quality\n{A},1.5,8\n{B},-0.25,8") == RIGHT
