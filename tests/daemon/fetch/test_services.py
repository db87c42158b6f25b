"""The ready settings, each against a mock that answers in the service's own form."""

import gzip
import json

import pytest

from floodedge.radar import read_archive
from floodedge.times import format_time, parse_time
from storms import START

NOW = START + 7200 + 420  # 02:07


@pytest.fixture
def service(server, poller):
    def make(name, keys, kind="level", table="fetch"):
        return poller(f'{table}.service = "{name}"; {table}.server = "{server.url}"; {keys}', kind)

    return make


def test_open_meteo_stamps_the_end_of_each_hour(server, service):
    hourly = {
        "time": [START + 3600 * hour for hour in range(2, 7)],
        "precipitation": [1.27, 25.4, 0, None, 3],
    }
    server.answer = lambda request: json.dumps({"generationtime_ms": len(server.requests), "hourly": hourly})
    feed = service(
        "open-meteo",
        'unit = "in"; forecast_topic = "f"; fetch_forecast.key_file = "key"',
        "rain",
        "fetch_forecast",
    )
    (forecast,) = feed.poll(NOW)
    assert (forecast.time, forecast.start, forecast.period) == (NOW, START + 3600, 3600)
    assert forecast.depths == pytest.approx((0.05, 1, 0))
    wanted = {"latitude": "51.5000", "longitude": "-0.2500", "hourly": "precipitation", "apikey": "s3cr3t/+"}
    assert server.requests[0].path == "/v1/forecast" and wanted.items() <= server.requests[0].query.items()
    assert feed.poll(NOW + 1800) == []


def test_usgs_is_paged_and_backfilled(server, service):
    stages = {
        START + 900 * step: value for step, value in enumerate(["3.10", None, "-999999", "3.25", "3.40"])
    }

    def answer(request):
        since = parse_time(request.query["time"].partition("/")[0], None)
        offset = int(request.query.get("offset", 0))
        rows = [
            {"time": format_time(t).replace("Z", "+00:00"), "value": v}
            for t, v in stages.items()
            if t >= since
        ]
        link = f"{server.url}{request.path}?time={request.query['time']}&offset={offset + 3}"
        links = [{"rel": "self", "href": "/"}]
        if offset + 3 < len(rows):
            links.append({"rel": "next", "href": link})
        features = [
            {"type": "Feature", "properties": row, "geometry": None} for row in rows[offset : offset + 3]
        ]
        return json.dumps({"features": features, "links": links, "timeStamp": format_time(NOW)})

    server.answer = answer
    feed = service(
        "usgs", 'unit = "ft"; max_age = "2h"; fetch.site = "USGS-08156800"; fetch.key_file = "key"'
    )
    assert [(reading.time - START, reading.value) for reading in feed.poll(NOW)] == [
        (0, 3.1),
        (2700, 3.25),
        (3600, 3.4),
    ]
    first = server.requests[0]
    assert (first.query["monitoring_location_id"], first.query["parameter_code"]) == (
        "USGS-08156800",
        "00065",
    )
    assert [request.headers["X-Api-Key"] for request in server.requests] == ["s3cr3t/+"] * 2
    stages |= {START + 900 * step: "4" for step in range(5, 45)}
    assert len(feed.poll(NOW + 36_000)) == 40


def test_the_environment_agency_gives_the_newest_first_and_rain_by_the_quarter_hour(server, service):
    items = [{"dateTime": format_time(START + 1800), "value": 0.4}, {"dateTime": format_time(START + 900)}]
    items += [
        {"dateTime": format_time(START), "value": 0.2},
        {"dateTime": format_time(START - 900), "value": "NaN"},
    ]
    server.answer = lambda request: json.dumps({"meta": {"limit": 3000}, "items": items})
    feed = service("environment-agency", 'unit = "mm"; fetch.site = "E1-rainfall-t-15_min-mm"', "rain")
    assert [(reading.time - START, reading.value, reading.period) for reading in feed.poll(NOW)] == [
        (0, 0.2, 900),
        (1800, 0.4, 900),
    ]
    assert server.requests[0].path == "/flood-monitoring/id/measures/E1-rainfall-t-15_min-mm/readings"
    assert server.requests[0].query["since"] == "2024-08-06T02:07:00Z"


def test_dwd_radar(server, service, odim):
    name = "/weather/radar/radolan/ry/raa01-ry_10000-2408080200-dwd---bin.hdf5"
    server.answer = lambda request: odim(START + 7200, [[6.0] * 20] * 20) if request.path == name else None
    (reading,) = service("dwd", 'radar.box = [0, 0, 0.1, 0.1]; fetch.backfill = "15min"', "rain").poll(NOW)
    assert (reading.time, reading.period, reading.value) == (START + 7200, 300, pytest.approx(0.5))


@pytest.mark.parametrize(("every", "period"), [("", 120), ('fetch.every = "10min"', 600)])
def test_mrms_is_cut_down_and_a_rate_stands_until_the_next_file(shared, server, service, every, period):
    content = gzip.compress(
        (shared / "samples/radar/agencies/PrecipRate_00.00_20190610-000000.grib2").read_bytes(), 1
    )
    name = "/CONUS/PrecipRate_00.00/20190610/MRMS_PrecipRate_00.00_20190610-000000.grib2.gz"
    server.answer = lambda request: content if request.path == name else None
    feed = service(
        "mrms", f'radar.box = [-98.42, 30.53, -98.22, 30.67]; fetch.backfill = "5min"; {every}', "rain"
    )
    (reading,) = feed.poll(1560124800 + 180)
    assert (reading.period, reading.value) == (period, pytest.approx(24.0033 * period / 3600, rel=0.002))
    assert len(feed.messages[0].payload) < 100_000


@pytest.mark.parametrize(
    ("table", "product", "sample"),
    [
        ("fetch", "O-B0045-001", "cwb_O-B0045-001_20180328.xml"),
        ("fetch_forecast", "F-B0046-001", "cwa_F-B0046-001_20240907.json.gz"),
    ],
)
def test_cwa_grids_are_cut_down_without_changing_the_mean(shared, server, service, table, product, sample):
    path = shared / "samples/radar" / sample
    server.answer = lambda request: (302, {"Location": "/file"}, "") if request.query else path.read_bytes()
    keys = f'forecast_topic = "f"; radar.box = [121.1, 23.6, 122.9, 24.1]; {table}.key_file = "key"'
    feed = service("cwa", keys, "rain", table)
    assert feed.poll(NOW) == read_archive(feed.config, [path]).inputs
    assert server.requests[0].path == f"/fileapi/v1/opendataapi/{product}"
    assert server.requests[0].query["Authorization"] == "s3cr3t/+"
    assert feed.poll(NOW + 300) == []
