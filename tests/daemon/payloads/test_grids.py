import gzip
import json
import re

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from floodedge.config.payload import Radar
from floodedge.errors import BadMessage, ConfigError
from floodedge.events import RainForecast, Reading
from floodedge.payloads import encode_grid
from floodedge.payloads.catchment import Catchment, Geometry

T = 1_723_097_400
BOX = (10, -1, 12, 1)  # four cells of equal area
RADAR = 'kind = "rain"; forecast_topic = "f"'
WHOLE = f"{RADAR}; radar.box = [10, -1, 12, 1]"
NAN = np.nan


def observe(reader, depths, **options):
    return reader.decode("t", encode_grid(depths, BOX, T, 600, **options), T)


def outline(folder, shape):
    path = folder / "catchment.geojson"
    path.write_text(shape if isinstance(shape, str) else shapely.to_geojson(shape))
    return f'{RADAR}; radar.catchment = "{path}"'


def mean_by_shapely(shape, values, west, south, cell):
    """Rows run from the south. Areas are on the sphere: longitude by the sine of latitude."""
    rows, columns = np.indices(values.shape)
    x, y = west + columns * cell, south + rows * cell
    left, bottom, right, top = shape.bounds
    near = (x < right) & (x + cell > left) & (y < top) & (y + cell > bottom) & ~np.isnan(values)
    pieces = shapely.intersection(shapely.box(x[near], y[near], x[near] + cell, y[near] + cell), shape)
    on_sphere = shapely.transform(pieces, lambda p: np.column_stack([p[:, 0], np.sin(np.radians(p[:, 1]))]))
    return np.average(values[near], weights=shapely.area(on_sphere))


@pytest.mark.parametrize("compress", [False, True])
def test_cells_weigh_by_their_area_in_the_catchment(decoder, compress):
    reader = decoder(x=f"{RADAR}; radar.box = [10.5, 0, 12, 1]")  # half of the north-west, all the north-east
    assert observe(reader, [[3, 6], [50, 50]], compress=compress) == [
        Reading(series="x", time=T, value=5.0, period=600, converted=True)
    ]


def test_cells_shrink_towards_the_pole(decoder):
    reader = decoder(x=f"{RADAR}; radar.box = [0, -30, 1, 90]")
    [reading] = reader.decode("t", encode_grid([[3], [0]], (0, -30, 1, 90), T, 600), T)
    assert reading.value == pytest.approx(1)


@pytest.mark.parametrize(
    ("keys", "depths", "expected"),
    [
        ("", [[0, 0], [0, 0]], [(0, False)]),
        ("", [[NAN, 3], [3, 6]], [(4, True)]),
        ("", [[-99, 9999], [2, 6]], [(4, True)]),
        ("missing = [255]", [[255, 3], [3, 6]], [(4, True)]),
        ("radar.dry = [-99]", [[-99, 3], [3, 6]], [(3, False)]),
        ("", [[NAN, NAN], [NAN, 6]], []),
        ("radar.min_cover = 1", [[NAN, 3], [3, 6]], []),
        ("radar.min_cover = 0", [[NAN, NAN], [NAN, NAN]], []),
        ("radar.shift = [0.5, 0]", [[2, 8], [2, 8]], [(4, True)]),
    ],
)
def test_dry_missing_and_partly_covered_are_kept_apart(decoder, keys, depths, expected):
    assert [(r.value, r.partial) for r in observe(decoder(x=f"{WHOLE}; {keys}"), depths)] == expected


def test_catchment_beyond_the_grid(decoder):
    [reading] = observe(decoder(x=f"{RADAR}; radar.box = [9, -1, 12, 1]"), np.ones((2, 2)))
    assert (reading.value, reading.partial) == (1, True)
    assert observe(decoder(x=f"{RADAR}; radar.box = [0, -1, 11, 1]"), np.ones((2, 2))) == []
    assert observe(decoder(x=f"{RADAR}; radar.box = [0, 10, 1, 11]"), np.ones((2, 2))) == []


def test_grid_with_longitudes_to_360(decoder):
    reader = decoder(x=f"{RADAR}; radar.box = [-100, 30, -99, 31]")
    assert reader.decode("t", encode_grid([[1, 2]], (259, 30, 261, 31), T, 600), T)[0].value == 2


@pytest.mark.parametrize(
    ("sent", "declared", "depth"), [("mm", "in", 6), ("cm", "mm", 1524), ("mm/h", "", 25.4)]
)
def test_depths_come_in_the_series_unit(decoder, sent, declared, depth):
    assert observe(decoder(x=f'{WHOLE}; unit = "{declared}"'), [[152.4]], unit=sent)[0].value == depth


def test_forecast_stops_at_its_first_unseen_period(decoder):
    payload = encode_grid([[[1]], [[2]], [[NAN]], [[4]]], BOX, T, 600, start=T - 60)
    assert decoder(x=WHOLE).decode("f", payload, T) == [
        RainForecast(series="x", time=T, start=T - 60, period=600, depths=(1, 2))
    ]
    with pytest.raises(BadMessage, match="forecast_topic"):
        decoder(x=WHOLE).decode("t", payload, T)


