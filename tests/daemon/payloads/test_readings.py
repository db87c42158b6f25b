import json

import numpy as np
import pytest

from floodedge.errors import BadMessage, ConfigError
from floodedge.events import Forecast, RainForecast, Reading
from floodedge.messages import wire
from floodedge.outputs.messages import forecast_message

T = 1_723_097_400
ISO = "2024-08-08T06:10:00Z"
NOW = T + 30


def send(reader, body, topic="t", retained=False, now=NOW):
    return reader.decode(topic, body if isinstance(body, bytes) else json.dumps(body).encode(), now, retained)


def pairs(readings):
    return [(reading.time, reading.value) for reading in readings]


@pytest.mark.parametrize(
    "payload",
    [b"2.38", b" +2.38\r\n", b"2.38\0", b'"2.38"', b"2.38 m", b"238e-2", b'\xef\xbb\xbf{"value":2.38}'],
)
def test_value_without_a_time_takes_its_arrival_unless_retained(decoder, payload):
    assert send(decoder(x=""), payload) == [Reading("x", NOW, 2.38)]
    assert send(decoder(x=""), payload, retained=True) == []
    assert decoder(x="").explain("t", payload, NOW).untimed


@pytest.mark.parametrize(
    "stamp",
    [
        *(ISO, "2024-08-08t06:10:00.999999999z", "2024-08-08T15:10+09:00", "2024-08-08 06:10:00 UTC"),
        *("2024-08-08 14:10", "2024/08/08 14:10:00", "202408081410", 20240808141000),
        *(T, T + 0.9, str(T), T * 1000 + 999, T * 10**6, T * 10**9, float(T * 10**9)),
    ],
)
def test_times(decoder, stamp):
    for key in ("time", "ts"):
        assert pairs(send(decoder("Asia/Taipei", x=""), {key: stamp, "value": 1}, retained=True)) == [(T, 1)]


@pytest.mark.parametrize("now", [1_729_989_010, 1_729_992_610])
def test_arrival_settles_the_hour_that_comes_twice(decoder, now):
    readings = send(decoder("Europe/Berlin", x=""), {"time": "2024-10-27T02:30:00", "value": 1}, now=now)
    assert pairs(readings) == [(now - 10, 1)]


@pytest.mark.parametrize(
    "stamp",
    [0, -5, 86400, 1e30, True, [], {}, "", "soon", "08/08/2024 06:10", "9999-01-01T00:00Z", "06:10:00"],
)
def test_absurd_times_are_refused(decoder, stamp):
    for key in ("time", "timestamp"):
        with pytest.raises(BadMessage):
            send(decoder(x=""), {key: stamp, "value": 1})


@pytest.mark.parametrize(
    "value",
    [
        "NaN",
        "Infinity",
        "-Infinity",
        "1e999",
        "9" * 400,
        "true",
        "false",
        '"nan"',
        '"0x1F"',
        '"1,234"',
        '"3 errors"',
    ],
)
def test_what_is_no_finite_number_is_refused(decoder, value):
    for form in ("%s", '{"value": %s}', '{"level": %s}', '{"value": %s, "converted": true}'):
        with pytest.raises(BadMessage, match="number"):
            send(decoder(x=""), (form % value).encode())


@pytest.mark.parametrize(
    "payload", [b"", b"null", b"[]", b"Offline", b"-999", b'{"value": null}', b'{"level": "-999.0"}']
)
def test_no_value_is_no_error(decoder, payload):
    assert send(decoder(x="missing = [-999]"), payload) == []


