import gzip
import zipfile

import pytest

from floodedge.errors import DataError
from floodedge.records import read_record
from floodedge.records.formats import delimited, sources
from floodedge.records.tables import limits

ROW = "2024-08-13,1\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        ("time,level\n", "no rows of data"),
        ("title\n" * limits.HEAD_LINES + "time,level\n" + ROW, "first 1,000 lines"),
        ("time" + ",x" * 2000 + "\n2024-08-13" + ",1" * 2000, "over 2,000 columns"),
        ("time,level\n2024-08-13," + "1" * 200, "is not a number"),
        ("<TimeSeries>" + "<a>" * 100_000, "nested over 20 deep"),
        ("<TimeSeries>" + "<series/>" * 2001, "over 2,000 series"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><TimeSeries>&b;</TimeSeries>', "has a DOCTYPE"),
        ("<TimeSeries>\n<series>", "line 2: the XML is broken"),
        ("<html></html>", "not PI-XML"),
        (gzip.compress(ROW.encode(), mtime=0)[:-9], "zip or gzip file is damaged"),
        ('{"a": [1, 2', "JSON is broken"),
        ("[" * 100_000, "JSON is broken"),
        ('{"a": 1}', "no list of records"),
        (b"PK\x03\x04 cut short", "file is damaged"),
        (b"\xd0\xcf\x11\xe0", "save it as unlocked xlsx"),
    ],
    ids=lambda text: repr(text[:24]),
)
def test_refused(desk, content, cause):
    assert cause in desk.refusal(content)


def test_large_file_is_refused_unread(desk):
    path = desk.write("")
    with path.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(DataError, match="over 500 MB"):
        read_record(desk.config(), [path])


def test_an_archive_is_measured_before_it_is_unpacked(desk, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 10**6)
    with zipfile.ZipFile(desk.folder / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(10**6 + 1))
    assert "over 1 MB when unpacked" in desk.refusal((desk.folder / "a.xlsx").read_bytes())
    assert "over 1 MB when unpacked" in desk.refusal(gzip.compress(bytes(10**6 + 1)))


def test_too_many_cells(desk, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_CELLS", 100)
    assert "over 100 short cells" in desk.refusal("time,level\n" + ROW * 51)


def test_too_many_dry_steps(desk):
    series = '[series.rain]\nkind = "rain"\ndry_when_absent = true\nperiod = "1s"'
    assert "dry steps" in desk.refusal("time,rain\n1924-08-13,1\n" + ROW, series=series)


def test_absent_file(desk):
    with pytest.raises(DataError, match=r"none\.csv: No such file"):
        read_record(desk.config(), [desk.folder / "none.csv"])


def test_half_a_surrogate_pair_in_json_does_not_stop_the_read(desk):
    assert desk.values(r'[{"time": "2024-08-13T06:00Z", "level": 1.5, "note": "cut \ud83d"}]') == [1.5]
