"""Any address or folder: what is new, what fails, and how a service is spared."""

import gzip
import io
import json
import sys
import time
import zipfile

import pytest

from floodedge.errors import ConfigError
from floodedge.mqtt.client import BrokerError
from floodedge.times import format_time
from storms import START

NOW = START + 7200


def readings(*minutes):
    return json.dumps([{"time": format_time(NOW + 60 * minute), "level": minute} for minute in minutes])


def values(inputs):
    return [reading.value for reading in inputs]


@pytest.fixture
def feed(server, poller):
    keys = 'fetch.key_file = "key"; fetch.timeout = "1s"; fetch.max_megabytes = 0.01'
    return poller(f'fetch.url = "{server.url}/now?key={{key}}"; {keys}')


def test_only_what_is_new_is_published_also_after_a_restart(server, feed):
    server.answer = lambda request: readings(0, -20)
    assert values(feed.poll(NOW)) == [-20, 0]
    assert (feed.pause, feed.fault, server.requests[0].query) == (300, "", {"key": "s3cr3t/+"})
    feed.restart()
    server.answer = lambda request: readings(5, 0, -10, -20)
    assert values(feed.poll(NOW + 300)) == [-10, 5]


def test_what_the_broker_did_not_take_is_fetched_again(server, feed):
    def lose(messages):
        raise BrokerError("gone")

    server.answer = lambda request: (
        (304, {}, "") if request.headers["If-None-Match"] else (200, {"ETag": "a"}, readings(0))
    )
    feed.publish, publish = lose, feed.publish
    with pytest.raises(BrokerError):
        feed.poll(NOW)
    feed.publish = publish
    assert values(feed.poll(NOW)) == [0]


def test_an_unchanged_document_is_not_sent_again_and_in_the_end_is_a_fault(server, feed):
    validators = {
        "ETag": '"v1"',
        "Last-Modified": "Thu, 08 Aug 2024 02:00:00 GMT",
        "Content-Encoding": "gzip",
    }
    server.answer = lambda request: (200, validators, gzip.compress(readings(0).encode()))
    assert values(feed.poll(NOW)) == [0]
    server.answer = lambda request: (304, {}, "")
    assert (feed.poll(NOW + 300), feed.fault) == ([], "")
    asked = server.requests[-1].headers
    assert (asked["If-None-Match"], asked["If-Modified-Since"]) == ('"v1"', validators["Last-Modified"])
    feed.poll(NOW + 3600)
    assert "nothing new since 2024-08-08T02:00:00Z" in feed.fault


def test_a_table_is_read_as_a_data_file_and_converted_once(server, poller):
    server.answer = lambda request: "Datum;Pegel\n13.08.2024 02:00+02:00;175,5\n13.08.2024 02:15+02:00;176\n"
    first, second = poller(f'column = "Pegel"; scale = 0.01; fetch.url = "{server.url}/a.csv"').poll(NOW)
    assert (format_time(first.time), first.value, first.converted) == ("2024-08-13T00:00:00Z", 175.5, False)
    assert second.value == 176


def test_series_with_one_address_share_its_requests(server, poller):
    server.answer = lambda request: json.dumps({"time": NOW, "stage": 2, "rain": 3})
    url = f'fetch.url = "{server.url}"'
    feed = poller(f'{url}; [series.rain]; kind = "rain"; topic = "r"; {url}')
    assert (values(feed.poll(NOW)), len(server.requests)) == ([2, 3], 1)


def slowly():
    for _ in range(30):
        time.sleep(0.1)
        yield " "


@pytest.mark.parametrize(
    ("answer", "told"),
    [
        (None, "HTTP 404; check the address"),
        ((401, {}, "s3cr3t/+"), "HTTP 401; check the key"),
        ((200, {"Content-Length": "99"}, "2.3"), "its answer is broken"),
        ("1" * 20_000, "over 0.01 MB"),
        ((200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(10**6))), "over 0.01 MB"),
        ((200, {}, slowly()), "no complete answer in 1 s"),
        ((302, {"Location": "ftp://127.0.0.1/"}, ""), "less secure"),
        ("<!DOCTYPE html><p>Log in", "it is a web page"),
        ('{"level": "bad key s3cr3t/+"}', "bad key ***"),
        ('{"stage": null}', "it has given no data; the value is null"),
    ],
    ids=range(10),
)
def test_a_failure_is_told_without_the_key_until_it_ends(server, feed, answer, told):
    server.answer = lambda request: answer
    assert feed.poll(NOW) == []
    assert feed.fault.startswith("fetching gauge from 127.0.0.1: ") and told in feed.fault
    assert "s3cr3t" not in feed.fault
    server.answer = lambda request: readings(0)
    assert (values(feed.poll(NOW + 300)), feed.fault) == ([0], "")


def test_it_backs_off_up_to_a_limit(server, feed):
    server.answer = lambda request: (503, {}, "")
    for least in (60, 120, 240, 480, 900, 900):
        feed.poll(NOW)
        assert least <= feed.pause <= 1.2 * least


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured_across_a_restart(server, feed, as_date):
    after = time.strftime("%a, %d %b %Y %H:%M:%S GMT", time.gmtime(time.time() + 3000)) if as_date else "3000"
    server.answer = lambda request: (429, {"Retry-After": after}, "")
    feed.poll(NOW)
    assert feed.pause == pytest.approx(3000, abs=60)
    feed.restart()
    feed.poll(NOW + 2000)
    assert len(server.requests) == 1 and "pause" in feed.fault
    feed.poll(NOW + 3001)
    assert len(server.requests) == 2


