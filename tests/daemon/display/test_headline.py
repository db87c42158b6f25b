"""What a duty officer reads first."""

import re
import tomllib
from dataclasses import fields, replace
from string import Formatter

import pytest
from lxml import html

from floodedge.config import parse_config
from floodedge.config.words import Words
from floodedge.display import page, text
from floodedge.errors import ConfigError
from floodedge.subscriber import verdict
from floodedge.subscriber.broker_station import BrokerStation
from floodedge.subscriber.verdict import Grade
from station_messages import alert, as_released, at, forecast, hear, shown, status

STATION = '[station]\nid = "a"\n[series.stage]\nkind = "level"\n'


def calm(**changes):
    return {"forecast/stage": forecast(), "status": status(**changes)}


def flood():
    return {
        "alert/watch": alert("watch", "observed", observed=2.17, age=4 * 3600),
        "alert/warning": alert("warning", "forecast", probability=0.61, age=3600),
        "forecast/stage": forecast((3.25, 3.6, 3.4), watch=1, warning=0.74),
        "status": status(2.54, 0.6, watch="observed", warning="forecast"),
    }


def timeless(lines):
    return [re.sub(r"\d\d:\d\d", "HH:MM", line) for line in lines]


each_release = pytest.mark.parametrize("sent", [dict, as_released], ids=["today", "released"])


@each_release
def test_the_headline_has_present_values_and_the_gravest_threshold_first(sent):
    station = shown({topic: sent(message) for topic, message in flood().items()})
    head = verdict.summarise(station)
    assert (head.grade, head.severity, head.advice) == (
        Grade.FLOOD,
        "Severe",
        "Evacuate Mill Lane. Close the ford.",
    )
    assert timeless(head.lines) == [
        "warning (3.20 m) may be reached at HH:MM (74 %). If so: Homes flood.",
        "watch (2.20 m) has been reached. The ford floods.",
        "Bridge: 2.54 m and rising at HH:MM. Crest about 3.60 m at HH:MM.",
    ]
    for output in (page.station_page(station, False), page.fleet_page([station]), text.fleet_text([station])):
        assert "74 %" in output and "2.54 m and rising" in output and "2.17" not in output
    document = html.fromstring(page.station_page(station, False))
    assert document.xpath("//main/div[contains(@class, 'banner')]/@class") == ["banner flood severe"]
    assert "Highest on record: 4.66 m, 2019-10-12" in document.text_content()
    assert document.xpath("//section[h2='Recent alerts']//td[2]/text()") == ["warning", "watch"]


@pytest.mark.parametrize(
    ("level", "trend", "levels", "told"),
    [
        (1.0, 0.01, (1.0, 1.01, 1.0), "1.00 m and steady at HH:MM. About 1.00 m by HH:MM."),
        (1.5, -0.2, (1.4, 1.3, 1.2), "1.50 m and falling at HH:MM. About 1.20 m by HH:MM."),
        (1.0, 0.3, (1.1, 1.3, 1.6), "1.00 m and rising at HH:MM. About 1.60 m by HH:MM, still rising."),
        (1.0, None, (1.1, 1.3, 1.2), "1.00 m at HH:MM. Crest about 1.30 m at HH:MM."),
    ],
)
@each_release
def test_the_trend_and_the_crest(sent, level, trend, levels, told):
    station = shown({"forecast/stage": sent(forecast(levels)), "status": sent(status(level, trend))})
    assert timeless(verdict.summarise(station).lines)[-1] == f"Bridge: {told}"


def test_a_chance_too_low_for_an_alert_is_still_told():
    station = shown(calm() | {"forecast/stage": forecast(watch=0.45)})
    assert "watch (2.20 m) has a chance of 45 %." in verdict.summarise(station).lines


def test_a_station_with_no_thresholds_is_not_green():
    assert verdict.exit_code(shown(calm())) == 0
    (finding,) = verdict.findings(shown(calm(alerts={}, thresholds={})))
    assert finding.grade is Grade.DEGRADED and "No threshold is set" in finding.text


