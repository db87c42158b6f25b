"""Published payloads give the readings that their documentation states."""

import json
from datetime import UTC

import pytest

from floodedge.errors import BadMessage
from floodedge.events import Reading
from floodedge.times import parse_time

NOW = 1_750_000_000
DISTANCE = "sensor_height = 5.0"
RAIN = 'kind = "rain"'


@pytest.fixture
def sample(shared):
    return lambda name: (shared / "samples" / "mqtt" / f"{name}.json").read_bytes()


@pytest.mark.parametrize(
    ("name", "keys", "time", "value", "period"),
    [
        ("tts_v3_dragino_ldds_decoded_assembled", DISTANCE, "2023-05-19T05:33:35Z", 2321, 0),
        ("tts_v3_dragino_ldds_decoded_assembled", 'value_path = "Bat"', "2023-05-19T05:33:35Z", 3.427, 0),
        ("chirpstack_v4_em500-udl_decoded_assembled", DISTANCE, "2023-05-22T07:47:05Z", 30, 0),
        (
            "chirpstack_v4_em500-udl_decoded_assembled",
            'value_path = "object.distance"',
            "2023-05-22T07:47:05Z",
            30,
            0,
        ),
        ("campbell_csijson", 'value_path = "PR_meas_Total"', "2023-07-21T03:59+08:00", 0, 0),
        ("campbell_csijson", 'column = "PA_meas"', "2023-07-21T03:59+08:00", 991.4682, 0),
        ("sensorthings_observation_interval", RAIN, "2021-08-05T04:29:59Z", 127, 899),
        ("sensorthings_observation_interval", "", "2021-08-05T04:29:59Z", 127, 0),
        ("sensorthings_observation_string_result", "", "2015-09-22T14:35Z", 419.432, 0),
        ("tasmota_sr04", DISTANCE, "2021-08-17T07:31:36+08:00", 59.368, 0),
        ("tasmota_sr04", 'value_path = "SR04.Distance"', "2021-08-17T07:31:36+08:00", 59.368, 0),
        ("tasmota_rg15_rain", f'{RAIN}; measure = "counter"', "2021-08-25T17:15:45+08:00", 26.8, 0),
        ("tasmota_rg15_rain", f'{RAIN}; measure = "rate"', "2021-08-25T17:15:45+08:00", 0.32, 0),
        ("tasmota_rg15_rain", 'value_path = "RG-15.Event"', "2021-08-25T17:15:45+08:00", 0.13, 0),
    ],
)
def test_sample_gives_its_reading(decoder, sample, name, keys, time, value, period):
    readings = decoder("Asia/Taipei", x=keys).decode("t", sample(name), NOW, retained=True)
    assert readings == [Reading("x", parse_time(time, UTC), value, period)]


def test_raw_uplink_asks_for_a_decoder(decoder, sample):
    with pytest.raises(BadMessage, match="network server a decoder"):
        decoder(x=DISTANCE).decode("t", sample("tts_v3_em500-udl_raw"), NOW)


@pytest.mark.parametrize("keys", [DISTANCE, 'value_path = "distance"'])
def test_status_frame_is_no_error(decoder, sample, keys):
    account = decoder(x=keys).explain("t", sample("chirpstack_v4_em410-rdl_status_only"), NOW)
    assert (account.inputs, account.faults) == ([], [])
    assert "status frame" in account.notes[0]


@pytest.mark.parametrize("name", ["senml_ex3", "senml_ex5"])
def test_senml_resolves_as_the_specification_does(decoder, sample, name):
    resolved = json.loads(sample(f"{name}.resolved"))
    for label, unit in {(record["n"], record["u"]) for record in resolved}:
        expected = [Reading("x", int(r["t"]), r["v"]) for r in resolved if (r["n"], r["u"]) == (label, unit)]
        for keys in (
            f'value_path = "{label}"; where = "u={unit}"',
            f'unit = "{unit}"; column = "{label[-7:]}"',
        ):
            for payload in (sample(name), sample(f"{name}.resolved"))[: 2 if "where" in keys else 1]:
                assert decoder(x=keys).decode("t", payload, NOW) == expected


def test_senml_name_with_several_units_is_not_guessed(decoder, sample):
    with pytest.raises(BadMessage, match="several values"):
        decoder(x='value_path = "10e2073a01080063"').decode("t", sample("senml_ex5"), NOW)


def test_distance_is_never_taken_for_a_level(decoder, sample):
    with pytest.raises(BadMessage, match="sensor_height"):
        decoder(x="").decode("t", sample("tasmota_sr04"), NOW)


@pytest.mark.parametrize(("scale", "doubts"), [(1, 1), (0.001, 0)])
def test_unit_in_the_message_is_compared_with_the_scale(decoder, sample, scale, doubts):
    reader = decoder(x=f'{DISTANCE}; unit = "m"; scale = {scale}')
    account = reader.explain("t", sample("tts_v3_dragino_ldds_decoded_assembled"), NOW)
    assert ["set scale = 0.001" in doubt for doubt in account.doubts] == [True] * doubts