def test_one_grid_feeds_several_catchments(decoder):
    reader = decoder(a=WHOLE, b=f"{RADAR}; radar.box = [10, 0, 11, 1]")
    assert [(r.series, r.value) for r in observe(reader, [[8, 0], [0, 0]])] == [("a", 2), ("b", 8)]


@pytest.mark.parametrize(
    "change",
    [
        *({"grid": grid} for grid in ([], [[]], [1, 2], [[1, 2], [3]], [[True]], [["1"]])),
        *({"grid": grid} for grid in ([[np.inf]], [[10**400]], [[0] * 5001])),
        *({"box": box} for box in (None, [10, -1, 12], [12, -1, 10, 1], [0, 0, 5e5, 5e5], [0, 0, 1e-300, 1])),
        *({"period": None}, {"period": -1}, {"unit": "dBZ"}, {"time": "noon"}),
    ],
)
def test_malformed_grid_is_refused(decoder, change):
    body = json.loads(encode_grid([[1]], BOX, T, 600)) | change
    with pytest.raises(BadMessage):
        decoder(x=WHOLE).decode("t", json.dumps(body).encode(), T)


def test_grid_without_a_catchment_says_so(decoder):
    with pytest.raises(BadMessage, match=r"\[series.x.radar\]"):
        observe(decoder(x=RADAR), [[1]])


def test_weights_are_computed_once_for_each_geometry():
    catchment = Catchment(Radar(box=BOX))
    first = catchment.weights(Geometry(*BOX, 2, 2))
    assert len(catchment.weights(Geometry(*BOX, 4, 4)).cells) == 16
    assert catchment.weights(Geometry(*BOX, 2, 2)) is first


corners = st.lists(st.tuples(st.integers(-8, 48), st.integers(-8, 48)), min_size=3, max_size=12, unique=True)


@given(corners, corners, st.booleans())
def test_weights_agree_with_shapely(tmp_path_factory, shore, lake, clockwise):
    """Corners fall on a quarter-cell lattice, so that edges often run along grid lines and off the grid."""
    land, water = (
        shapely.make_valid(shapely.Polygon(np.array(ring) / 400)).buffer(0) for ring in (shore, lake)
    )
    shape = shapely.orient_polygons(land.difference(water), exterior_cw=clockwise)
    if shape.area < 1e-9:
        return
    path = tmp_path_factory.getbasetemp() / "shape.geojson"
    path.write_text(shapely.to_geojson(shape))
    weights = Catchment(Radar(catchment=path)).weights(
        Geometry(west=0, south=0, east=0.1, north=0.08, columns=10, rows=8)
    )
    shares = np.zeros(80)
    shares[weights.cells] = weights.shares
    y, x = np.divmod(np.arange(80), 10)
    cells = shapely.box(x / 100, y / 100, (x + 1) / 100, (y + 1) / 100)
    assert shares == pytest.approx(shapely.area(shapely.intersection(cells, shape)) / shape.area, abs=1e-5)


def test_features_with_heights_and_an_outlet(decoder, tmp_path):
    ring = [[10, 0, 350], [11, 0, 360], [11, 1, 340], [10, 0, 350]]
    parts = [{"type": "Point", "coordinates": [10, 0]}, None, {"type": "Polygon", "coordinates": [ring]}]
    shape = {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "geometry": part} for part in parts],
    }
    assert observe(decoder(x=outline(tmp_path, "\ufeff" + json.dumps(shape))), [[7, 0], [0, 0]])[0].value == 7


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("<kml/>", "not valid GeoJSON"),
        ('{"type": "Polygon", "coordinates": [[]]}', "not valid GeoJSON"),
        ('{"type": "Point", "coordinates": [1, 2]}', "no polygon"),
        (shapely.box(3e5, 27e5, 4e5, 28e5), "EPSG:4326"),
        (shapely.box(24, 121, 25, 122), "in that order"),
    ],
)
def test_bad_outline_stops_the_start(decoder, tmp_path, text, fix):
    with pytest.raises(ConfigError, match=fix):
        decoder(x=outline(tmp_path, text))


@pytest.mark.parametrize(
    "keys",
    [
        "radar = {}",
        "radar.box = [24, 121, 25, 122]",
        'radar.catchment = "absent.json"',
        'radar.box = [0, 0, 1, 1]; unit = "mm/h"',
    ],
)
def test_bad_radar_table_stops_the_start(decoder, keys):
    with pytest.raises(ConfigError):
        decoder(x=f"{RADAR}; {keys}")


def qpesums(content, product="O-B0045-001", **changes):
    """A product of today's edition over BOX, as XML."""
    parameters = {
        "StartPointLongitude": 10.5,
        "StartPointLatitude": -0.5,
        "GridResolution": 1,
        "Precipitation": "mm",
    }
    parameters |= {
        "DateTime": "2024-08-08T14:10:00+08:00",
        "GridDimensionX": 2,
        "GridDimensionY": 2,
    } | changes
    tags = "".join(f"<{key}>{value}</{key}>" for key, value in parameters.items() if value is not None)
    dataset = f"<datasetInfo><parameterSet>{tags}</parameterSet></datasetInfo><contents><content>{content}"
    dataset += "</content></contents>"
    return f"<cwaopendata><dataid>{product}</dataid><dataset>{dataset}</dataset></cwaopendata>".encode()