def test_a_threshold_that_the_station_does_not_trust_is_unknown_with_the_reason():
    reason = "a reading of 3.4 m has a wrong time"
    station = shown(calm(unknown=reason, faults=[reason], last_rejection="stage: no number"))
    said = text.station_text(station)
    assert "UNKNOWN (watch, warning): a reading of 3.4 m has a wrong time." in said
    assert said.count("a wrong time") == 1
    assert "rejected: stage: no number" in said and "ALL CLEAR" not in said
    assert verdict.exit_code(station) == 2
    assert {verdict.state_of(station, threshold) for threshold in station.thresholds} == {"unknown"}


def test_the_built_in_model_and_what_it_has_learnt_are_shown():
    station = shown(
        calm(model="built-in", learning={"built_in": "alone", "text": "It has seen 3 days.", "targets": {}})
    )
    for output in (text.station_text(station), page.station_page(station, False)):
        assert "model built-in. It has seen 3 days." in output


def test_an_unconfirmed_alert_says_so():
    station = shown(calm(watch="observed") | {"alert/watch": alert("watch", "observed", confirmed=False)})
    assert "has been reached. Not yet confirmed." in verdict.summarise(station).lines[0]


def test_a_damaged_detail_does_not_hide_an_alert():
    station = shown(calm() | {"alert/watch": alert("watch", "observed", value="high", expires=5, text=None)})
    assert verdict.summarise(station).grade is Grade.FLOOD


def test_a_lost_station_shows_since_when_and_its_last_level():
    seen = {"time": at(-7200), "inputs": status(2.54)["inputs"]}
    running = hear(BrokerStation("mill"), {"status": status(2.54, time=at(-7200))})
    for station in (running, hear(BrokerStation("mill"), {"last_seen": seen})):
        hear(station, {"status": {"state": "offline", "name": "Mill Creek", "exercise": False}})
        assert timeless(verdict.summarise(station.snapshot(Words(), 300)).lines) == [
            "The station is offline. Last heard at HH:MM, 2 h ago. Nothing here is current.",
            "Bridge: Last reading 2.54 m at HH:MM.",
        ]


def test_a_lost_uplink_is_down_at_the_centre_and_a_fault_on_the_gateway():
    def worst(published):
        return verdict.findings(hear(station, published, retained=False).snapshot(Words(), 300))[0]

    station = hear(BrokerStation("mill"), calm())
    assert worst({"uplink": b"1"}).grade is Grade.ALL_CLEAR
    assert worst({"uplink": b"0"}).grade is Grade.STATION_DOWN
    assert worst({"status": status()}).text.startswith("The uplink to the central broker is down")
    assert worst({"uplink": b"0"}).grade is Grade.DEGRADED
    assert worst({"uplink": b"1"}).grade is Grade.ALL_CLEAR
    assert verdict.findings(shown({"uplink": b"0"} | calm()))[0].grade is Grade.STATION_DOWN


def test_every_word_of_the_page_can_be_translated():
    def translated(default):
        return "".join(
            re.sub("[A-Za-z]", "ж", words) + (f"{{{name}}}" if name else "")
            for words, name, *_ in Formatter().parse(default)
        )

    words = Words(**{key.name: translated(key.default) for key in fields(Words) if "_format" not in key.name})
    own = "Mill Creek Bridge watch warning Homes flood The ford floods Close Evacuate Lane homes the"
    allowed = {*own.split(), "auto", "normal", "UTC", "min", "m", "h", "s", "stuck"}
    for published in (flood(), calm(quality="failed"), {"status": {"state": "offline", "name": "Mill"}}):
        station = shown(published, replace(words, date_format="%d.%m."))
        for document in (page.station_page(station, True), page.fleet_page([station])):
            visible = html.fromstring(document).xpath("//header//text() | //main//text()")
            assert set(re.findall("[A-Za-z]+", " ".join(visible))) <= allowed


def test_the_printed_words_are_a_valid_table():
    assert Words(**tomllib.loads(Words().as_toml())["words"]) == Words()


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ('crest = "{levle}"', "words.crest: {levle} is not a placeholder here; did you mean 'level'?"),
        ('crest = "{level!r}"', "nothing after its name"),
        ('crest = "{"', "words.crest"),
        ('states = "a|b"', "give 6 labels"),
    ],
)
def test_a_wrong_translation_is_refused(line, told):
    with pytest.raises(ConfigError, match=re.escape(told)):
        parse_config(f"{STATION}[words]\n{line}")
