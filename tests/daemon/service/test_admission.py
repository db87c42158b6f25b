"""Each row of the table that says what an input's time means."""

import pytest

from floodedge.events import Reading
from floodedge.service.admission import Timing
from floodedge.service.intake import DecodedMessage


@pytest.mark.parametrize(
    ("steps_on", "value", "flags", "timing"),
    [
        (-9, 1.5, {"is_retained": True}, Timing.STALE),
        (0, 1.5, {"is_retained": True}, Timing.TIMELY),
        (-1, 1.0, {}, Timing.REPEAT),
        (0, 1.0, {"has_own_time": False, "is_redelivered": True}, Timing.REPEAT),
        (30, 1.0, {}, Timing.AHEAD),
        (-1, 1.5, {}, Timing.CONFLICTING),
        (-2.5, 1.0, {}, Timing.LATE),
        (-0.8, 1.0, {}, Timing.BACKLOG),
        (0, 1.0, {}, Timing.TIMELY),
    ],
)
def test_the_timing_of_a_reading(brook, bench, steps_on, value, flags, timing):
    """The newest reading came one step ago."""
    station = bench()
    station.live([1.0] * 5)
    reading, live = Reading("level", int(station.now + steps_on * brook.step), value), station.live_station
    decoded = DecodedMessage([reading], **{"has_own_time": True} | flags)
    assert live.admission.timing(reading, decoded, live.station) is timing


def test_a_reading_that_agrees_with_a_corrected_wall_clock_has_turned_back(brook, bench):
    station = bench()
    station.error = 86400
    station.live([1.0] * 5, stamp=lambda now: now + 86400)
    station.error = 0
    reading, live = Reading("level", int(station.now), 1.0), station.live_station
    assert (
        live.admission.timing(reading, DecodedMessage([reading], has_own_time=True), live.station)
        is Timing.TURNED_BACK
    )
