"""A record comes back the same however it is saved, and no damage to a file ends in a traceback."""

import csv
import io
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from floodedge.config import parse_config
from floodedge.errors import DataError
from floodedge.records.draft import draft_config
from floodedge.records.formats.cell_spans import CellSpans

FORMATS = [
    *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M"),
    *("%m/%d/%y %H:%M", "%d-%b-%Y %H:%M", "%Y%m%d%H%M"),
]
# Shortly before the clocks change in Europe, America and Australia; and the turn of a century.
STARTS = [1711839600, 1729983600, 1710043200, 1730602800, 1712408400, 946670400]


@settings(max_examples=250)
@given(
    start=st.sampled_from(STARTS) | st.integers(0, 2 * 10**9),
    step=st.sampled_from([600, 1800, 3600]),
    thousandths=st.lists(st.integers(-90_000, 900_000), min_size=24, max_size=40),
    time_format=st.sampled_from(FORMATS),
    zone=st.sampled_from(["UTC", "Europe/Berlin", "America/New_York", "Australia/Sydney"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Pegel Köln\r\n\r\n", "# exported 2024-01-01, 12:00\n"]),
    direction=st.sampled_from([1, -1]),
)
def test_the_right_reading_or_the_key_that_gives_it(
    lasting_desk, start, step, thousandths, time_format, zone, marks, quoting, encoding, title, direction
):
    truth = [(start - start % 3600 + step * n, value / 1000) for n, value in enumerate(thousandths)]
    rows = [
        (
            datetime.fromtimestamp(time, ZoneInfo(zone)).strftime(time_format),
            str(value).replace(".", marks[1]),
        )
        for time, value in truth
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=marks[0], quoting=quoting).writerows([("Time", "Level"), *rows[::direction]])
    content = (title + text.getvalue()).encode(encoding)
    settling = {"date_order": "mdy" if time_format.startswith("%m") else "dmy", "decimal": marks[1]}
    keys = ""
    while True:
        try:
            column = lasting_desk.record(content, zone=zone, files=keys).columns["level"]
            break
        except DataError as error:
            [key] = [key for key in settling if f"files.{key}" in str(error)]
            keys += f'{key} = "{settling.pop(key)}"\n'
    assert list(zip(column.times.tolist(), column.values.tolist(), strict=True)) == truth


TITLES = [
    *("Mill Ford, 2024", "Exported,2024-03-01 10:00", "From,2024-01-13,to,2024-01-20", "# logger 7, 12 V"),
    *("2024-03-01 10:00,by hand", "Gauge zero:,250.10", "", "Time step,15 min", "Values:", "[Data]"),
    "valid from,height\n1960-01-01,250.10\n2001-03-22,249.60\n",
    "date,level\n1990-05-01,3.5\n2003-02-11,4.5\n2011-09-30,4.1\n",
    "gauging,time,flow\n1,2023-05-01 10:00,3.5\n2,2023-06-01 11:00,4.5\n",
]
FEET = [
    "",
    "Total,12.5",
    "End of file",
    "\nhighest,when\n9.5,2024-01-13 05:00",
    "\ndate,level\n1990-05-01,3.5",
]
TIMES = {
    "time": [
        "%Y-%m-%d %H:%M",
        "%H:%M:%S %d/%m/%Y",
        "%Y%m%d/%H%M",
        "%d %b %Y %I:%M %p",
        "%Y%m%d%H%M",
        "%j %Y %H",
    ],
    "date,time": ["%Y-%m-%d,%H:%M", "%d.%m.%Y,%H%M UTC", "%m/%d/%y,%I:%M %p", "%Y%m%d,%H"],
    "date,mark,when": ["%d/%m/%Y,@,%H:%M:%S", "%Y-%m-%d,x,%H"],
    "year,month,day,hour": ["%Y,%m,%d,%H"],
}


@settings(max_examples=150)
@given(
    titles=st.lists(st.sampled_from(TITLES), max_size=3),
    foot=st.sampled_from(FEET),
    form=st.sampled_from([(names, form) for names, forms in TIMES.items() for form in forms]),
    hundredths=st.lists(st.integers(-900, 90_000), min_size=6, max_size=30),
    other=st.sampled_from([None, "after", "between", "block"]),
    label=st.sampled_from(["station", "estacion", "device_id", "x"]),
    lag=st.sampled_from([0, 3600]),
    separator=st.sampled_from(",;\t"),
)
def test_a_wrapped_record_is_read_or_refused_but_never_misread(
    lasting_desk, titles, foot, form, hundredths, other, label, lag, separator
):
    truth = [(1705104000 + 7200 * n, value / 100) for n, value in enumerate(hundredths)]
    header = f"{label},{form[0]},level"
    ours, theirs = (
        [
            f"{name},{datetime.fromtimestamp(time + late, UTC):{form[1]}},{value + more:.2f}"
            for time, value in truth
        ]
        for name, late, more in (("Kew", 0, 0), ("Ham", lag, 7))
    )
    rows = {
        None: ours,
        "after": ours + theirs,
        "between": [row for pair in zip(ours, theirs, strict=True) for row in pair],
        "block": [*ours, "Second gauge", header, *theirs],
    }[other]
    content = "\n".join([*titles, header, *rows, foot]).replace(",", separator)
    for column in ("level", "Kew:level"):
        try:
            found = lasting_desk.record(content, level=f'column = "{column}"').columns["level"]
        except DataError:
            is_ambiguous = (other and column == "level") or form[1] in ("%j %Y %H", "%Y-%m-%d,x,%H")
            assert is_ambiguous or "%y" in form[1]
        else:
            assert list(zip(found.times.tolist(), found.values.tolist(), strict=True)) == truth


@given(
    st.lists(st.floats(-90, 900), min_size=1, max_size=30),
    st.sampled_from(["{!r}", "{:.4f}", "{:.12f}", "{:e}"]),
)
def test_numbers_are_read_as_python_reads_them(lasting_desk, values, style):
    written = [style.format(value) for value in values]
    rows = "".join(f"{1700000000 + n},{text}\n" for n, text in enumerate(written))
    assert lasting_desk.values("time,level\n" + rows) == list(map(float, written))


@pytest.mark.parametrize("decimals", [1, 2, 6, 17])
def test_many_different_numbers(desk, decimals):
    values = np.random.default_rng(1).uniform(-90, 900, 100_000).round(decimals).tolist()
    rows = "".join(f"{1700000000 + n},{value}\n" for n, value in enumerate(values))
    assert desk.record("time,level\n" + rows).columns["level"].values.tolist() == values


@given(
    st.lists(st.lists(st.text('ab,"\n', max_size=5).map("x{}x".format), min_size=1, max_size=4), min_size=1)
)
def test_cells_are_split_as_the_csv_module_joins_them(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    grid = CellSpans(text.getvalue().encode(), ",")
    assert [grid.row(number) for number in range(len(rows))] == rows


SEEDS = [
    b"time,level,rain\n2024-10-27 01:00,1.5,0\n"
    b"2024-10-27 02:00,1.6,T\n2024-10-27 02:00,,1\n2024-10-27 03:00,2,0\n",
    b'"Title"\n"Date";"Hour";"tz";"level"\n;;;m\n'
    b"13.01.24;23;CET;1,5\n13.01.24;24;CET;-9999\n14.01.24;1;CET;2\n",
    b"time,series,value,unit\n1723572000,level,1,m\n1723572000,storm,Ana,\n1723575600,rain,2,mm\n",
    b"Year Month Day Hour Minute level\n113 8 13 6 0 1.5\n113 8 13 6 10 1.6\n",
    b"issued,series,lead_min,value\n2024-08-13T06:00Z,rain,10,1\n2024-08-13T06:00Z,rain,20,1\n",
    b"<TimeSeries><timeZone>1.0</timeZone><series><header><parameterId>level</parameterId></header>"
    b'<event date="2024-08-13" time="06:00:00" value="1"/></series></TimeSeries>',
]
SCRAPS = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b" ",
    b"#",
    b"-",
    b":",
    b".",
    b"0",
    b"99",
    b"e9",
    b"\xff",
    b"\xe6\x99\x82",
    b"time",
]
SERIES = """
[series.level]
kind = "level"
unit = "m"
[series.rain]
kind = "rain"
dry_when_absent = true
period = "1d"
[series.storm]
kind = "storm_name"
"""


@st.composite
def damaged_files(draw):
    content = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        scrap = draw(st.sampled_from(SCRAPS + SEEDS) | st.binary(max_size=3))
        content = content[:start] + scrap + content[start + draw(st.sampled_from([0, 1, 2, 11, 99])) :]
    return content


@settings(max_examples=600)
@given(damaged_files() | st.binary(), st.sampled_from(["", "skip_unreadable = true", 'date_order = "mdy"']))
def test_damage_gives_a_sound_record_or_one_line(lasting_desk, content, keys):
    try:
        record = lasting_desk.record(content, zone="Europe/Berlin", files=keys, series=SERIES)
    except DataError as error:
        assert "data.csv" in str(error) and "\n" not in str(error)
        return
    for name, column in record.columns.items():
        assert len(column.times) == len(column.values) and (np.diff(column.times) > 0).all()
        assert 1800 <= datetime.fromtimestamp(column.times[0], UTC).year < 2200
        assert name == "storm" or np.isfinite(column.values).all()


@settings(max_examples=200)
@given(damaged_files())
def test_init_drafts_a_valid_configuration_or_says_why_not(lasting_desk, content):
    try:
        draft = draft_config([lasting_desk.write(content)], None, {})
    except DataError as error:
        assert "data.csv" in str(error)
    else:
        assert len(parse_config(draft.text).targets) == 1
