"""A threshold's state, whatever the order in which its alerts and the statuses arrive."""

from itertools import permutations

import pytest

from floodedge.subscriber import verdict
from floodedge.subscriber.broker_station import BrokerStation
from station_messages import alert, as_released, at, hear, hear_one, status, view


def state(station):
    shown = view(station)
    return {threshold.name: verdict.state_of(shown, threshold) for threshold in shown.thresholds}.get("watch")


def after(*messages, retained=False):
    station = BrokerStation("mill")
    for message in messages:
        hear_one(station, "status" if "health" in message else "alert/watch", message, retained)
    return station


@pytest.mark.parametrize("retained", [True, False])
@pytest.mark.parametrize(("first", "last"), [("observed", "clear"), ("clear", "observed")])
def test_the_highest_number_counts_in_any_order(first, last, retained):
    earlier, later = alert("watch", first, 1, age=60), alert("watch", last, 2)
    between, newest = status(watch=first, sequence=earlier["sequence"]), status(watch=last)
    for messages in (*permutations([earlier, between, later]), *permutations([earlier, newest])):
        assert state(after(*messages, retained=retained)) == last


def test_statuses_are_taken_as_they_arrive():
    assert state(after(status(watch="observed", sequence=900), status(sequence=5))) == "clear"


def test_an_alert_with_a_lower_number_counts_if_it_is_later():
    """The station has lost its database and its clock, and may not read its own topics."""
    ended = alert("watch", "clear", 8, age=600, sequence=900)
    assert state(after(ended, alert("watch", "observed", 1, sequence=5))) == "observed"


def test_a_running_station_overrules_an_expired_alert_and_a_stopped_one_does_not():
    expired = alert("watch", "observed", age=86400, sequence=900)
    assert state(after(status(sequence=5), expired)) == "clear"
    assert state(after(status(sequence=5, time=at(-86401)), expired)) == "observed"


def test_a_clear_that_the_station_doubts_ends_no_alert():
    assert state(after(alert("watch", "observed"), status(unknown="no reading is arriving"))) == "observed"


def test_a_drills_numbers_say_nothing_of_the_real_river():
    assert state(after(alert("watch", "observed"), status(exercise=True), retained=True)) == "observed"


def test_a_drill_may_be_played_again():
    ended = alert("watch", "clear", 3, exercise=True, sequence=900)
    again = alert("watch", "observed", 1, age=600, exercise=True, sequence=5)
    assert state(after(status(exercise=True, sequence=4), ended, again)) == "observed"


def test_a_cancelled_alert_is_unknown_until_the_status_has_caught_up():
    station = after(alert("watch", "observed"), status(watch="observed"))
    hear_one(station, "alert/watch", alert("watch", "clear", 2, cancelled=True), retained=False)
    hear_one(station, "alert/watch", b"", retained=False)
    assert state(station) == "unknown" and verdict.exit_code(view(station)) == 2
    assert state(hear(station, {"status": status(alerts={"warning": "clear"})}, retained=False)) is None


def test_a_station_whose_topics_are_all_deleted_is_gone():
    station = after(status(), alert("watch", "observed"))
    assert hear(station, {"alert/watch": b"", "status": b""}).is_empty


def test_without_numbers_a_new_alert_counts_and_otherwise_the_worse_state():
    ending, lagging = as_released(alert("watch", "clear", 2)), as_released(status(watch="observed"))
    assert state(after(ending, lagging)) == "clear"
    assert state(after(ending, lagging, retained=True)) == "observed"
    assert (
        state(after(as_released(alert("watch", "observed")), as_released(status()), retained=True))
        == "observed"
    )
