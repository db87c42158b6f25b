"""An alert's text, from [words] and from the sentences of [alerts] that replace them."""

from dataclasses import replace

import pytest

from floodedge.events import Alert, Outlook
from floodedge.outputs.messages import alert_message, cancellation

T0 = 1_720_000_800  # 10:00 UTC
OUTLOOK = Outlook(0.72, T0 + 1800, 2.3, T0 + 3000)
EXPECTED = Alert("warning", T0, "forecast", 1, 1.4, OUTLOOK, observed_at=T0, trend=0.6)
REACHED = replace(EXPECTED, state="observed", observed=2.1, previous="forecast")
ENDED = Alert("warning", T0, "clear", 3, 1.5, None, previous="observed", observed_at=T0, trend=-0.3)


@pytest.mark.parametrize(
    ("alert", "text"),
    [
        (
            EXPECTED,
            "may be reached at 10:30 (72 %). 1.40 m and rising at 10:00. Crest about 2.30 m at 10:50.",
        ),
        (REACHED, "has been reached. 2.10 m and rising at 10:00. Crest about 2.30 m at 10:50."),
        (
            replace(REACHED, outlook=replace(OUTLOOK, still_rising=True)),
            "has been reached. 2.10 m and rising at 10:00. About 2.30 m by 10:50, still rising.",
        ),
        (replace(REACHED, observed=2.3, trend=0.0), "has been reached. 2.30 m and steady at 10:00."),
        (
            replace(REACHED, confirmed=False, outlook=None, trend=None),
            "has been reached. Not yet confirmed. 2.10 m at 10:00.",
        ),
        (
            replace(EXPECTED, observed=None, blind=True),
            "may be reached at 10:30 (72 %). Crest about 2.30 m at 10:50. The gauge is not reporting.",
        ),
        (replace(EXPECTED, renewed=T0 + 3600), "may be reached (72 %). 1.40 m and rising at 10:00."),
        (ENDED, "is over. 1.50 m and falling at 10:00."),
        (replace(ENDED, previous="forecast"), "is no longer expected. 1.50 m and falling at 10:00."),
        (replace(ENDED, confirmed=False), "was not confirmed. 1.50 m and falling at 10:00."),
    ],
)
def test_each_kind_of_alert_in_the_usual_words(configure, alert, text):
    message = alert_message(configure(), alert)
    assert (message.text, message.own_words) == (f"Test Bridge: warning (2.00 m) {text}", False)


def test_rain_has_a_sum_and_no_crest(configure):
    config = configure(warning='[thresholds.wet]\nseries = "rain"\nvalue = 40\nover = "3h"')
    alert = Alert("wet", T0, "observed", 1, 42.0, replace(OUTLOOK, peak=55.0))
    assert alert_message(config, alert).text == (
        "Test Bridge: wet (40.00 mm in 3 h) has been reached. 42.00 mm in 3 h at 10:00. "
        "About 55.00 mm in 3 h by 10:50."
    )


def test_a_cancellation_is_no_all_clear(configure):
    config = configure()
    assert cancellation(config, alert_message(config, REACHED, exercise=True), T0 + 60).text == (
        "EXERCISE. Test Bridge: warning (2.00 m) is no longer watched. The danger may not be over."
    )


def test_a_translation_in_words_reaches_the_alert(configure):
    words = '[words]\nreached = "{threshold} ist erreicht."\nrising = "{level}, steigt."\nexercise = "ÜBUNG"'
    message = alert_message(configure(warning=words), replace(REACHED, outlook=None), exercise=True)
    assert message.text == "ÜBUNG. Test Bridge: warning (2.00 m) ist erreicht. 2.10 m, steigt."
    assert not message.own_words


def test_the_sentence_can_be_translated_and_is_in_local_time(configure):
    words = '[alerts]\nforecast = "{station}：{crossing} 可能達到 {value} {unit}（{probability}%）"'  # noqa: RUF001
    message = alert_message(configure(station='timezone = "Asia/Taipei"', warning=words), EXPECTED)
    assert message.text == "Test Bridge：18:30 可能達到 2 m（72%）"  # noqa: RUF001
    assert message.own_words


OWN_SENTENCES = """
[thresholds.fast]
series = "stage"
value = 0.5
rise_within = "30min"
[alerts]
time_format = "%Hh%M"
exercise = "Drill:"
forecast = "forecast {crossing} {probability}."
observed = "observed {observed} {unit}."
outlook = "outlook {peak} {peak_time}."
clear = "clear {label}."
withdrawn = "withdrawn {time}."
refuted = "refuted."
cancelled = "cancelled {threshold} {value}."
rising = "rising {span}."
slower = "slower."
blind = "blind."
unconfirmed = ""
"""


@pytest.mark.parametrize(
    ("alert", "text"),
    [
        (replace(EXPECTED, blind=True), "forecast 10h30 72. blind."),
        (replace(REACHED, confirmed=False), "observed 2.1 m. outlook 2.3 10h50."),
        (replace(REACHED, outlook=None), "observed 2.1 m."),
        (ENDED, "clear stage."),
        (replace(ENDED, previous="forecast"), "withdrawn 10h00."),
        (replace(ENDED, confirmed=False), "refuted."),
        (replace(REACHED, threshold="fast", outlook=None), "rising 30min."),
        (replace(ENDED, threshold="fast"), "slower."),
    ],
)
def test_each_key_of_alerts_replaces_its_part_and_leaves_no_english(configure, alert, text):
    config = configure(warning=OWN_SENTENCES)
    assert alert_message(config, alert, exercise=True).text == f"Drill: {text}"
    assert cancellation(config, alert_message(config, REACHED), T0).text == "cancelled warning 2."
