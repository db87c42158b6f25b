"""Sensors that lie. An alert ends only on believable evidence, and no high reading is met with silence."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodedge.codec import encode
from floodedge.events import Alert, Forecast, Observation, Reading
from floodedge.outputs.messages import alert_message
from floodedge.outputs.status import online_status
from floodedge.station.readings.gauge import Gauges
from floodedge.station.state_machine import Station
from rig import through_json

T0, STEP = 1_720_000_800, 600
CALM = [1.0, 1.01] * 4
RISE = [1.1, 1.3, 1.6, 1.9, 2.2, 2.5, 2.7]
FALL = [2.6, 2.4, 2.2, 2.0, 1.8, 1.6, 1.45, 1.3, 1.2, 1.1, 1.05]
RAISED = len(CALM) + 4  # the step at which RISE passes the threshold
UPSTREAM = '[series.upstream]\nkind = "level"\nunit = "m"'


def play(config, stage, rain=0.0, restart=False, prepare=None, **others):
    """A reading of each series at each step, or None for silence. A restart is made at every step."""
    columns = {"rain": rain if isinstance(rain, list) else [rain] * len(stage), **others, "stage": stage}
    station, seen = Station(config), SimpleNamespace(alerts=[], readings=[], statuses=[])
    if prepare:
        prepare(station)
    for number in range(len(stage)):
        now, outputs = T0 + STEP * number, []
        for name, values in columns.items():
            if number < len(values) and values[number] is not None:
                outputs += station.receive(Reading(name, now, values[number]))
        outputs += station.tick(now)
        seen.alerts += [output for output in outputs if isinstance(output, Alert)]
        seen.readings += [output for output in outputs if isinstance(output, Observation)]
        if restart:
            saved, station = through_json(station.checkpoint()), Station(config)
            station.restore(
                saved, [reading for reading in seen.readings if reading.time >= now - station.memory]
            )
        seen.statuses.append(encode(online_status(station, now=now, uptime=STEP * number)))
    seen.changes = [
        ((alert.time - T0) // STEP, alert.state) for alert in seen.alerts if alert.renewed is None
    ]
    seen.states = [state for _, state in seen.changes]
    seen.checks = [reading.check for reading in seen.readings if reading.series == "stage"]
    seen.unknown = [status["thresholds"]["warning"]["unknown"] for status in seen.statuses]
    return seen


def jitter(level, count, size=0.003):
    return (level + np.random.default_rng(0).normal(0, size, count)).round(3).tolist()


@pytest.mark.parametrize(
    "failure",
    [
        [-3.3] * 200,
        jitter(-3.3, 200),
        jitter(0.0, 200, 0.05),
        jitter(1.0, 200),
        [1.7] * 200,
        [-3.3, 2.7] * 30,
    ],
    ids=["drowned", "drowned, noisy", "torn away", "reads low water", "steps to one value", "flickers"],
)
def test_a_sensor_that_fails_in_a_flood_does_not_end_the_alert(configure, failure):
    seen = play(configure(), CALM + RISE + failure + failure[:1])
    assert seen.changes == [(RAISED, "observed")]
    assert seen.statuses[-1]["inputs"]["stage"]["quality"] == "failed"
    assert seen.statuses[-1]["faults"] == [seen.unknown[-1]]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("rise", [[1.9, 2.3, 2.6, 2.6], [1.8, 1.95, 2.05, 2.02]])
def test_after_a_steep_fall_only_a_river_that_moves_on_ends_the_alert(configure, rise, restart):
    flood = [1.7] * 4 + rise  # the station has not seen low water
    stays = play(configure(), flood + jitter(1.65, 40), restart=restart)
    assert stays.states == ["observed"] and "fall" not in stays.checks
    recedes = play(configure(), flood + np.linspace(1.65, 1.45, 10).tolist(), restart=restart)
    assert recedes.states == ["observed", "clear"]


def test_a_sensor_that_goes_under_twice_is_not_taken_for_dry_the_second_time(configure):
    lake = [2.01, 2.02, 2.03, 2.02]
    seen = play(configure(), lake + [1.7] * 3 + [1.99, 1.98] * 3 + [1.7] * 20)
    assert seen.states == ["observed"]


def as_flow(config):
    flow = replace(config.series["stage"], kind="flow", unit="m3/s")
    return replace(config, series=config.series | {"stage": flow})


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("before", "failure"),
    [
        ([0.0] * 4 + [0.4, 0.8], [0.0] * 8 + [0.9] + [0.0] * 20),
        ([1.5] * 4, [0.5] * 8 + [1.6] + [0.5] * 20),
        ([1.5] * 4, [None, *jitter(0.006, 20, 0.002)]),
    ],
    ids=["surfaces at a doubted flow", "surfaces at a believed flow", "trickles"],
)
def test_a_failed_flow_gauge_does_not_end_the_alert_by_its_own_movements(configure, before, failure, restart):
    seen = play(as_flow(configure()), before + RISE[2:] + failure, rain=1.0, restart=restart)
    assert seen.states == ["observed"]


@pytest.mark.parametrize("restart", [False, True])
def test_a_failure_just_after_a_sharp_rise_is_not_taken_for_the_end_of_a_spike(configure, restart):
    stage = [0.0] * 4 + [0.2, 0.8, 5.0] + [0.0, 0.0, 6.0, 0.0, 0.0, 4.0] + [0.0] * 12
    seen = play(as_flow(configure()), stage, rain=4.0, restart=restart)
    assert (seen.checks[6:8], seen.states) == (["", "fall"], ["observed"])


@pytest.mark.parametrize("back_at", [FALL, FALL[-3:] + CALM, [1.0] * 8], ids=["in flood", "after it", "dry"])
def test_a_sensor_that_comes_back_can_end_the_alert(configure, back_at):
    seen = play(configure(), CALM + RISE + [0.0] * 30 + back_at)
    assert seen.states == ["observed", "clear"]
    assert seen.statuses[-1]["faults"] == []


def test_a_flood_is_seen_through_lost_echoes_and_two_doubted_readings_agree(configure):
    seen = play(configure(), [*CALM, 3.0, -3.3, 3.2, -3.3, 3.3], rain=4.0)
    assert seen.checks[-5:] == ["spike", "fall", "", "fall", ""]
    assert [(alert.state, alert.confirmed) for alert in seen.alerts] == [
        ("observed", False),
        ("observed", True),
    ]


def test_a_fall_to_the_old_level_undoes_one_reading_but_not_two(configure):
    assert play(configure(), [*CALM, 1.75, 1.0], rain=4.0).checks[-2:] == ["", ""]
    assert play(configure(), [*CALM, 3.0, 3.1, 1.0], rain=4.0).checks[-3:] == ["spike", "", "fall"]


def test_a_jump_is_unknown_at_once_and_an_unconfirmed_alert_a_step_later(configure):
    seen = play(configure(), [*CALM, 3.6, None, None], rain=3.0)
    assert "3.6 m" in seen.unknown[len(CALM)]
    assert seen.changes == [(len(CALM) + 1, "observed")]
    message = alert_message(configure(), seen.alerts[0])
    assert (message.confirmed, message.probability) == (False, None)
    assert "Not yet confirmed" in message.text


def test_an_unconfirmed_alert_that_proves_false_says_so(configure):
    seen = play(configure(), [*CALM, 3.6, None, *CALM])
    assert "was not confirmed" in alert_message(configure(), seen.alerts[-1]).text


def test_nonsense_confirms_nothing(configure):
    assert play(configure(), [*CALM, 1.5, 65.535, 65.535, 65.535, *CALM]).changes == []
    ultrasonic = configure(stage="scale = 0.001\nsensor_height = 4.2")
    seen = play(ultrasonic, [3200, 3201, 0, 0, 3200])
    assert (seen.changes, seen.checks[2:4]) == ([], ["range", "range"])
    assert "impossible values" in seen.unknown[2]


@pytest.mark.parametrize(("rain", "check"), [(0.0, "spike"), (0.3, "spike"), (3.0, "")])
def test_the_allowance_grows_with_the_rain(configure, rain, check):
    assert play(configure(), [*CALM, 1.7], rain).checks[-1] == check


@pytest.mark.parametrize("stuck", [[0.65] * 40, jitter(0.65, 40, 0.001)], ids=["exactly", "with jitter"])
def test_a_gauge_that_does_not_move_in_a_storm_is_not_believed_until_it_does(configure, stuck):
    seen = play(configure(), [*stuck, 0.9], rain=[0.0] * 8 + [8.0] * 20 + [0.0] * 13)
    assert seen.checks[-10:-1] == ["stuck"] * 9 and seen.readings[-1].usable == 0.9
    assert "does not change" in seen.unknown[-2] and seen.unknown[-1] is None


def test_a_gauge_that_freezes_on_a_steep_rise_makes_its_threshold_unknown(configure):
    *_, before, after = play(configure(), [*CALM, 1.2, 1.5, 1.5, 1.5], rain=4.0).unknown
    assert before is None and "may be stuck" in after


def test_a_lost_echo_is_seen_at_a_shallow_river_that_is_falling_fast(configure):
    config = configure(warning='[thresholds.low]\nseries = "stage"\nvalue = 0.35')
    seen = play(config, [0.15, 0.16, 0.3, 0.6, 1.0, 0.83, 0.42, -0.09], rain=4.0)
    assert seen.checks[-2:] == ["", "fall"]


def test_another_gauge_can_show_that_one_is_stuck_but_a_tide_cannot(configure):
    config, tide = configure(warning=UPSTREAM), (1.5 * np.sin(np.arange(300) * 2 * np.pi / 74.5)).tolist()
    assert play(config, [0.65] * 30, upstream=CALM + RISE + [2.8] * 15).checks[-1] == "stuck"
    assert set(play(config, [None] * 80 + [0.65] * 220, upstream=tide).checks) == {""}


def test_a_change_of_datum_at_another_gauge_shows_nothing(configure):
    seen = play(configure(warning=UPSTREAM), [0.65] * 30, upstream=CALM + [5.0, 5.01] * 11)
    assert set(seen.checks) == {""}


@pytest.mark.parametrize(("level", "rain"), [(0.0, 6.0), (1.2, 2.0)], ids=["dry gauge", "weir"])
def test_a_steady_level_is_believed_through_ordinary_rain(configure, level, rain):
    assert set(play(configure(), [level] * 400, rain=[0.0] * 200 + [rain] * 20 + [0.0] * 180).checks) == {""}


def test_readings_that_fail_flat_after_end_no_alert(configure):
    config = configure(stage='flat_after = "20min"', warning='hold = "1h"')
    assert play(config, CALM + RISE + FALL[:5] + [1.8] * 20).states == ["observed"]


def test_a_gauge_without_a_threshold_may_change_its_datum(configure):
    moved = CALM + [level - 3 for level in CALM * 2]
    seen = play(configure(warning=UPSTREAM), CALM * 3, upstream=moved)
    checks = [reading.check for reading in seen.readings if reading.series == "upstream"]
    assert checks[len(CALM) :] == ["fall"] * 6 + [""] * 10


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (CALM, [level - 3 for level in CALM * 2 + RISE + FALL]),
        (CALM, jitter(0.03, 200, 0.004)),
        (CALM, [level * 100 for level in CALM * 2 + RISE + FALL]),
        (CALM, [level + 300 for level in CALM * 25]),
        (CALM + RISE, np.linspace(0.4, -1, 200).tolist()),
    ],
    ids=["moved up", "left on the bank", "centimetres", "above the sea", "slides away in a flood"],
)
def test_a_sensor_far_off_its_datum_stays_unknown_until_it_returns(configure, before, after, restart):
    seen = play(configure(), before + after + [before[-1] + 0.02], restart=restart)
    assert all(seen.unknown[len(before) : -1]) and seen.unknown[-1] is None
    assert seen.changes == ([] if before == CALM else [(RAISED, "observed")])


def test_values_in_another_unit_are_named_as_such(configure):
    (fault,) = play(configure(), CALM + [101.0, 102.0] * 9).statuses[-1]["faults"]
    assert "100 times the earlier ones" in fault and "scale" in fault


def test_a_history_may_change_its_datum(configure):
    gauges = Gauges(configure(), is_history=True)
    levels = CALM + [level - 3 for level in CALM * 2]
    checks = [gauges.observe(Reading("stage", T0 + STEP * n, level)).check for n, level in enumerate(levels)]
    assert checks[len(CALM) :] == ["fall"] * 6 + [""] * 10


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("echoes", "rain", "back"),
    [
        ([2.6, 2.61], 0.0, 1.0),
        ([2.7] * 30, 0.0, 1.0),
        ([2.6, 2.9, 2.5, 2.75], 0.0, 1.02),
        ([3.0] * 4, 2.0, 1.2),
    ],
    ids=["two", "a parked lorry", "leaves", "in rain, while the river rises"],
)
def test_a_return_from_false_echoes_ends_their_alert_after_the_hold(configure, echoes, rain, back, restart):
    seen = play(
        configure(), CALM * 8 + echoes + jitter(back, 8), rain=[0.0] * 60 + [rain] * 20, restart=restart
    )
    assert seen.changes[1:] == [(64 + len(echoes) + 2, "clear")] and seen.statuses[-1]["faults"] == []


def test_false_echoes_are_refuted_although_the_tide_has_moved_on(configure):
    stage = (1 + 0.7 * np.sin(np.arange(260) * 2 * np.pi / 74.5)).round(3)
    stage[175:195] = jitter(3.5, 20)
    assert play(configure(), stage.tolist()).changes == [(176, "observed"), (197, "clear")]


def test_a_short_flash_flood_is_not_refuted_by_a_probe_that_reads_about_low_water(configure):
    assert play(configure(), CALM * 8 + [2.6, 3.0, 2.8, 2.5] + jitter(0.93, 12)).states == ["observed"]


def test_a_flash_flood_is_not_refuted_by_a_sensor_that_fails_to_the_old_level(configure):
    assert play(configure(), CALM * 8 + [2.4, 2.7, 2.9, 3.0, 2.95, 2.9, 2.8] + CALM).states == ["observed"]


def test_max_fall_allows_a_river_that_does_fall_so_fast(configure):
    assert play(configure(stage="max_fall = 20"), CALM + RISE + CALM).states == ["observed", "clear"]


@pytest.mark.parametrize("every", [2, 3, 6])
def test_a_slow_gauge_ends_its_alerts_and_is_not_missing_between_readings(configure, every):
    levels = (CALM + RISE + FALL) * 2
    seen = play(configure(), [value for level in levels for value in [level] + [None] * (every - 1)])
    assert seen.states == ["observed", "clear"] * 2
    assert set(seen.unknown[3 * every :]) == {None}


def test_a_gauge_that_always_comes_after_its_step_has_closed_ends_its_alerts(configure):
    station, states = Station(configure(stage='max_age = "10min"')), []
    for number, level in enumerate(CALM + RISE + FALL):
        now = T0 + STEP * number
        outputs = [*station.receive(Reading("rain", now, 0)), *station.tick(now)]
        outputs += station.receive(Reading("stage", now, level))
        states += [output.state for output in outputs if isinstance(output, Alert) and output.renewed is None]
    assert states == ["observed", "clear"]


def test_a_gauge_that_reports_on_change_is_given_its_heartbeat_but_an_outage_teaches_nothing(configure):
    hourly = [1.0, *[None] * 5] * 12
    config = configure(stage="max_fall = 2")  # no river that has been so still turns as sharply as this one
    seen = play(config, hourly + RISE + FALL + hourly + [None] * 12)
    assert set(seen.unknown[18:-12]) == {None}
    assert "no reading of stage" in seen.unknown[-1]
    assert play(configure(), CALM + [None] * 18 + CALM + [None] * 4).unknown[-1]


@pytest.mark.parametrize("keys", ["dry_when_absent = true", ""])
def test_a_rain_gauge_that_sends_only_its_tips_ends_its_alerts(configure, keys):
    config = configure(rain=keys, warning='[thresholds.downpour]\nseries = "rain"\nvalue = 30\nover = "1h"')
    seen = play(config, (CALM * 2 + [1.2, 1.21] * 2) * 8, rain=([8.0] * 6 + [None] * 74) * 2)
    assert seen.states == ["observed", "clear"] * 2
    assert seen.statuses[-1]["inputs"]["rain"]["quality"] == "good"


def test_silence_is_not_dry_weather_when_nothing_else_is_heard_either(configure):
    downpour = '[thresholds.downpour]\nseries = "rain"\nvalue = 30\nover = "1h"'
    seen = play(configure(rain="dry_when_absent = true", warning=downpour), CALM + [None] * 40, [8.0] * 8)
    assert seen.states == ["observed"]


def test_late_readings_are_judged_by_their_neighbours_and_their_flood_is_logged(configure):
    levels = CALM + RISE + FALL
    order = [*range(len(CALM)), len(levels) - 1, *range(len(CALM), len(levels) - 1)]
    station = Station(configure())
    outputs = [
        output for n in order for output in station.receive(Reading("stage", T0 + STEP * n, levels[n]))
    ]
    assert all(output.usable for output in outputs if isinstance(output, Observation))
    alerts = [(output.state, output.late) for output in outputs if isinstance(output, Alert)]
    assert alerts == [("observed", True), ("clear", True)]


def test_a_calm_backlog_does_not_end_an_alert_of_a_newer_reading(configure):
    levels, station = CALM * 3 + RISE, Station(configure())
    for number in [0, 1, len(levels) - 2, len(levels) - 1, *range(2, len(levels) - 2)]:
        station.receive(Reading("stage", T0 + STEP * number, levels[number]))
        assert station.monitors["warning"].state == "observed" or number in (0, 1, len(levels) - 2)


def test_a_forecast_that_rests_on_one_jump_is_not_certain_and_ends_when_the_jump_is_refuted(configure):
    def forecast_from_upstream(station):
        def issue(steps):
            for step in steps:
                leads = 3 * step.window[-1, upstream] + np.tile([0, -0.1, -0.05, 0.05, 0.1], (6, 1))
                yield {"stage": Forecast("stage", step.time, STEP, leads, "m", "test", "normal")}

        upstream = list(station.gauges).index("upstream")
        station.forecaster.issue = issue

    upstream = [0.42] * 8 + [1.15] + [0.42] * 7
    seen = play(configure(warning=UPSTREAM), CALM * 2, 3.0, prepare=forecast_from_upstream, upstream=upstream)
    assert seen.changes == [(8, "forecast"), (9, "clear")]
    assert (seen.alerts[0].confirmed, seen.alerts[0].outlook.probability) == (False, 0.75)


@pytest.mark.parametrize("every", [1, 4])
def test_a_threshold_on_the_rate_of_rise(configure, every):
    config = configure(warning='[thresholds.fast]\nseries = "stage"\nvalue = 0.5\nrise_within = "30min"')
    levels = [1.0] * 9 + [1.2, 1.4, 1.6, 1.8] + [1.8, 1.81] * 8
    seen = play(config, [level if n % every == 0 else None for n, level in enumerate(levels)])
    assert seen.changes[0] == (11 if every == 1 else 12, "observed")
    texts = [alert_message(config, alert).text for alert in seen.alerts]
    assert "rising fast. A rise of 0.60 m in 30 min" in texts[0] and "no longer rising" in texts[-1]


def test_a_restart_at_any_step_changes_nothing(configure):
    stage = CALM + RISE + [-3.3] * 150 + FALL + [1.05] * 30 + [1.1, 3.6, None] + CALM
    rain = [0.0] * 176 + [8.0] * 20
    undisturbed, restarted = (play(configure(), stage, rain, restart) for restart in (False, True))
    assert {"fall", "stuck", "spike"} <= set(undisturbed.checks)
    assert (restarted.readings, restarted.alerts) == (undisturbed.readings, undisturbed.alerts)


@given(
    rise=st.floats(0.03, 0.35),
    peak=st.floats(2.2, 6),
    false_level=st.floats(-8, 1.0),
    noise=st.sampled_from([0, 0.002, 0.03]),
    share=st.sampled_from([0.5, 0.9, 1]),
    rain=st.sampled_from([0.0, 0.3, 6.0]),
    seed=st.integers(0, 999),
)
def test_no_alert_ends_after_a_fall_that_no_river_could_make(
    configure, rise, peak, false_level, noise, share, rain, seed
):
    rng, rising = np.random.default_rng(seed), np.arange(1, peak + rise, rise).tolist()
    failed = np.where(rng.random(170) < share, false_level + rng.normal(0, noise, 170), rising[-1])
    assert play(configure(), CALM + rising + failed.round(3).tolist(), rain).states == ["observed"]


@given(
    st.lists(
        st.tuples(
            st.sampled_from([1, 1, 1, 2, 7, 0, -1, -6, -500]),
            st.one_of(st.floats(0.5, 4), st.sampled_from([-3.3, 0, 1, 2.5, 65.535, 1e7])),
            st.sampled_from([None, 0, 9]),
        ),
        max_size=30,
    )
)
def test_no_reading_over_a_threshold_is_met_with_silence(configure, readings):
    station, now = Station(configure()), T0
    for number, (steps, level, rain) in enumerate(readings):
        now += STEP * max(steps, 0)
        if rain is not None:
            station.receive(Reading("rain", now, rain))
        if not station.receive(reading := Reading("stage", now + STEP * min(steps, 0) - number, level)):
            station.notice(reading)  # as the daemon does with another value for a time that it has
        status = encode(online_status(station, now=now, uptime=now - T0))
        is_told = status["alerts"]["warning"] == "observed" or status["thresholds"]["warning"]["unknown"]
        assert level < 2 or is_told


@pytest.mark.parametrize(("silence", "check"), [(0, "spike"), (1000, "gap")])
def test_a_flow_may_change_more_in_a_long_silence_than_in_a_step(configure, silence, check):
    assert play(as_flow(configure()), CALM + [None] * silence + [5.0]).checks[-1] == check
