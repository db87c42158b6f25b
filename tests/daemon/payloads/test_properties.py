import copy
import gzip
import json
import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodedge.errors import BadMessage, ConfigError
from floodedge.events import RainForecast, Reading
from floodedge.payloads import Decoder, encode, encode_grid
from floodedge.times import EARLIEST, LATEST

T = 1_723_097_400
RAIN = 'kind = "rain"; unit = "in"; forecast_topic = "t"; radar.box = [0, 0, 1, 1]'
STATIONS = [
    {"x": ""},
    {"x": RAIN},
    {"x": 'kind = "storm_name"'},
    {"x": 'value_path = "a[*][1]"; time_path = ["a[*][0]", "time"]; time_format = "%d/%m/%Y %H:%M"'},
    {"x": 'kind = "rain"; topic = "other"; forecast_topic = "t"'},
    {
        "x": 'where = "id=1"; unit = "m"',
        "y": 'kind = "rain"',
        "z": 'value_path = "level"; ignore_time = true',
    },
]
PARAMETERS = {"左下角": "0,0", "解析度": "1", "時間(UTC)": "202408081410", "維度(nx*ny)": "2*1", "單位": "mm"}
GOOD = [
    {"time": T, "value": 1, "period": 60, "series": "x", "unit": "mm", "converted": False},
    [{"time": T, "value": 1}, {"time": T + 60, "value": "2 mm"}],
    {"time": T, "start": T, "period": 60, "depths": [1, 2], "unit": "mm"},
    {"issued": T, "unit": "mm", "leads": [{"time": T + 60, "value": 1}, {"time": T + 120, "value": 1}]},
    {"time": "06:10", "a": [["08/08/2024", 1]]},
    {"id": 1, "time": [T], "level": [{"value": 1, "unit": "cm"}]},
    {
        "end_device_ids": {},
        "received_at": T,
        "uplink_message": {"decoded_payload": {"level": 1}, "f_port": 1},
    },
    {"deviceInfo": {"devEui": ""}, "rxInfo": [{"nsTime": T}], "object": {"level": 1}},
    {
        "head": {"environment": {}, "fields": [{"name": "x", "units": "m"}]},
        "data": [{"time": T, "vals": [1]}],
    },
    {"phenomenonTime": "2024-08-08T06:00Z/2024-08-08T06:10Z", "result": 1},
    {"value": [{"components": ["phenomenonTime", "result"], "dataArray": [[T, 1]]}]},
    {"StatusSNS": {"Time": "2024-08-08T06:10:00", "A": {"Level": 1}}},
    [{"bn": "d:", "bt": T, "bv": 1, "bu": "m", "bver": 10, "n": "x", "v": 1}, {"t": 1, "u": "m", "s": 1}],
    json.loads(encode_grid([[1, 2]], (0, 0, 1, 1), T, 60)) | {"dry": [-9], "missing": 255},
    json.loads(encode_grid([[[1]], [[2]]], (0, 0, 1, 1), T, 60, start=T)),
    {
        "cwbopendata": {
            "dataid": "B0046-001",
            "sent": "2024-08-08T14:20:00+08:00",
            "dataset": {
                "datasetInfo": {
                    "parameterSet": {
                        "parameter": [
                            {"parameterName": k, "parameterValue": v} for k, v in PARAMETERS.items()
                        ]
                    }
                },
                "contents": {"content": "1,2"},
            },
        }
    },
]
ODD = [
    *(
        None,
        True,
        0,
        -1,
        0.5,
        1e-320,
        1e308,
        -1e308,
        10**400,
        math.nan,
        math.inf,
        T,
        [],
        [[]],
        [1, 1],
        {},
        {"a": {}},
    ),
    *(
        "",
        " ",
        "/",
        ",",
        "x",
        "-",
        "\ud800",
        "\x1b[2J\n",
        "٣",
        "²",
        "9" * 5000,
        "0001-01-01",
        "9999-12-31T23:59-23:59",
    ),
]


@pytest.fixture(scope="module")
def readers(decoder):
    return [decoder("Europe/Berlin", **series) for series in STATIONS]


