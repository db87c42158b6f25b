"""`floodedge serve` in a real browser, on a phone's screen."""

import http.client
import json
from urllib.parse import urlsplit

import pytest

from rig import floodedge, wait_for

PHONE = {"width": 360, "height": 740}
HOSTILE = '<img src=x onerror="document.title=1">&"'


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport=PHONE)
    page.requested, page.errors = [], []
    page.on("request", lambda request: page.requested.append(request.url))
    page.on("pageerror", lambda error: page.errors.append(error))
    page.clock.install()
    yield page
    page.close()
    assert not page.errors


def banners(page):
    return [label.inner_text() for label in page.locator(".banner strong").all() if label.is_visible()]


def wait_for_banners(page, expected):
    """The page must get there by itself, with no reload."""
    wait_for(lambda: page.clock.run_for(10_000) or banners(page) == expected, what=expected)


def fetch(url, path="/", method="GET"):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=10)
    connection.request(method, path)
    answer = connection.getresponse()
    return answer.status, answer.read().decode()


def test_an_open_page_follows_the_station_and_owns_up_when_it_cannot(live, serve, page):
    live.calm()
    server = serve(*live.flags)
    assert server.url.startswith("http://127.0.0.1:")
    page.goto(server.url)
    assert banners(page) == ["ALL CLEAR"]
    for shape in ("measured", "predicted", "inner", "outer", "rain"):
        assert page.locator(f"figure path.{shape}").bounding_box()["width"] > 10, shape
    assert page.locator("text.threshold").all_text_contents() == ["warning 3.20", "watch 2.20"]
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    assert page.locator("figure text").first.bounding_box()["height"] >= 12
    live.flood()
    wait_for_banners(page, ["FLOOD"])
    assert page.title().startswith("FLOOD")
    live.daemon.stop()
    wait_for_banners(page, ["FLOOD", "STATION DOWN"])
    assert "NOT CURRENT" in page.locator(".level").inner_text()
    server.terminate()
    server.wait(10)  # or the fixture's second signal may kill it as it exits
    wait_for_banners(page, ["THIS PAGE IS OUT OF DATE", "FLOOD", "STATION DOWN"])
    assert set(page.requested) == {server.url}


def test_a_fleet_page_leads_to_each_station_and_outlives_its_broker(live, announce, mosquitto, serve, page):
    live.calm()
    announce("odd &?= one", alert="observed", name=HOSTILE + "x" * 80)
    page.goto(serve("--broker", mosquitto.url).url)
    wait_for_banners(page, ["FLOOD, NO FORECAST", "ALL CLEAR"])
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    page.locator("a.flood").click()
    assert page.locator("h1").inner_text().startswith(HOSTILE) and page.locator("img").count() == 0
    page.get_by_text("All stations").click()
    page.get_by_text("Simulated Creek").click()
    assert page.locator("figure path.outer").bounding_box()["width"] > 10
    mosquitto.stop()
    wait_for_banners(page, ["STATION DOWN"])
    mosquitto.start()
    wait_for_banners(page, ["ALL CLEAR"])


def test_it_starts_before_there_is_a_database_and_serves_nothing_else(creek, serve, tmp_path):
    flags = ("-c", creek.config_path, "--db", tmp_path / "station.db")
    url = serve(*flags).url
    code, body = fetch(url)
    assert code == 503 and "NO DATA" in body and "no such database" in body
    assert fetch(url, "/status.json")[0] == 503
    assert fetch(url, method="HEAD") == (503, "")
    assert fetch(url, "/../config.toml")[0] == 404
    assert fetch(url, method="POST")[0] == 501
    assert not (tmp_path / "station.db").exists()
    taken = floodedge("serve", *flags, "--port", urlsplit(url).port, check=False)
    assert taken.returncode == 1 and "--port" in taken.stderr


def test_the_json_is_that_of_the_status_command(announce, mosquitto, serve):
    announce("one", quality="missing")
    url = serve("--broker", mosquitto.url).url
    (served,) = wait_for(
        lambda: (
            (answer := fetch(url, "/status.json"))[0] == 200
            and [station for station in json.loads(answer[1]) if station["state"] != "station_down"]
        )
    )
    (printed,) = json.loads(floodedge("status", "--broker", mosquitto.url, "--json", check=False).stdout)
    assert served["state"] == printed["state"] == "no_data"
    assert served["thresholds"] == printed["thresholds"] == {"bank": "unknown"}
