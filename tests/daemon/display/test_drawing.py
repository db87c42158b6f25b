from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from floodedge.display.frame import round_ticks
from floodedge.display.hydrograph import Hydrograph, Trace, draw
from floodedge.wording.figures import duration, figure


def drawn(values, step=600, zone=UTC, **parts):
    times = 1719792000.0 + step * np.arange(len(values))
    parts = {
        key: Trace(key, times, part) if key in ("rain", "forecast") else part for key, part in parts.items()
    }
    return etree.fromstring(
        draw(Hydrograph("<stage>", zone, Trace("observed", times, np.array(values)), **parts))
    )


def pieces(picture, style):
    (path,) = picture.xpath(f"//path[contains(@class, '{style}')]/@d")
    return [
        [tuple(map(float, p.split(","))) for p in piece.rstrip("Z").removesuffix("h0").split()]
        for piece in path.split("M")[1:]
    ]


def test_a_gap_in_the_readings_is_a_gap_in_the_line():
    assert [len(piece) for piece in pieces(drawn([1, 2, np.nan, 3, np.nan, 2, 1]), "measured")] == [2, 1, 2]


def test_a_reading_at_a_threshold_is_drawn_on_its_line():
    picture = drawn([301.0, 302.5, 301.5], thresholds={"<bank>": 302.5})
    assert pieces(picture, "measured")[0][1][1] == float(picture.xpath("//line[@class='threshold']/@y1")[0])
    assert picture.xpath("//text[@class='threshold']/text()") == ["<bank> 302.50"]


def test_a_long_record_is_thinned_and_keeps_its_peak():
    values = np.zeros(200_000)
    values[123_457] = 9
    picture = drawn(values, thresholds={"peak": 9})
    (line,) = pieces(picture, "measured")
    assert len(line) <= 2000
    assert min(y for _, y in line) == float(picture.xpath("//line[@class='threshold']/@y1")[0])


def test_missing_rain_does_not_look_dry():
    assert not pieces(drawn([1, 1, 1], rain=np.zeros(3)), "unknown")
    assert len(pieces(drawn([1, 1, 1], rain=np.array([0, np.nan, 0])), "unknown")) == 1


def test_time_ticks_are_round_in_the_stations_zone():
    labels = drawn(np.ones(145), zone=ZoneInfo("Asia/Kathmandu")).xpath("//text/text()")
    assert [label for label in labels if ":" in label] == ["06:00", "12:00", "18:00", "00:00"]


def test_a_long_record_has_ticks_on_the_months():
    labels = drawn(np.ones(400), step=86400).xpath("//text[@text-anchor='middle']/text()")
    assert labels == ["Oct", "2024", "Jan", "2025", "Apr", "Jul"]


@given(
    st.lists(st.floats(-1e9, 1e9) | st.just(np.nan), min_size=1, max_size=30),
    st.sampled_from([1, 60, 600, 86400, 365 * 86400]),
)
def test_any_values_can_be_drawn(values, step):
    picture = drawn(values, step, rain=np.abs(values), forecast=np.tile(values, (5, 1)).T)
    assert b"nan" not in etree.tostring(picture).replace(b"nan-", b"")
    assert sum(map(len, pieces(picture, "measured"))) == np.isfinite(values).sum()


def test_words_and_ticks():
    assert round_ticks(0.9, 4.8) == pytest.approx([1, 2, 3, 4])
    assert [figure(x, "m") for x in (302.456, 0.012, -0.0, None, np.nan)] == [
        "302.46 m",
        "0.012 m",
        "0.00 m",
        "-",
        "-",
    ]
    assert [duration(s) for s in (59, 600, 5400, 90_000, 400_000)] == [
        "59 s",
        "10 min",
        "1 h 30 min",
        "25 h",
        "4 days",
    ]