def assert_orderly(readers, payload):
    """Only BadMessage, in one short line; or else inputs that can be stored."""
    for reader in readers:
        try:
            inputs = reader.decode("t", payload, T)
        except BadMessage as error:
            assert str(error).isprintable() and len(str(error)) < 2000
            continue
        for decoded in inputs:
            assert type(decoded.time) is int and EARLIEST <= decoded.time < LATEST
            for value in decoded.depths if isinstance(decoded, RainForecast) else [decoded.value]:
                assert value.encode() is not None if isinstance(value, str) else math.isfinite(value)


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


@pytest.mark.parametrize("body", GOOD)
def test_every_part_of_every_form_may_be_wrong(readers, body):
    assert any(reader.explain("t", json.dumps(body).encode(), T).inputs for reader in readers)
    body = copy.deepcopy(body)
    for parent, key in list(places(body)):
        right = parent[key]
        for parent[key] in ODD:
            assert_orderly(readers, json.dumps(body).encode())
        parent[key] = right


def test_messages_may_be_spliced(readers):
    rng = random.Random(1)
    parts = [(key, parent[key]) for body in GOOD for parent, key in places(body)]
    for _ in range(2000):
        body = copy.deepcopy(rng.choice(GOOD))
        for parent, key in rng.choices(list(places(body)), k=2):
            name, part = rng.choice(parts)
            if isinstance(parent, dict) and rng.random() < 0.6:
                parent.pop(key, None)
                key = str(name)
            parent[key] = copy.deepcopy(part)
        assert_orderly(readers, json.dumps(body).encode())


@given(st.sampled_from([b"", b"{", b"[", b'"', b"<", b"<a>", b"\x1f\x8b\x08"]), st.binary(), st.booleans())
def test_any_bytes(readers, start, rest, compress):
    assert_orderly(readers, gzip.compress(start + rest) if compress else start + rest)


KEYS = st.lists(
    st.sampled_from(
        [
            *(
                'value_path = "a.b"',
                'where = "id=1"',
                'time_format = "%Y-%m-%dT%H:%M:%SZ"',
                "ignore_time = true",
            ),
            *('unit = "in"', "scale = 0.2", 'forecast_path = "c"', "radar.box = [0, 0, 1, 1]"),
        ]
    ),
    unique=True,
).map("; ".join)
TOPICS = st.sampled_from(["a/b", "a/+", "+/+", "#", "a/#", "floodedge/#", "c"])
TIMES = st.integers(EARLIEST, LATEST - 1)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
NAMES = st.text(st.characters(exclude_categories=["Cc", "Cs"]), max_size=200)
DEPTHS = st.lists(NUMBERS.map(abs), min_size=1).map(tuple)
INPUTS = st.one_of(
    st.builds(
        Reading, st.sampled_from("xy"), TIMES, NUMBERS, st.integers(0, 86400), st.booleans(), st.booleans()
    ),
    st.builds(Reading, st.just("storm"), TIMES, NAMES),
    st.builds(RainForecast, st.sampled_from("xy"), TIMES, TIMES, st.integers(1, 86400), DEPTHS),
)


@given(st.lists(INPUTS, min_size=3), KEYS, st.tuples(TOPICS, TOPICS, TOPICS, TOPICS))
def test_decode_undoes_encode(configure, inputs, keys, topics):
    config = configure(
        "Europe/Berlin",
        x=f'kind = "rain"; topic = "{topics[0]}"; forecast_topic = "{topics[1]}"; {keys}',
        y=f'kind = "rain"; topic = "{topics[2]}"; value_path = "value"',
        storm=f'kind = "storm_name"; topic = "{topics[3]}"',
    )
    for original in inputs:
        topic, payload = encode(config, original)
        assert not set(topic) & set("+#")
        assert Decoder(config).decode(topic, payload, T, retained=True) == [original]


def test_plain_reading_has_nothing_extra(configure):
    expected = ("t", b'{"time": "2024-08-08T06:10:00Z", "value": 2.38}')
    assert encode(configure(x=""), Reading("x", T, 2.38)) == expected
    with pytest.raises(ConfigError, match="no topic"):
        encode(configure(x='topic = ""'), Reading("x", T, 2.38))
