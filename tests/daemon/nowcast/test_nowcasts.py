"""Nowcasts of a made-up storm, from the messages that the daemon receives."""

import numpy as np
import pytest

from floodedge.config import parse_config
from floodedge.events import RainForecast, Reading
from floodedge.nowcast.clutter import find_clutter
from floodedge.nowcast.motion import estimate_motion
from floodedge.payloads import Decoder, encode, encode_grid
from floodedge.station.rain.offers import Z95, band
from storms import BOX, CATCHMENT, EAST, NORTH, START, Storm

STORM = Storm()


def configure(unit="mm", more=""):
    keys = f'kind = "rain"\nunit = "{unit}"\ntopic = "radar"\nradar.box = {CATCHMENT}\n{more}'
    return parse_config(f'[station]\nid = "a"\n[series.rain]\n{keys}')


def inputs_of_last(messages, config=None):
    decoder = Decoder(config or configure())
    return [decoder.decode("radar", message, START) for message in messages][-1]


def nowcast(minutes=(0, 5, 10, 15, 20), storm=STORM, change=lambda rates: rates, config=None):
    forecast, reading = inputs_of_last([storm.message(minute, change) for minute in minutes], config)
    assert (forecast.source, forecast.time, forecast.start) == ("nowcast", reading.time, reading.time)
    return forecast


@pytest.mark.parametrize("speed", [(0.8, 0.3), (-1.7, 0.9), (0.1, -0.4), (0, 0)])
def test_the_motion_is_found(speed):
    storm = Storm(arrives=20, speed=speed)
    down, right = estimate_motion(storm.rates(0)[None], storm.rates(20)[None], 20, 2.0)
    assert (2 * right, -2 * down) == pytest.approx(speed, abs=0.03)


def test_a_storm_is_foreseen_while_the_catchment_is_still_dry():
    depths = nowcast().depths
    assert STORM.depth(15, 20) < 0.1
    assert sum(depths) == pytest.approx(STORM.depth(20, 140), rel=0.3)
    assert 30 <= 5 * (np.argmax(depths) + 1) <= 45


def test_a_storm_beyond_the_near_window_is_followed_too():
    storm = Storm(arrives=100, speed=(1.05, 0), radius=5)
    assert 65 <= 5 * np.argmax(nowcast(storm=storm).depths) <= 85


def test_a_storm_that_has_passed_brings_little():
    assert sum(nowcast(storm=Storm(arrives=-20)).depths) < 0.1 * sum(nowcast().depths)


def test_the_band_holds_the_truth_and_widens_with_the_lead():
    forecast = nowcast()
    truth = [STORM.depth(20, 20 + lead) for lead in range(5, 121, 5)]
    assert (band(forecast, -Z95) <= truth).all() and (truth <= band(forecast, Z95)).all()
    assert (np.diff(forecast.spreads) > 0).all()


def test_a_dry_map_gives_no_rain_and_even_rain_goes_on():
    assert max(nowcast(change=np.zeros_like).depths) == 0
    assert nowcast(change=lambda rates: np.full_like(rates, 12)).depths == pytest.approx([1] * 24, rel=0.01)


@pytest.mark.parametrize("minutes", [(0, 20), (15, 20), (0, 15, 5, 5, 20), (10**6, 0, 10, 20), (-40, 20)])
def test_missing_late_repeated_and_wrongly_stamped_frames_change_little(minutes):
    assert sum(nowcast(minutes).depths) == pytest.approx(sum(nowcast().depths), rel=0.15)


def test_a_late_frame_is_forecast_from_earlier_ones_alone():
    assert nowcast((0, 5, 15, 20, 10)) == nowcast((0, 5, 10))


@pytest.mark.parametrize("minutes", [(20,), (0, 20, 20), (-45, 20)])
def test_a_first_or_repeated_frame_gives_only_its_depth(minutes):
    assert [type(decoded) for decoded in inputs_of_last(map(STORM.message, minutes))] == [Reading]


def test_clutter_neither_stops_the_motion_nor_rains():
    def cluttered(rates):
        rates[[44, 52, 60, 50], [40, 35, 55, 49]] += 150
        return rates

    assert nowcast(change=cluttered).depths == pytest.approx(nowcast().depths, abs=0.1)


def test_a_small_storm_that_stands_still_is_no_clutter():
    assert not find_clutter(np.array([Storm(speed=(0, 0), radius=3).rates(0)] * 4)).any()


def test_at_the_edge_of_coverage_the_storm_still_comes_with_a_wider_band():
    def blind(rates):
        return np.where((EAST < -50) | (NORTH < -35), np.nan, rates)

    whole, cut = nowcast(), nowcast(change=blind)
    assert sum(cut.depths[:12]) == pytest.approx(sum(whole.depths[:12]), rel=0.25)
    dry = nowcast(change=lambda rates: np.where(EAST < -8, np.nan, 0 * rates))
    assert dry.spreads[-1] > 1.5 * nowcast(change=np.zeros_like).spreads[-1]


def test_the_units_of_the_grid_and_the_series_do_not_matter():
    depths = [encode_grid(STORM.rates(m) / 120, BOX, START + 60 * m, 300, unit="cm") for m in range(0, 21, 5)]
    inches, millimetres = inputs_of_last(depths, configure("in"))[0], nowcast()
    assert band(inches, Z95) * 25.4 == pytest.approx(band(millimetres, Z95), rel=0.02)


def test_it_can_be_turned_off():
    messages = map(STORM.message, (0, 20))
    assert len(inputs_of_last(messages, configure(more="radar.nowcast = false"))) == 1


def test_a_logged_nowcast_can_be_fed_again():
    config, forecast = configure(), nowcast()
    assert isinstance(forecast, RainForecast)
    assert Decoder(config).decode(*encode(config, forecast), START) == [forecast]
