"""What a group is told, and what its command is given."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from floodedge.config.notify import Group
from floodedge.notify import scope
from floodedge.notify.notice import Need, Part, fit
from station_messages import alert, at, forecast, places, shown, status, with_part

OFFLINE = {"status": {"state": "offline", "name": "Mill Creek", "exercise": False}}


def flooded(make, **keys):
    desk = make(**keys)
    assert desk.hear({"status": status(2.1, 0.6)}) == []
    desk.clock.now += 60
    desk.reached = alert("watch", "observed", trend=0.6, peak=2.9, peak_time=at(1800))
    desk.said = desk.hear({"forecast/stage": forecast((2.5, 2.9, 2.7)), "alert/watch": desk.reached})
    return desk


def standing(level=2.3, **changes):
    return {"status": status(level, watch="observed", **changes)}


def test_a_message_says_where_how_high_which_way_when_and_what_to_do(desk):
    assert flooded(desk).said == [
        "Mill Creek: watch (2.20 m) has been reached. 2.30 m and rising at 00:01. "
        "Crest about 2.90 m at 00:31. The ford floods. Close the ford."
    ]


def test_each_change_is_told_once_through_renewals_resends_and_restarts(desk):
    desk = flooded(desk)
    assert desk.hear({"alert/watch": alert("watch", "observed")} | standing()) == []
    desk.restart()
    assert desk.wait(60, standing) == []
    ending = {"alert/watch": alert("watch", "clear", 2, observed=2.0, trend=-9.0)}
    level = "2.00 m and falling at 00:02."
    assert desk.hear(ending) == [f"Mill Creek: watch (2.20 m) is over. {level}"]
    assert desk.hear({"alert/watch": desk.reached}) == desk.hear(ending) == []
    assert desk.relay == ["clear", "observed", "observed", "clear"]  # two of them at start-up


def test_an_old_ending_that_is_sent_again_does_not_stop_the_siren(desk):
    old_ending = alert("watch", "clear", 0, age=600)
    desk = flooded(desk)
    assert desk.hear({"alert/watch": old_ending}) + desk.wait(20) == []
    assert desk.hear({"alert/watch": desk.reached}) + desk.wait(20, standing) == []
    assert desk.relay == ["clear", "observed"]


def test_an_alert_from_a_clock_that_went_back_is_still_told(desk):
    desk = flooded(desk)
    desk.hear({"alert/watch": alert("watch", "clear", 2)})
    (said,) = desk.hear({"alert/watch": alert("watch", "observed", 3, age=7200)}) + desk.wait(10)
    assert "has been reached" in said and desk.relay[-1] == "observed"


def test_a_falling_river_is_not_worse_when_its_higher_alert_ends(desk):
    desk = flooded(desk)
    for levels, change in (
        ((4.5,), alert("warning", "observed", observed=3.3)),
        ((3.5,), None),
        ((3.45,), alert("warning", "clear", 2)),
    ):
        desk.clock.now += 30
        said = desk.hear(({"alert/warning": change} if change else {}) | {"forecast/stage": forecast(levels)})
    assert len(said) == 1 and "is over" in said[0]


def test_old_news_is_not_told_on_the_first_start_but_a_standing_alert_is(desk):
    old = {"alert/warning": alert("warning", "clear", age=86400)}
    assert desk().hear(old | {"status": status()}, retained=True) == []
    assert desk().hear({"alert/watch": alert("watch", "observed", age=86400)} | OFFLINE, retained=True) == []
    published = old | {"alert/watch": alert("watch", "observed", observed=2.21, age=9000)} | standing(2.54)
    (said,) = desk().hear(published, retained=True)
    assert "has been reached. 2.54 m" in said and "2.21" not in said


def test_an_alert_that_was_sent_late_does_not_pass_for_the_newest_reading(desk):
    late = alert("watch", "observed", observed=2.28, time=at(-1200))
    (said,) = desk().hear({"alert/watch": late} | standing(2.49, trend=0.6), retained=True)
    assert "2.49 m and rising" in said


def test_a_flood_that_came_and_went_unheard_is_told_as_over(desk):
    desk, long_ago = desk(), alert("warning", "clear", age=9000)
    assert desk.hear({"status": status()}) == desk.hear({"alert/warning": long_ago}) == []
    desk.clock.now += 86400
    (said,) = desk.hear(
        {"alert/watch": alert("watch", "clear", 2, age=3600), "status": status()}, retained=True
    )
    assert said.startswith("Mill Creek: watch (2.20 m) is over. 1.00 m and steady")


def test_an_alert_that_only_the_status_has_is_told_once(desk):
    desk = desk()
    assert len(desk.hear(standing())) == 1
    assert desk.hear({"alert/watch": alert("watch", "observed")}) == []


def test_one_alerts_end_is_no_all_clear_while_another_stands(desk):
    desk = flooded(desk)
    desk.hear({"alert/warning": alert("warning", "forecast")})
    (said,) = desk.hear({"alert/warning": alert("warning", "clear", 2)})
    assert said.endswith("watch (2.20 m) still stands.")
    assert desk.relay == ["clear", "observed", "observed", "observed"]


def test_a_station_that_lost_its_memory_and_its_gauge_ends_no_alert(desk):
    desk = flooded(desk)
    said = desk.hear({"alert/watch": b""}) + desk.wait(120, lambda: {"status": status(quality="missing")})
    assert said == [] and desk.relay[-1] == "observed"


@pytest.mark.parametrize("is_heard", [True, False])
def test_a_removed_threshold_is_no_all_clear(desk, is_heard):
    desk = flooded(desk)
    desk.wait(10, standing)
    said = desk.hear({"alert/watch": alert("watch", "clear", 2, cancelled=True)}) if is_heard else []
    said += desk.hear({"alert/watch": b""}) + desk.wait(
        20, lambda: {"status": status(2.3, alerts={"warning": "clear"})}
    )
    assert len(said) == 1 and "no longer watched. The danger may not be over." in said[0]


def test_an_unconfirmed_alert_says_so_and_its_confirmation_is_told(desk):
    desk = desk()
    (doubtful,) = desk.hear({"alert/watch": alert("watch", "observed", confirmed=False)})
    (sure,) = desk.hear({"alert/watch": alert("watch", "observed")})
    assert "Not yet confirmed" in doubtful and "confirmed" not in sure
    assert len(desk.hear({"alert/warning": alert("warning", "forecast", confirmed=False)})) == 1
    assert desk.hear({"alert/warning": alert("warning", "forecast")}) == []


def test_a_translated_alert_is_quoted(desk):
    text = "Mühlbach: 2,2 m sind erreicht."
    (said,) = desk().hear({"alert/watch": alert("watch", "observed", text=text, own_words=True)})
    assert said.startswith(text) and said.endswith("Close the ford.")


def test_only_a_much_worse_outlook_is_told_and_only_once(desk):
    desk = flooded(desk)
    assert desk.hear({"forecast/stage": forecast((2.5, 3.1, 2.9))}) == []
    (said,) = desk.hear({"forecast/stage": forecast((2.5, 3.5, 3.0))})
    assert said.startswith("WORSE. Mill Creek") and "Crest about 3.50 m" in said
    assert desk.hear({"forecast/stage": forecast((2.5, 3.6, 3.0))}) == []


def test_a_reminder_has_the_present_level(desk):
    said = flooded(desk, repeat_every=100).wait(250, lambda: standing(2.6))
    assert len(said) == 2 and all(text.startswith("REMINDER.") and "2.60 m" in text for text in said)


@pytest.mark.parametrize(
    "limit", [{"stations": ("weir*",)}, {"thresholds": ("warning",)}, {"severity": "Severe"}]
)
def test_a_group_hears_only_what_it_asked_for(desk, limit):
    desk = flooded(desk, **limit)
    assert (desk.said, desk.relay) == ([], ["clear"])
    assert len(desk.hear({"alert/warning": alert("warning", "observed")}, "weir-2")) == 1


def test_a_limit_that_matches_nothing_is_a_fault():
    def faults(**limit):
        return list(scope.unmatched(Group(name="duty", **limit), [shown({"status": status()})]))

    assert faults(stations=("mi*",), thresholds=("watch",)) == []
    assert "'warnig' matches nothing" in faults(thresholds=("watch", "warnig"))[0]
    assert "'mil' matches nothing" in faults(stations=("mil",))[0]
    assert "no threshold is Extreme" in faults(severity="Extreme")[0]


def test_a_gateways_siren_does_not_sound_for_another_river(desk):
    desk = desk()
    assert len(desk.hear({"alert/watch": alert("watch", "observed")}, "weir")) == 1
    assert desk.relay == ["clear"]


@pytest.mark.parametrize(
    ("exercises", "told", "relay"), [("ignore", 0, "clear"), ("tell", 1, "clear"), ("run", 1, "observed")]
)
def test_a_drill_is_marked_and_runs_no_command_unless_asked(desk, exercises, told, relay):
    desk = desk(exercises=exercises)
    said = desk.hear(
        {"status": status(exercise=True), "alert/watch": alert("watch", "observed", exercise=True)}
    )
    assert [text.partition(" ")[0] for text in said] == ["EXERCISE."] * told and desk.relay[-1] == relay
    desk.wait(20, lambda: {"status": status()})
    assert desk.relay[-1] == "clear"


def test_a_drill_cannot_end_a_real_alert(desk):
    desk = flooded(desk, exercises="run")
    desk.hear({"status": status(exercise=True), "alert/watch": alert("watch", "clear", 7, exercise=True)})
    desk.wait(20)
    assert desk.relay[-1] == "observed"


def test_a_station_is_lost_once_and_a_short_restart_is_not_told(desk):
    desk = desk(lost_after=120)
    desk.hear({"status": status(1.04)})
    assert desk.hear(OFFLINE) + desk.wait(100) + desk.hear({"status": status(1.04)}) == []
    assert desk.hear(OFFLINE) + desk.wait(115) == []
    assert desk.wait(10) == [
        "Mill Creek: contact lost at 00:01. It cannot warn. Last reading 1.04 m at 00:01."
    ]
    assert "contact lost" in desk.runs[-1]["FLOODEDGE_OUTAGE"]
    desk.restart()
    assert desk.wait(600) == []
    (back,) = desk.wait(60, lambda: {"status": status()})
    assert back.startswith("Mill Creek: contact is back.") and desk.runs[-1]["FLOODEDGE_OUTAGE"] == ""


@pytest.mark.parametrize("how", [{}, {"uplink": b"0"}], ids=["hung", "cut off"])
def test_a_station_without_a_last_will_is_lost_too(desk, how):
    desk = desk(lost_after=300)
    desk.hear({"status": status()})
    desk.clock.now += 1
    assert desk.hear(how) + desk.wait(290) == []
    assert ["contact lost" in text for text in desk.wait(30)] == [True]


def test_a_station_lost_in_a_flood_is_told_sooner_and_its_siren_goes_on(desk):
    desk = flooded(desk)
    (said,) = desk.hear(OFFLINE) + desk.wait(70)
    assert "contact lost" in said and "watch (2.20 m) still stands" in said and desk.relay[-1] == "observed"


def test_a_region_that_drops_out_over_a_minute_is_one_message(desk):
    desk, said = desk(lost_after=150), []
    for number in range(60):
        said += desk.hear({"status": {"state": "offline", "name": f"Weir {number}"}}, f"weir-{number}")
        desk.clock.now += 1
    (message,) = said + desk.wait(150)
    assert message.startswith("Contact lost with 60 stations. They cannot warn: Weir 0, Weir 1,")
    assert len(message) <= 160 and message.endswith("...")


@pytest.mark.parametrize(
    "failure", [{"quality": "missing"}, {"quality": "failed"}, {"unknown": "its clock is wrong"}]
)
def test_a_watched_gauge_that_fails_and_recovers(desk, failure):
    desk = desk(lost_after=60)
    assert desk.wait(50, lambda: {"status": status(**failure)}) + desk.hear({"status": status()}) == []
    (failed,) = desk.wait(200, lambda: {"status": status(**failure)})
    assert failed.startswith("Mill Creek: a gauge (Bridge) has failed. A flood may be missed.")
    (mended,) = desk.wait(200, lambda: {"status": status()})
    assert mended.startswith("Mill Creek: the gauge (Bridge) works again.")


@pytest.mark.parametrize("stays_configured", [True, False])
def test_a_failed_gauge_that_is_replaced_is_no_longer_an_outage_and_did_not_recover(desk, stays_configured):
    def failed():
        return {"status": status(quality="missing")}

    def replaced():
        message = status()
        old = status(quality="missing")["inputs"] if stays_configured else {}
        message["inputs"] = old | {"new_stage": message["inputs"]["stage"]}
        message["health"] = "degraded" if stays_configured else "ok"
        for threshold in message["thresholds"].values():
            threshold["series"] = "new_stage"
        return {"status": message}

    desk = desk(lost_after=30)
    (said,) = desk.wait(60, failed)
    assert "has failed" in said and desk.runs[-1]["FLOODEDGE_OUTAGE"]
    assert desk.wait(60, replaced) == []
    assert desk.runs[-1]["FLOODEDGE_OUTAGE"] == ""


def test_a_failed_gauge_is_told_though_the_status_does_not_describe_its_thresholds(desk):
    (said,) = desk(lost_after=30).wait(60, lambda: {"status": status(quality="missing", thresholds={})})
    assert "has failed" in said


def test_a_group_can_do_without_outages(desk):
    desk = desk(lost_after=10, outages=False)
    assert desk.hear(OFFLINE) + desk.wait(60) == []


@given(
    st.lists(
        st.builds(Part, st.sampled_from(Need), st.text("ab 水", max_size=200).map(str.strip)), max_size=6
    ),
    st.integers(70, 200),
)
def test_a_message_never_passes_its_limit_and_loses_nothing_that_fits(parts, limit):
    whole = " ".join(part.text for part in parts if part.text)
    assert len(fit(parts, limit)) <= limit
    assert len(whole) > limit or fit(parts, limit) == whole


def test_long_names_and_meanings_give_way_to_the_advice(desk):
    desk = desk()
    desk.hear({"status": status(name="Bridge over the " + "very " * 50 + "long river", thresholds={})})
    (said,) = desk.hear({"alert/watch": alert("watch", "observed", meaning="wet " * 50)})
    assert len(said) <= 160 and "has been reached. 2.30 m" in said and said.endswith("Close the ford.")


def all_messages():
    return {
        "forecast/stage": forecast(),
        **standing(),
        "alert/watch": alert("watch", "observed", peak=3.0, peak_time=None),
    }


ODD = [
    None,
    True,
    -1,
    0,
    9e14,
    1e300,
    float("nan"),
    "",
    " ",
    "{0}",
    "\0\ud800",
    "1800-01-01",
    "2199-12-31",
    [],
    {},
    [{}],
]


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(list(places(all_messages()))), st.sampled_from(ODD))
def test_no_one_odd_field_keeps_a_flood_from_being_told(desk, path, odd):
    published = with_part(all_messages(), path, odd)
    desk = desk(repeat_every=5, lost_after=5)
    said = desk.hear(published)
    desk.restart()
    assert said and all(len(text) <= 160 and text.isprintable() for text in said + desk.wait(15))
    assert desk.relay[-1] == "observed" or "exercise" in path
    assert all(value.isprintable() for run in desk.runs for value in run.values())