def test_the_key_goes_to_no_other_server(server, serve, poller):
    other = serve()
    feed = poller(f'fetch.url = "{server.url}/"; fetch.key_file = "key"; fetch.key_header = "X-Api-Key"')
    server.answer = lambda request: json.dumps({"level": 1, "@iot.nextLink": other.url})
    feed.poll(NOW)
    assert "next page is on another server" in feed.fault and not other.requests

    server.answer = lambda request: (307, {"Location": "/moved" if request.path == "/" else other.url}, "")
    other.answer = lambda request: "2.5"
    assert values(feed.poll(NOW + 60)) == [2.5]
    keys = [request.headers["X-Api-Key"] for request in server.requests[1:] + other.requests]
    assert keys == ["s3cr3t/+", "s3cr3t/+", None]


def test_a_file_for_each_time_is_backfilled_awaited_and_given_up(server, poller):
    there = {"0130", "0150"}
    server.answer = lambda request: (
        readings(int(request.path[3:]) - 60) if request.path[1:] in there else None
    )
    feed = poller(
        f'fetch.url = "{server.url}/{{time:%H%M}}"; fetch.every = "10min"; fetch.backfill = "45min"'
    )

    def asked(now):
        server.requests.clear()
        return values(feed.poll(now)), [request.path[1:] for request in server.requests]

    assert asked(NOW + 30) == ([-30, -10], ["0120", "0130", "0140", "0150", "0200"])
    assert (feed.pause, feed.fault) == (60, "")
    there.add("0140")
    assert asked(NOW + 90) == ([-20], ["0140", "0200"])


def test_one_bad_file_does_not_hold_up_the_later_ones(server, poller):
    answers = {"/0140": (500, {}, ""), "/0150": "{", "/0200": readings(0)}
    server.answer = lambda request: answers[request.path]
    feed = poller(
        f'fetch.url = "{server.url}/{{time:%H%M}}"; fetch.every = "10min"; fetch.backfill = "20min"'
    )
    assert values(feed.poll(NOW)) == [0] and "HTTP 500" in feed.fault


def test_a_file_for_each_day_is_read_once_more_after_midnight(server, poller):
    server.answer = lambda request: readings(0)
    feed = poller(f'fetch.url = "{server.url}/{{time:%d}}"')
    for now in (START - 300, START, START + 300):
        feed.poll(now)
    assert [request.path for request in server.requests] == ["/07", "/07", "/08", "/08"]


def test_a_folder_gives_new_and_changed_files(tmp_path, poller, monkeypatch):
    monkeypatch.setattr("floodedge.fetch.sources.SETTLING", 0)
    feed, now = poller('fetch.folder = "drop"'), int(time.time())
    feed.poll(now)
    assert "the folder cannot be read" in feed.fault
    (folder := tmp_path / "drop").mkdir()
    assert (feed.poll(now), feed.fault) == ([], "")
    (folder / "a.json").write_text(readings(0))
    (folder / "b.json.part").write_text(readings(1))
    (folder / "c.json").write_text("{")
    assert values(feed.poll(now)) == [0] and "c.json: it is not valid JSON" in feed.fault
    (folder / "a.json").write_text(readings(0, 2))
    assert (values(feed.poll(now)), feed.fault) == ([2], "")


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ("", "there is nothing to fetch"),
        ('fetch.every = "1min"', "give one of url, folder and service"),
        ('fetch.url = "file:///etc/s3cr3t"', "write http"),
        ('fetch.url = "http://me:s3cr3t@127.0.0.1"', "keep the login out"),
        ('fetch.url = "http://127.0.0.1/{tiem}?k=s3cr3t"', "did you mean 'time'"),
        ('fetch.url = "http://127.0.0.1/{key}"', "fetch.key_file: the address needs a key"),
        ('fetch.url = "http://127.0.0.1/"; fetch.key_file = "none"', "No such file"),
        ('fetch_forecast.url = "http://127.0.0.1/"', 'it needs kind = "rain"'),
        ('fetch.folder = "a"; fetch.pattern = "**.h5"', "fetch.pattern"),
        ('fetch.service = "open-meteo"', "it gives only: forecast"),
        ('fetch.service = "usgs"', "max_age: readings from usgs come late"),
        ('fetch.service = "usgs"; max_age = "2h"', "fetch.site"),
        ('fetch.service = "usgs"; max_age = "2h"; unit = "m"', "usgs gives ft; .* scale = 0.3048"),
    ],
)
def test_a_mistake_stops_the_start(poller, keys, told):
    with pytest.raises(ConfigError, match=told) as error:
        poller(keys)
    assert "s3cr3t" not in str(error.value)


@pytest.mark.parametrize("link", ["http://[", "/\ud800"])
def test_a_broken_link_to_the_next_page_is_a_fault(server, feed, link):
    server.answer = lambda request: json.dumps({"level": 1, "@iot.nextLink": link})
    assert values(feed.poll(NOW)) == [1]
    assert "next page is broken" in feed.fault


def test_an_impossible_retry_after_is_ignored(server, feed):
    server.answer = lambda request: (429, {"Retry-After": f"Mon, 01 Jan {10**20} 00:00:00 GMT"}, "")
    feed.poll(NOW)
    assert "HTTP 429" in feed.fault and feed.pause < 100


def test_a_workbook_names_the_extra_that_reads_it(server, feed, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with zipfile.ZipFile(workbook := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    server.answer = lambda request: workbook.getvalue()
    feed.poll(NOW)
    assert "needs openpyxl; install the extra `train`" in feed.fault
