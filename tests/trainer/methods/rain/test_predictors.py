import numpy as np
import pytest

from floodedge.errors import ConfigError, DataError
from floodedge_trainer.methods.rain.lags import decode, encode, lagged, variables
from floodedge_trainer.methods.rain.predictors import PredictorSets
from floodedge_trainer.methods.rain.storms import by_storm, sample

NAN = np.nan
KM_A_DEGREE = 111.195


def every_hour(problem, window=8):
    return PredictorSets(problem), problem.batch(np.arange(len(problem.table.values)), window)


@pytest.mark.parametrize(
    ("station", "centre", "distance", "angle"),
    [
        ((24, 121), (25, 121), KM_A_DEGREE, 90),
        ((24, 121), (21, 121), 3 * KM_A_DEGREE, -90),
        ((0, 121), (0, 123), 2 * KM_A_DEGREE, 0),
        ((0, -179.5), (0, 179.5), KM_A_DEGREE, 180),
        ((0, 0), (45, 90), 90 * KM_A_DEGREE, 45),
        ((24, 121), (24, 121), 0, 0),
    ],
)
def test_distance_and_angle_come_from_the_stations_position(problem_of, station, centre, distance, angle):
    place = {"latitude": station[0], "longitude": station[1]}
    predictors, batch = every_hour(problem_of(station=place, rain=[0], lat=[centre[0]], lon=[centre[1]]))
    track = predictors.typhoon.track(batch)
    east, north = track.east[0, -1], track.north[0, -1]
    assert track.distance[0, -1] == pytest.approx(distance, rel=1e-4, abs=0.01)
    turn = np.radians(angle)
    assert (east, north) == pytest.approx(
        (distance * np.cos(turn), distance * np.sin(turn)), rel=1e-4, abs=0.01
    )


def test_three_hourly_bulletins_give_the_true_speed(problem_of):
    latitudes = np.repeat([20.0, 20.6, 21.2], 3)
    predictors, batch = every_hour(problem_of(rain=[0] * 9, lat=latitudes, lon=[121] * 9))
    assert predictors.typhoon.track(batch).northward[3:, -1] == pytest.approx(0.2 * KM_A_DEGREE, rel=1e-3)


def test_a_new_storm_does_not_move_from_where_the_last_one_was(problem_of):
    problem = problem_of(rain=[0] * 4, name=[7, 7, 8, 8], lat=[27, 27, 20, 20.1], lon=[121] * 4)
    predictors, batch = every_hour(problem)
    speeds = predictors.typhoon.track(batch).northward[:, -1]
    assert speeds == pytest.approx([0, 0, 0, 0.1 * KM_A_DEGREE], abs=0.01)


def test_the_storm_total_restarts_with_each_name_and_survives_a_gap(problem_of):
    problem = problem_of(
        rain=[9, 1, 2, 3, 4, 5, 6], name=[NAN, 7, 7, NAN, 7, 8, 8], wind=[NAN, 30, 30, NAN, 30, 40, 40]
    )
    predictors, batch = every_hour(problem)
    assert predictors.storm_total(batch).tolist() == [0, 1, 3, 0, 10, 5, 11]


def test_without_names_a_gap_in_the_bulletins_ends_a_storm(problem_of):
    predictors, batch = every_hour(problem_of(rain=[1, 2, 3, 4, 5], wind=[30, 30, NAN, 40, 40]))
    assert predictors.storm_total(batch).tolist() == [1, 3, 0, 4, 9]


def test_the_richest_set_that_is_reporting_is_used(problem_of):
    problem = problem_of(
        rain=[0] * 8,
        name=[NAN, 7, 7, 0, NAN, NAN, 8, NAN],
        wind=[NAN, 30, 30, 30, NAN, NAN, 30, NAN],
        vane=[NAN, NAN, 90, NAN, NAN, NAN, NAN, NAN],
    )
    predictors, batch = every_hour(problem)
    used = predictors.richest(batch, {letters: np.full(8, letters) for letters in predictors.sets})
    assert used.tolist() == ["R", "RT", "RTW", "RW", "RW", "RW", "RT", "R"]


def test_rain_fades_across_a_gap(problem_of):
    predictors, batch = every_hour(problem_of(rain=[10, 10, *[NAN] * 6]))
    rain = predictors.rain(batch)["rain"][:, -1]
    assert rain[1] == 10 and rain[2] > 9 and rain[-1] < 1 and (np.diff(rain) <= 0).all()


def test_two_bits_are_a_lag_length_and_a_bearing_wraps(problem_of):
    predictors, batch = every_hour(problem_of(rain=[1, 2, 3], wind=[30] * 3, vane=[0, 0, 360]))
    found = variables(predictors, "RTW", batch)
    bits = np.array([1, 0, 0, 0, 0, 1], bool)
    lags = decode(found, bits)
    assert lags == {"rain": 2, "wind": 0, "vane": 1} and (encode(lags) == bits).all()
    assert lagged(found, lags)[-1] == pytest.approx([2, 3, 0, 1], abs=1e-6)


def test_no_storm_is_split_between_folds(problem_of):
    rain = np.random.default_rng(0).gamma(0.3, 8, 300)
    names = np.repeat([1, 2, 3, 4, 5, 1], 50)
    problem = by_storm(problem_of(rain=rain, name=names, wind=[30] * 300))
    assert problem.floods == [range(start, start + 50) for start in range(0, 300, 50)]
    hours = sample(PredictorSets(problem), 8, 3, 1000)["RT"]
    assert [len(set(hours.folds[hours.rows // 50 == storm])) for storm in range(6)] == [1] * 6


def test_one_typhoon_is_too_few_to_learn_from(problem_of):
    rain, wind = np.zeros(600), np.full(600, NAN)
    rain[50::100] = rain[51::100] = 5
    wind[30:70] = 30
    assert [*sample(PredictorSets(problem_of(rain=rain, wind=wind)), 8, 5, 1000)] == ["R"]


def test_a_short_record_is_refused(problem_of):
    with pytest.raises(DataError, match=r"rain has only 2 wet steps.*longer record"):
        sample(PredictorSets(problem_of(rain=([0] * 9 + [3] + [0] * 9) * 2)), 8, 5, 1000)


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"station": {"latitude": None}, "lat": [20], "lon": [120]}, "need station.latitude"),
        ({"lat": [20]}, "half of a storm's position"),
        ({"toml": '[rain_model]\npredictors = "RW"', "wind": [30]}, 'needs a weather series.*use "RT"'),
        ({"toml": '[rain_model]\npredictors = "RT"'}, 'needs a storm series.*use "R"'),
    ],
)
def test_a_predictor_that_cannot_be_had_names_the_fix(problem_of, given, reason):
    with pytest.raises(ConfigError, match=reason):
        PredictorSets(problem_of(rain=[0], **given))


def test_rain_alone_needs_no_position(problem_of):
    problem = problem_of('[rain_model]\npredictors = "R"', {"latitude": None}, rain=[0], lat=[20], lon=[120])
    assert PredictorSets(problem).sets == ["R"]
