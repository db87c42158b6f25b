"""Blending the sources of coming rain by how they verify, and correcting radar by a gauge."""

from types import SimpleNamespace

import numpy as np
import pytest

from floodedge.config import parse_config
from floodedge.events import Alert, Forecast, Observation, RainForecast, Reading
from floodedge.station.rain.sources import RainSources
from floodedge.station.readings.grid import Grid
from floodedge.station.state_machine import Station
from rig import through_json
from storms import START

STEP, LEADS = 1800, 6
CONFIG = """
[station]
id = "a"
step = "30min"
horizon = "3h"
[series.gauge]
kind = "rain"
unit = "mm"
[series.rain]
kind = "rain"
unit = "mm"
radar.box = [0, 0, 1, 1]
"""


class Site:
    def __init__(self, keys=""):
        self.config, self.now = parse_config(CONFIG + keys), START
        self.grid = Grid(self.config, 200)
        self.rain = RainSources(self.config, self.grid)

    def advance(self, **depths):
        self.now += STEP
        for name, depth in depths.items():
            self.grid.add(Observation(name, self.now, depth, depth, self.now - STEP))

    def offer(self, source, depths):
        spreads = (0.2,) * len(depths) if source == "nowcast" else ()
        self.rain.add(RainForecast("rain", self.now, self.now, STEP, tuple(depths), source, spreads))

    def given(self, modelled=None, name="rain"):
        """The expected rain that a level model gets, and its sources."""
        part = SimpleNamespace(step=STEP, leads=LEADS, signals=[name], inputs=[name], forecasts_river=True)
        totals = {}
        if modelled is not None:
            leads = np.repeat(np.cumsum(modelled)[:, None], 5, 1)
            totals["rain_total"] = Forecast("rain_total", self.now, STEP, leads, "mm", "m", "normal")
        self.rain.verify(self.now)
        depths, source, cases = self.rain.future(self.now).scenarios(part, totals)
        self.rain.expect(cases, self.now)
        return depths[0, :, 0], source

    def live(self, fallen, source, said):
        """`said` makes a source's forecast from the rain that will fall."""
        for row in range(len(fallen) - LEADS):
            self.advance(rain=fallen[row])
            forecast = said(fallen[row + 1 : row + 1 + LEADS])
            if source != "model":
                self.offer(source, forecast)
            given = self.given(forecast if source == "model" else None)
        return given


def showers(seed, steps=200):
    rng = np.random.default_rng(seed)
    return (np.convolve(rng.exponential(3, steps) * (rng.random(steps) < 0.2), [1, 1, 0.5], "same")).round(2)


def test_the_nowcast_gives_way_to_an_outside_forecast_and_that_to_the_own_estimate():
    site = Site()
    site.offer("nowcast", [4] * 4)
    assert site.given() == (pytest.approx([4, 4, 4, 4, np.nan, np.nan], nan_ok=True), "nowcast+own")
    site.offer("outside", [1] * 5)
    depths, source = site.given()
    assert source == "nowcast+radar+own" and np.isnan(depths[5])
    assert 4 > depths[0] > depths[1] > depths[3] > depths[4] == 1


def test_a_nowcast_soon_goes_stale_and_a_long_forecast_does_not():
    site = Site()
    site.offer("nowcast", [4] * 4)
    site.offer("outside", [1] * 12)
    sources = []
    for _ in range(7):
        site.advance()
        sources.append(site.given()[1])
    assert sources == ["nowcast+radar", *["radar"] * 5, "own"]


@pytest.mark.parametrize("source", ["nowcast", "outside", "model"])
def test_a_good_source_is_used_as_it_is(source):
    depths, _ = Site().live(np.append(showers(1), [5] * LEADS), source, lambda truth: truth)
    assert depths == pytest.approx([5] * LEADS, rel=0.05)


@pytest.mark.parametrize("source", ["nowcast", "outside", "model"])
def test_a_source_that_cries_wolf_is_dropped(source):
    noise = iter(5 * showers(2, 200 * LEADS).reshape(-1, LEADS))
    depths, told = Site().live(showers(1), source, lambda truth: next(noise))
    assert told == "own" and np.isnan(depths).all()


def test_a_source_that_doubles_the_rain_is_halved():
    depths, _ = Site().live(np.append(showers(1), [0] * 12 + [5] * LEADS), "outside", lambda truth: 2 * truth)
    assert depths == pytest.approx([5] * LEADS, rel=0.25)


def test_the_rain_model_must_earn_its_place_unless_verification_is_off():
    assert Site().given([2] * LEADS)[1] == "own"
    assert Site("verify_forecasts = false").given([2] * LEADS) == (pytest.approx([2] * LEADS), "model")


def test_the_weights_outlive_a_restart():
    first, second = Site(), Site()
    first.live(showers(1, 60), "outside", lambda truth: 2 * truth)
    second.rain, second.now = RainSources(first.config, first.grid), first.now
    second.rain.restore(through_json(first.rain.checkpoint()))
    for _ in range(LEADS + 2):
        first.advance(rain=1.0)
        second.now = first.now
        for site in (first, second):
            site.offer("outside", [6] * LEADS)
        assert np.array_equal(first.given()[0], second.given()[0], equal_nan=True)
    assert not (first.given()[0] > 5).any()


@pytest.mark.parametrize(("caught", "factor"), [(4.0, 2), (0.0, 1), (0.1, 0.5), (60.0, 3)])
def test_a_gauge_corrects_the_radar_within_limits(caught, factor):
    site = Site('radar.gauge = "gauge"')
    for _ in range(12):
        site.advance(rain=2.0, gauge=caught)
    site.offer("nowcast", [2] * LEADS)
    assert site.grid.window(site.now, 1)[0, 1] == pytest.approx(2 * factor, rel=0.06)
    assert site.given()[0] == pytest.approx([2 * factor] * LEADS, rel=0.06)


def test_a_model_that_knows_only_the_gauge_gets_the_nowcast_as_the_gauge_would_measure_it():
    site = Site()
    for _ in range(12):
        site.advance(rain=2.0, gauge=4.0)
    site.offer("nowcast", [2] * LEADS)
    assert site.given(name="gauge") == (pytest.approx([4] * LEADS, rel=0.06), "nowcast")
    assert site.grid.window(site.now, 1)[0, 1] == 2


def test_the_nowcast_stands_in_for_a_frame_that_is_late():
    site = Site()
    site.advance(rain=1.0)
    site.offer("nowcast", [3, 2])
    site.advance()
    window = site.grid.window(site.now, 2)
    site.rain.future(site.now).fill_latest(window, ["gauge", "rain"])
    assert window[:, 1].tolist() == [1, 3] and np.isnan(window[:, 0]).all()


def test_a_nowcast_warns_of_a_rain_threshold():
    threshold = '[thresholds.downpour]\nseries = "rain_total"\nover = "1h"\nvalue = 10\n'
    station = Station(parse_config(CONFIG + threshold))
    outputs = station.receive(Reading("gauge", START, 0.0)) + station.receive(Reading("rain", START, 0.0))
    outputs += station.receive(RainForecast("rain", START, START, STEP, (1, 9, 9, 0), "nowcast", (0.3,) * 4))
    (total,) = (
        output for output in outputs if isinstance(output, Forecast) and output.series == "rain_total"
    )
    assert (total.leads[:, 0].tolist(), total.rain_source) == ([1, 10, 19, 19], "nowcast")
    assert [output.state for output in outputs if isinstance(output, Alert)] == ["forecast"]