def test_qpesums_rows_run_from_the_south(decoder):
    reader = decoder(x=f"{RADAR}; radar.box = [11, -1, 12, 0]")
    assert reader.decode("t", qpesums("1, 2.0E+00,\n3,4,"), T) == [
        Reading(series="x", time=T, value=2, period=3600, converted=True)
    ]


def test_no_echo_is_dry_in_a_forecast_only(decoder):
    def forecast(content, keys=""):
        inputs = decoder(x=f"{WHOLE}; {keys}").decode("f", qpesums(content, "F-B0046-001"), T)
        return [forecast.depths for forecast in inputs]

    assert forecast("-99,-99,4,4") == [(2,)]
    assert forecast("-99,-99,4,4", "missing = [-99]") == [(4,)]
    assert forecast("-99,-99,-99,-99") == []
    assert decoder(x=WHOLE).decode("t", qpesums("-99,-99,4,4"), T) == [
        Reading(series="x", time=T, value=4, period=3600, converted=True, partial=True)
    ]


@pytest.mark.parametrize(
    "payload",
    [
        *map(qpesums, ("", "1,2,3", "1,2,3,4,5", "1,2,nan,4", "1,2,,4", "1,2,3-,4", "1,2,3,1E999")),
        qpesums("1,2,3,4", Precipitation=None, Reflectivity="dBZ"),
        qpesums("1,2,3,4", GridResolution=0),
        qpesums("1,2,3,4", GridDimensionX=10**9),
        qpesums("1,2,3,4")[:-20],
    ],
)
def test_malformed_qpesums_is_refused(decoder, payload):
    with pytest.raises(BadMessage):
        decoder(x=WHOLE).decode("t", payload, T)


def ragged_ring(longitude, latitude, radius):
    """A catchment with a lake and an island."""
    centre = shapely.Point(longitude, latitude)
    island = shapely.Point(longitude + 1.5 * radius, latitude).buffer(radius / 4)
    return (
        centre.buffer(radius, 3).difference(
            shapely.Point(longitude, latitude + radius / 2).buffer(radius / 5)
        )
        | island
    )


def test_real_forecast(decoder, shared, tmp_path):
    packed = (shared / "samples/radar/cwa_F-B0046-001_20240907.json.gz").read_bytes()
    content = json.loads(gzip.decompress(packed))["cwaopendata"]["dataset"]["contents"]["content"]
    values = np.array(content.split(","), float).reshape(561, 441).clip(0)
    x, y, half = 118 + 376 * 0.0125, 20 + 308 * 0.0125, 0.00625
    shape = ragged_ring(x, y, 0.3)
    reader = decoder(
        a=outline(tmp_path, shape), b=f"{RADAR}; radar.box = {[x - half, y - half, x + half, y + half]}"
    )
    mean = mean_by_shapely(shape, values, west=118 - half, south=20 - half, cell=0.0125)
    start, sent = 1_725_709_800, 1_725_710_712  # 11:50 and 12:05:12 UTC on 2024-09-07
    for payload in (packed, gzip.decompress(packed)):
        assert reader.decode("f", payload, T) == [
            RainForecast(
                series="a", time=sent, start=start, period=3600, depths=pytest.approx((mean,), rel=1e-5)
            ),
            RainForecast(
                series="b", time=sent, start=start, period=3600, depths=pytest.approx((88.2,), abs=0.05)
            ),
        ]


def test_real_observation(decoder, shared, tmp_path):
    payload = (shared / "samples/radar/cwb_O-B0045-001_20180328.xml").read_bytes()
    values = np.array(re.search(rb"<content>(.*)</content>", payload)[1].split(b","), float).reshape(95, 75)
    values[values == -1] = NAN
    x, y, half = 117.975 + 5981 % 75 * 0.075, 19.975 + 5981 // 75 * 0.075, 0.0375
    shape = ragged_ring(x, y, 0.4)
    reader = decoder(
        a=outline(tmp_path, shape),
        b=f"{RADAR}; radar.box = {[x - half, y - half, x + half, y + half]}",
        all=f"{RADAR}; radar.box = [117.94, 19.94, 123.56, 27.06]",
        unseen=f"{RADAR}; radar.box = [117.95, 19.95, 118.1, 20.0]",
    )
    mean = mean_by_shapely(shape, values, west=117.975 - half, south=19.975 - half, cell=0.075)
    around, peak, everywhere = reader.decode("t", payload, T)
    assert around.value == pytest.approx(mean, rel=1e-4)
    assert peak == Reading("b", 1_522_180_800, 7.25, 3600, converted=True)  # 2018-03-28T04:00+08:00
    assert (everywhere.series, everywhere.partial) == ("all", True)
