"""Small invented files in the forms that agencies and loggers use. `init` must draft what reads them."""

import gzip
import io
import json
import zipfile

import pytest

from floodedge.config import parse_config
from floodedge.records import read_record
from floodedge.records.draft import draft_config
from floodedge.times import format_time

VALUES = (1.25, 1.5, 1.75)
HOURS = ["2024-01-13T01:00", "2024-01-13T02:00", "2024-01-13T03:00"]
DAYS = ["2024-01-13T00:00", "2024-01-14T00:00", "2024-01-15T00:00"]


def rows(pattern, between="\n"):
    """{h} is the hour in UTC, {k} that an hour east, {d} a day, {v} the value, {c} that with a comma."""
    fields = (
        {
            "h": n + 1,
            "k": n + 2,
            "d": 13 + n,
            "v": v,
            "c": str(v).replace(".", ","),
            "s": 1705107600 + 3600 * n,
        }
        for n, v in enumerate(VALUES)
    )
    return between.join(pattern.format(**values) for values in fields)


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


PLAIN = "time,level (cm)\n" + rows("2024-01-13 0{h}:00,{v}")
EXPORTS = {
    "datum tables above bare values": (
        "Messstelle:;Au\nPegelnullpunkt:\n gültig seit:;Höhe [m]:\n 01.01.1970;301,20\n 01.03.1988;301,25\n"
        " 05.06.2003;301,10\n 05.06.2013;301,15\nEinheit:;m³/s\nWerte:\n"
        + rows("{d}.01.2024 00:00:00 ; {c}"),
        ("flow", "m3/s", DAYS),
    ),
    "periods above, and notes beside": (
        "Namn;Nummer\nBy;1\n\nParameternamn;Beskrivning;Enhet\nVattenstånd;timvärde;cm\n\n"
        "Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd\n1970-01-01 00:00:00;1999-09-30 23:59:59;37.0\n\n"
        "Datum;Tid (UTC);Vattenstånd;Kvalitet;;Tidsutsnitt:\n" + rows("2024-01-13;0{h}:00:00;{v};G;;text 1"),
        ("level", "cm", HOURS),
    ),
    "unit and zone in the title": (
        'Quelle:;"Amt"\nAbfrage:;"24.10.2024 00:01"\nZeitbezug:;MEZ\nPegelnullpunktshöhe:;"391,84 m NHN"\n\n'
        '"Wasserstand [cm]"\nDatum;Mittelwert;Prüfstatus\n' + rows("2024-01-13 0{k}:00;{c};Rohdaten"),
        ("level", "cm", HOURS),
    ),
    "no time of day": (
        "# Content: MEAN DAILY DISCHARGE\n# Unit of measure:   m3/s\n# DATA\nYYYY-MM-DD;hh:mm; Value\n"
        + rows("2024-01-{d};--:--;  {v}"),
        ("flow", "m3/s", DAYS),
    ),
    "keys and values above bare rows": (
        "file,at,2024-05-01T10:00:00\nstation,id,39999\ndataType,name,Daily Flow\ndataType,units,m3/s\n"
        "data,first,2024-01-13\ndata,last,2024-01-15\n" + rows("2024-01-{d},{v}"),
        ("flow", "m3/s", DAYS),
    ),
    "four rows of headings": (
        '"Time","410999",""\n"and","100.00",""\n"Date","Level (Metres)",""\n"","Point","Qual"\n'
        + rows("0{h}:00:00 13/01/2024,{v},1,Sites: 410999"),
        ("level", "m", HOURS),
    ),
    "two clocks": (
        "# Stage@1 generated at 2024-02-01 10:00:00 (UTC+01:00)\n# Value units: ft\n#\n"
        "ISO 8601 UTC,Timestamp (UTC+01:00),Value,Approval Level,Grade,Qualifiers\n"
        + rows("2024-01-13T0{h}:00:00Z,2024-01-13 0{k}:00:00,{v},Working,50,"),
        ("level", "ft", HOURS),
    ),
    "commented headings": (
        "#ts_id;95\n#ts_unitsymbol;cm\n#rows;3\n#Timestamp;Value;Quality Code\n"
        + rows("2024-01-13T0{k}:00:00.000+01:00;{v};200"),
        ("level", "cm", HOURS),
    ),
    "ZRXP": (
        "#ZRXPVERSION3014.03|*|TZUTC+1|*|\n#SANR7|*|SNAMEAu|*|CNAMEW|*|CUNITcm|*|RINVAL-777|*|\n"
        "#LAYOUT(timestamp,value,status)|*|\n"
        + rows("202401130{k}0000 {v} 200")
        + "\n20240113050000 -777 255",
        ("level", "cm", HOURS),
    ),
    "a unit under the channel's name": (
        "Serial_number:\n7\nLEVEL\nUNIT: ft\nOffset: 0.0 ft\nTEMPERATURE\nUNIT: °C\n"
        "Date,Time,ms,LEVEL,TEMPERATURE\n" + rows("1/13/2024,{h}:00:00 am,0,{v},9.{h}"),
        ("level", "ft", HOURS),
    ),
    "sections of prose": (
        "[Settings]\n  Number =  UTC+1\n[Channel 1 from data header]\n  Range =1750.0  cm\n[Channel 2]\n"
        "  Range =100.000  °C\n\n[Data]\n3\n" + rows("2024/01/13 0{k}:00:00.0  {v}  9.1") + "\nEND OF DATA",
        ("level", "cm", HOURS),
    ),
    "prose above commented headings": (
        "H = level (1=low, 2,3=high)\n\n# STN,YYYYMMDD,   HH,    H\n\n" + rows("  9,20240113,    {h},  {v}"),
        ("level", "m", HOURS),
    ),
    "dates in titles and a side table": (
        "Periode: ,01-01-1900, tot: ,20-02-2024\nDatum: ,20-02-2024\n\nLocatie,X,Startdatum,Einddatum\n"
        "P9,1000,13-01-2024,15-01-2024,\n\nLocatie,Peildatum,Stand (cm t.o.v. NAP),Opmerking\n\n"
        + rows("P9,{d}-01-2024,{v},,"),
        ("level", "cm", DAYS),
    ),
    "a column of units": (
        "PUNT;EENHEID_CODE;DATUM;WAARNEMINGTIJD;NUMERIEKEWAARDE\n"
        + rows("Brug;cm;13-01-2024;0{h}:00:00;{c}"),
        ("level", "cm", HOURS),
    ),
    "a sign between date and time": (rows("13/01/2024,@,0{h}:00:00,{v},Q21,T2"), ("level", "m", HOURS)),
    "hours with their zone": (
        "Data;Hora UTC;CHUVA (mm)\n" + rows("2024/01/13;0{h}00 UTC;{c}"),
        ("rain", "mm", HOURS),
    ),
    "a lone a or p": ("\t\tRain\nDate\tTime\tRain\n" + rows("1/13/24\t{h}:00 a\t{v}"), ("rain", "mm", HOURS)),
    "a slash before the time": ("time Q_IN\n" + rows("20240113/0{h}00 {v}"), ("flow", "m3/s", HOURS)),
    "units in the cells": ("Time,Rain\n" + rows("2024-01-13 0{h}:00,{v} in"), ("rain", "in", HOURS)),
    "codes beside the value": (
        "STATIONS_ID;MESS_DATUM;QN;WS;eor\n" + rows("9;202401130{h}00;3;{v};eor"),
        ("level", "m", HOURS),
    ),
    "split dates under commented headings": (
        "#YY  MM DD hh mm LEVEL\n#yr  mo dy hr mn ft\n" + rows("2024 01 13 0{h} 00 {v}"),
        ("level", "ft", HOURS),
    ),
    "statistics at the foot": (
        PLAIN + "\n\nStatistic,Value,When\nMax,1.75,2024-01-13 03:00\nMin,1.25,2024-01-13 01:00",
        ("level", "cm", HOURS),
    ),
    "units lined up with spaces": (
        "  Date  Time  Stage\n              (ft)\n------ ----- -----\n" + rows("01/13/2024 0{h}:00  {v}"),
        ("level", "ft", HOURS),
    ),
    "a remark among the rows": (
        PLAIN.replace("\n2024-01-13 03", "\nRestart,new battery\n2024-01-13 03"),
        None,
    ),
    "gzip": (gzip.compress(PLAIN.encode()), None),
    "zip": (zipped(licence="Free to use", data=PLAIN, picture=b"\x89PNG\x01\x02"), None),
    "JSON records": (
        '{"meta": {"at": "2024-02-01T00:00Z"}, "unit": "cm", "items": ['
        + rows('{{"dateTime": "2024-01-13T0{h}:00:00Z", "value": {v}, "flags": ["P"]}}', ",")
        + "]}",
        None,
    ),
    "JSON lines": (rows('{{"ts": {s}, "data": {{"level_cm": {v}}}}}'), None),
    "JSON pairs": ('[{"ts_unitsymbol": "cm", "data": [' + rows("[{s}000, {v}]", ",") + "]}]", None),
    "JSON columns": (
        json.dumps(
            {
                "latitude": 47.5,
                "timezone": "Europe/Berlin",
                "hourly_units": {"time": "iso8601", "rain": "inch"},
                "hourly": {"time": [f"2024-01-13T0{hour}:00" for hour in (2, 3, 4)], "rain": VALUES},
            }
        ),
        ("rain", "in", HOURS),
    ),
}


