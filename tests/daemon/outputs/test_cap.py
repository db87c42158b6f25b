"""Alerts as CAP 1.2."""

import pytest
from lxml import etree

from floodedge import replay
from floodedge.events import Alert, Outlook, Reading
from floodedge.outputs.cap import cap_cancel, cap_message, read_cap
from floodedge.outputs.messages import alert_message, cancellation
from floodedge.station.state_machine import Station

T0 = 1_720_000_800


def cap_of(config, alert, exercise=False):
    return cap_message(config, alert_message(config, alert, exercise), alert.cites)


@pytest.fixture
def flood_in_cap(configure):
    config = configure(station="latitude = 24\nlongitude = 121", warning='[alerts]\nsender = "A <&> B, Ltd"')
    station = Station(config)
    stages = [1.9, 2.0, *[2.2] * 20, 1.9, 1.8, 1.8, 1.9, 2.0]
    outputs = [o for n, v in enumerate(stages) for o in station.receive(Reading("stage", T0 + 600 * n, v))]
    return [etree.fromstring(cap_of(config, o)) for o in outputs if isinstance(o, Alert)]


def test_each_cap_update_cites_the_messages_that_it_replaces(flood_in_cap):
    names = [
        ",".join(m.findtext(f"{{*}}{tag}") for tag in ("sender", "identifier", "sent")) for m in flood_in_cap
    ]
    assert len(set(names)) == len(names)
    assert [m.findtext("{*}msgType") for m in flood_in_cap] == ["Alert", *["Update"] * 4, "Alert"]
    cited = [
        [names.index(name) for name in (m.findtext("{*}references") or "").split()] for m in flood_in_cap
    ]
    assert cited == [[], [0], [1], [2], [2, 3], []]
    assert flood_in_cap[4].findtext(".//{*}responseType") == "AllClear"


def test_cap_is_valid(shared, flood_in_cap, creek):
    schema = etree.XMLSchema(file=str(shared / "samples/CAP-v1.2.xsd"))
    alerts = [e for e in replay(creek.config, creek.model, creek.typhoon.record()) if isinstance(e, Alert)]
    drill = [etree.fromstring(cap_of(creek.config, alert, exercise=True)) for alert in alerts]
    assert {message.findtext("{*}status") for message in drill} == {"Exercise"}
    for message in flood_in_cap + drill:
        schema.assertValid(message)


def test_cap_says_what_to_do_and_where(configure, shared):
    schema = etree.XMLSchema(file=str(shared / "samples/CAP-v1.2.xsd"))
    config = configure(
        warning='instruction = "Leave <now>."\n[alerts]\npolygon = [[24, 121], [24, 122], [25, 122]]'
    )
    alert = Alert("warning", T0, "observed", 1, 2.1, None)
    ending = cancellation(config, alert_message(config, alert), T0 + 60)
    schema.assertValid(etree.fromstring(cap_cancel(config, alert_message(config, alert), ending)))
    schema.assertValid(message := etree.fromstring(cap_of(config, alert)))
    assert message.findtext(".//{*}instruction") == "Leave <now>."
    assert message.findtext(".//{*}polygon") == "24.0,121.0 24.0,122.0 25.0,122.0 24.0,121.0"


@pytest.mark.parametrize(
    ("alert", "tag", "text"),
    [
        (Alert("warning", T0, "forecast", 1, 1, Outlook(0.7, T0 + 3600, 3, T0)), "urgency", "Expected"),
        (Alert("warning", T0, "forecast", 1, 1, Outlook(0.7, T0 + 4200, 3, T0)), "urgency", "Future"),
        (Alert("warning", T0, "clear", 2, 1, None, previous="forecast"), "certainty", "Unlikely"),
        (Alert("warning", T0, "observed", 1, 3, None, confirmed=False), "certainty", "Possible"),
        (Alert("warning", T0, "observed", 1, 3, None), "language", "zh-TW"),
        (Alert("warning", T0, "observed", 1, 3, None), "circle", "24.0,121.0 1"),
    ],
)
def test_cap_fields_mean_what_the_standard_says(configure, alert, tag, text):
    config = configure(station="latitude = 24\nlongitude = 121", warning='[alerts]\nlanguage = "zh_TW"')
    assert etree.fromstring(cap_of(config, alert)).findtext(f".//{{*}}{tag}") == text


@pytest.mark.parametrize(
    ("tables", "language"),
    [
        ("", "en"),
        ('[words]\nlanguage = "pt_BR"', "pt-BR"),
        ('[words]\nlanguage = "no tag"', "en"),
        ('[words]\nlanguage = "de"\n[alerts]\nlanguage = "en"', "en"),
    ],
)
def test_the_language_is_that_of_the_sentences(configure, tables, language):
    message = cap_of(configure(warning=tables), Alert("warning", T0, "observed", 1, 3.0, None))
    assert etree.fromstring(message).findtext(".//{*}language") == language


def test_what_is_written_is_read_back(configure):
    config, alert = (
        configure(warning='meaning = "<homes> flood"'),
        Alert("warning", T0, "observed", 1, 3.0, None),
    )
    summary = read_cap(cap_of(config, alert, exercise=True))
    assert (summary.sent, summary.expires, summary.is_exercise) == (T0, T0 + 7200, True)
    assert summary.description == f"{alert_message(config, alert, exercise=True).text} <homes> flood."