@pytest.mark.parametrize(
    ("keys", "body"),
    [
        ("", [{"time": T + 600, "value": 2}, {"time": T, "value": 1}]),
        ("", [{"ts": T, "Water_Level": 1}, {"ts": T + 600, "Water_Level": 2}]),
        ("", {"times": 2, "time": [T, T + 600], "x": [1, 2]}),
        ('value_path = "rows.h"', {"time": T + 601, "rows": [{"ts": T, "h": 1}, {"ts": T + 600, "h": 2}]}),
        ('value_path = "values.h"', [{"ts": T, "values": {"h": 1}}, {"ts": T + 600, "values": {"h": 2}}]),
        ('value_path = "$.r[*][1]"; time_path = "r[*][0]"', {"r": [[T, 1], [T + 600, 2]]}),
        ('value_path = "[*][-1]"; time_path = "[*][0]"', [[T, 1], [T + 600, 2]]),
        ('value_path = "h"; time_path = "at"', {"at": [T, T + 600], "h": [1, 2]}),
        ("value_path = 'a[\"b.c\"]'", [{"ts": T + 600 * i, "a": {"b.c": {"value": i + 1}}} for i in (0, 1)]),
        (
            'value_path = "s.h"; where = "id=7"',
            [{"ts": T + 600 * i, "s": [{"id": 7, "h": i + 1}, {"id": 8, "h": 9}]} for i in (0, 1)],
        ),
        (
            'time_path = ["d", "t"]; time_format = "%d.%m.%Y %H:%M"',
            [{"d": "08.08.2024", "t": f"06:{i}0", "stage": i} for i in (1, 2)],
        ),
        ("", [{"bn": "dev:", "bt": T, "bv": 1, "n": "level", "v": 0}, {"n": "level", "t": 600, "v": 1}]),
        ("", {"value": [{"phenomenonTime": T, "result": 1}, {"phenomenonTime": T + 600, "result": "2"}]}),
        ("", {"value": [{"components": ["phenomenonTime", "result"], "dataArray": [[T, 1], [T + 600, 2]]}]}),
        (
            'value_path = "history.h"',
            {
                "end_device_ids": {},
                "received_at": T + 900,
                "uplink_message": {
                    "decoded_payload": {"history": [{"ts": T, "h": 1}, {"ts": T + 600, "h": 2}]}
                },
            },
        ),
    ],
)
def test_batches(decoder, keys, body):
    assert pairs(send(decoder(x=keys), body, retained=True)) == [(T, 1), (T + 600, 2)]


def test_relative_senml_times_count_from_the_arrival(decoder):
    pack = [{"n": "level", "t": -60, "v": 1}, {"n": "level", "v": 2}]
    assert pairs(send(decoder(x=""), pack)) == [(NOW - 60, 1), (NOW, 2)]
    assert send(decoder(x=""), pack, retained=True) == []


@pytest.mark.parametrize(
    ("keys", "body", "fix"),
    [
        ("", {"time": ISO, "battery": {"level": 80}}, r"value_path \(it has 'battery.level'"),
        ("", [[T, 1]], r"'\[\*\]\[1\]'"),
        ("", [{"value": 1}, {"value": 2}], "several values"),
        ('value_path = "s.h"', {"time": ISO, "s": [{"h": 1}, {"h": 2}]}, "several values"),
        ("sensor_height = 3", {"Time": ISO, "A": {"Distance": 1}, "B": {"Distance": 2}}, "several values"),
        ('time_path = "at"', {"level": 1}, "correct time_path"),
        ("", {"Time": "1970-01-01T00:00:12", "A": {"Level": 1}}, "ignore_time"),
        ("", {"value": 1, "series": "other"}, '"series" is one of x'),
        ("", [{"n": "level", "v": 1, "new_": 1}], "extension"),
        ("", b"\x01\xff\x30", "not UTF-8"),
        ("", b'{"value": 1', "not valid JSON"),
    ],
)
def test_refusal_names_the_fix(decoder, keys, body, fix):
    with pytest.raises(BadMessage, match=fix):
        send(decoder(x=keys), body)


def test_unset_clock_can_be_ignored(decoder):
    body = {"Time": "1970-01-01T00:00:12", "A": {"Level": 1}}
    assert pairs(send(decoder(x="ignore_time = true"), body)) == [(NOW, 1)]


def test_one_bad_value_spares_its_neighbours(decoder):
    fields = [{"name": name} for name in "abc"]
    table = {"head": {"fields": fields}, "data": [{"time": ISO, "vals": ["NAN", "fault", 3]}, {"vals": []}]}
    account = decoder(a="", b="", c="").explain("t", json.dumps(table).encode(), NOW)
    assert account.inputs == [Reading("c", T, 3)]
    assert "b: 'fault' is not a number; send one like 2.38, or null" in account.faults
    assert account.notes == ["a: the value is null"]


