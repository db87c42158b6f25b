"""What a group is told when messages come late or out of order. No test here lets time pass to settle it."""

from duty_desk import Desk
from station_messages import alert, status


def test_a_status_that_passes_the_alerts_of_a_whole_flood_sounds_no_siren(clock):
    desk = Desk(clock)
    desk.hear({"status": status()})
    flood = [alert("watch", "observed", 1), alert("watch", "clear", 2, observed=2.0)]
    said = desk.hear({"status": status(2.0)})
    for message in flood:
        said += desk.hear({"alert/watch": message})
    assert len(said) == 1 and "is over" in said[0] and set(desk.relay) == {"clear"}


def test_an_ending_that_the_status_told_first_is_told_once_and_with_its_cause(clock):
    desk = Desk(clock)
    desk.hear({"status": status(), "alert/watch": alert("watch", "forecast")})
    ending = alert("watch", "clear", 2, previous="forecast")
    (said,) = desk.hear({"status": status()}) + desk.hear({"alert/watch": ending})
    assert "is no longer expected" in said and desk.relay[-1] == "clear"


def test_a_status_from_before_the_alert_never_ends_it(clock):
    desk, earlier = Desk(clock), status()
    desk.hear({"alert/watch": alert("watch", "observed")})
    assert desk.wait(60, lambda: {"status": earlier}) == [] and desk.relay[-1] == "observed"


def test_a_broker_that_went_back_while_the_notifier_was_stopped_does_not_stop_the_siren(clock):
    desk = Desk(clock)
    backup = {"alert/watch": alert("watch", "clear", 0, age=600), "status": status()}
    desk.hear({"alert/watch": alert("watch", "observed")})
    desk.stations.clear()
    desk.restart()
    assert desk.hear(backup, retained=True) == [] and desk.relay[-1] == "observed"
    (said,) = desk.hear({"status": status()})
    assert "is over" in said and desk.relay[-1] == "clear"


def test_a_threshold_that_now_sums_over_another_time_is_not_over(clock):
    desk = Desk(clock)
    desk.hear({"status": status(), "alert/watch": alert("watch", "observed")})
    changed = status()
    changed["thresholds"]["watch"]["over_s"] = 3600
    (said,) = desk.hear({"status": changed})
    assert "watch (2.20 m) is no longer watched. The danger may not be over." in said