@pytest.mark.parametrize(("content", "expected"), EXPORTS.values(), ids=EXPORTS)
def test_the_draft_reads_the_export(desk, content, expected):
    path = desk.write(content)
    config = parse_config(draft_config([path], "UTC", {}).text)
    [series] = config.series.values()
    column = read_record(config, [path]).columns[series.name]
    times = [format_time(time)[:16] for time in column.times.tolist()]
    assert (series.kind, series.unit, times) == (expected or ("level", "cm", HOURS))
    assert tuple(column.values) == VALUES


@pytest.mark.parametrize("form", [form for form, (_, known) in EXPORTS.items() if known and known[1] == "cm"])
def test_a_unit_stated_anywhere_must_agree(desk, form):
    content = EXPORTS[form][0]
    [series] = parse_config(draft_config([desk.write(content)], "UTC", {}).text).series.values()
    if form != "sections of prose":  # which only hints at it
        assert "is in cm, but" in desk.refusal(content, level=f'column = "{series.column or series.name}"')


def test_json_by_the_paths_of_messages(desk):
    template = '{{"sent": "2024-02-0{h}", "at": {s}, "id": "{name}", "body": {{"h": {v}}}}}'
    items = [rows(template.replace("{name}", name), ",") for name in ("A", "B")]
    content = f'{{"data": [{items[0]},{items[1].replace("1.", "7.")}]}}'
    keys = 'value_path = "data[*].body.h"\ntime_path = "data[*].at"\nwhere = "id=A"'
    assert desk.readings(content, level=keys) == list(zip(HOURS, VALUES, strict=True))