def test_name_that_could_mean_two_series_means_neither(decoder):
    for body in ({"time": ISO, "level": 1}, {"time": ISO, "value": 1}, b"1"):
        with pytest.raises(BadMessage):
            send(decoder(a="", b=""), body)


def test_message_for_one_series_is_no_fault_for_another(decoder):
    account = decoder(a="", b="").explain("t", json.dumps({"time": ISO, "b": 1}).encode(), NOW)
    assert (account.inputs, account.faults) == ([Reading("b", T, 1)], [])


def test_wildcard_topic_is_split_by_device(decoder):
    keys = 'topic = "v3/+/up"; where = "end_device_ids.device_id=%s"'
    reader = decoder(a=keys % "north", b=keys % "south")

    def uplink(device, **message):
        return {"end_device_ids": {"device_id": device}, "received_at": ISO, "uplink_message": message}

    assert reader.topics == ["v3/+/up"]
    assert send(reader, uplink("south", decoded_payload={"level": 2}), "v3/s/up") == [Reading("b", T, 2)]
    assert send(reader, uplink("parking", f_port=1, frm_payload="AA=="), "v3/p/up") == []
    assert send(reader, uplink("south", decoded_payload={"level": 2}), "v3/s/down") == []


def test_station_does_not_read_its_own_messages(decoder):
    alert = {"time": ISO, "value": 3, "state": "clear"}
    assert send(decoder(x='topic = "#"'), alert, "floodedge/here/alert/watch") == []
    assert send(decoder(x='topic = "#"'), alert, "river") == [Reading("x", T, 3)]


STORM = {
    "storm": 'kind = "storm_name"',
    "y": 'kind = "storm_latitude"',
    "x": 'kind = "storm_longitude"',
    "wind_ms": 'kind = "storm"',
    "pressure": 'kind = "storm"; value_path = "centre.hPa"',
}


def test_one_bulletin_feeds_every_storm_series(decoder):
    bulletin = {
        "issued": ISO,
        "name": "凱米",
        "lat": "23.5°N",
        "lon": "61.2 W",
        "wind_ms": 45,
        "centre": {"hPa": 940},
    }
    assert send(decoder(**STORM), bulletin) == [
        Reading(name, T, value) for name, value in zip(STORM, ["凱米", 23.5, -61.2, 45, 940], strict=True)
    ]


def test_bulletin_of_two_storms_is_not_mixed(decoder):
    storms = [{"time": ISO, "name": name, "lat": lat, "rank": lat} for name, lat in (("A", 1), ("B", 2))]
    with pytest.raises(BadMessage, match="where"):
        send(decoder(storm=STORM["storm"], y=STORM["y"]), storms)
    chosen = {name: f'{STORM[name]}; where = "rank=2"' for name in ("storm", "y")}
    assert [reading.value for reading in send(decoder(**chosen), storms)] == ["B", 2]


@pytest.mark.parametrize(
    ("payload", "name"),
    [(b"Gaemi\n", "Gaemi"), (b'"Gaemi"', "Gaemi"), (b'{"value": 2403}', "2403"), (b'{"value": ""}', "")],
)
def test_storm_name_is_text(decoder, payload, name):
    assert send(decoder(x=STORM["storm"]), payload) == [Reading("x", NOW, name)]


@pytest.mark.parametrize("name", ["\ud800", "a\nb", "x" * 201, True])
def test_storm_name_must_be_storable(decoder, name):
    with pytest.raises(BadMessage, match="storm's name"):
        send(decoder(x=STORM["storm"]), {"value": name})


FORECAST = 'kind = "rain"; unit = "cm"; forecast_topic = "f"; missing = [-9]'
LEADS = [{"time": T + 600, "value": 1}, {"time": T + 1200, "value": 2}]


@pytest.mark.parametrize(
    ("keys", "body"),
    [
        ("", {"time": ISO, "period": 600, "depths": [1, 2]}),
        ("", {"time": ISO, "period": "10min", "unit": "mm", "depths": [10, 20, None, 5]}),
        ("", {"time": ISO, "period": 600, "unit": "mm/h", "depths": [60, 120, -9]}),
        ("", {"issued": ISO, "leads": LEADS[::-1]}),
        ("", LEADS),
        ('forecast_path = "soon.rain"', {"soon": {"time": [T + 600, T + 1200], "rain": [1, 2]}}),
    ],
)
def test_forecast_as_a_series(decoder, keys, body):
    [forecast] = send(decoder(x=f"{FORECAST}; {keys}"), body, "f", now=T)
    assert forecast == RainForecast(series="x", time=T, start=T, period=600, depths=pytest.approx((1, 2)))


@pytest.mark.parametrize(
    ("body", "fix"),
    [
        ({"period": 600, "depths": [1, -2]}, "list it in missing"),
        ({"period": 0, "depths": [1]}, "period"),
        ({"depths": [1]}, "period"),
        ({"period": 600, "depths": [1], "unit": "dBZ"}, "not a unit of rain"),
        ([*LEADS, {"time": T + 3000, "value": 1}], "evenly spaced"),
        ({"rain": [1]}, "forecast_path"),
        (b"3.5", "forecast_topic"),
    ],
)
def test_bad_forecast_is_refused(decoder, body, fix):
    with pytest.raises(BadMessage, match=fix):
        send(decoder(x=FORECAST), body, "f")


def test_another_stations_forecast_beside_readings(configure, decoder):
    forecast = Forecast(
        series="x",
        issued=T,
        step=600,
        leads=np.array([[1.0] * 5, [2.0] * 5]),
        unit="mm",
        model="auto-1",
        mode="normal",
    )
    message = wire.write(forecast_message(configure(x='kind = "rain"'), forecast)).encode()
    reader = decoder(x='kind = "rain"; unit = "cm"; forecast_topic = "t"')
    account = reader.explain("t", message, NOW)
    assert (account.inputs, account.faults) == (
        [RainForecast(series="x", time=T, start=T, period=600, depths=pytest.approx((0.1, 0.2)))],
        [],
    )
    assert send(reader, [{"ts": T, "value": 1}]) == [Reading("x", T, 1)]


def test_retained_forecast_needs_its_issue_time(decoder):
    assert send(decoder(x=FORECAST), LEADS, "f", retained=True) == []


@pytest.mark.parametrize(
    "keys",
    [
        'value_path = "a..b"',
        'value_path = "a[b]"',
        'where = "id"',
        'time_format = "%H:%M"',
        'time_format = "%Y-%m-%d %I:%M"',
        'ignore_time = true; time_path = "t"',
    ],
)
def test_bad_key_stops_the_start(configure, keys):
    with pytest.raises(ConfigError, match=f"series.x.{keys.split()[0]}"):
        configure(x=keys)


def uplink(decoded, **more):
    body = {"end_device_ids": {}, "received_at": "2024-08-08T06:00:00Z", **more}
    return json.dumps(body | {"uplink_message": {"decoded_payload": decoded}}).encode()


def test_a_simulated_uplink_is_passed_over(decoder):
    account = decoder(stage="").explain("t", uplink({"level": 9}, simulated=True), 1723096800)
    assert (account.inputs, account.faults) == ([], []) and "simulated" in account.notes[0]


@pytest.mark.parametrize("keys", ["", 'value_path = "level"', 'time_path = "received_at"'])
def test_an_uplink_gives_its_stored_readings_too(decoder, keys):
    stored = [{"timestamp": 1723095600, "level": 1.1}, {"timestamp": 1723096200, "level": 1.2}]
    inputs = decoder(stage=keys).decode("t", uplink({"level": 1.3, "history": stored}), 1723096800)
    assert [(reading.time, reading.value) for reading in inputs] == [
        (1723095600, 1.1),
        (1723096200, 1.2),
        (1723096800, 1.3),
    ]
