"""Each format: an agency's real file, and small ones written here for what that file does not show."""

import bz2
import csv
import gzip
import io
import struct

import h5py
import numpy as np
import pyproj
import pytest
import tifffile
from PIL import Image
from scipy.io import netcdf_file

from floodedge.errors import DataError
from floodedge.radar import is_radar_file
from floodedge.radar.formats import netcdf
from floodedge.times import format_time

TIME = 1723097400  # 2024-08-08 06:10
# Twenty cells a side of 0.1 degrees from 10 E, 50 N, with the first row northernmost. Each is its own number.
CELLS = np.arange(400).reshape(20, 20)
BOX, MEAN = (10.3, 51.4, 10.5, 51.5), 103.5  # row 5, columns 3 and 4
STATED = {"antilope": 'period = "1h"; radar.unit = "0.1 mm"'}


def samples(shared):
    folder = shared / "samples/radar/agencies"
    with (folder / "expected.csv").open() as file:
        for row in csv.DictReader(file):
            box = [float(row[edge]) for edge in ("west", "south", "east", "north")]
            yield folder / row["file"], box, STATED.get(row["file"][:8], ""), row


def test_the_agencies_files_give_their_means(shared, read):
    for path, box, keys, row in samples(shared):
        (reading,) = read(path, box, keys)
        assert (format_time(reading.time)[:16], reading.period) == (row["time_utc"], int(row["period_s"]))
        hours = reading.period / 3600 if row["unit"] == "mm/h" else 1
        assert reading.value == pytest.approx(float(row["mean"]) * hours, rel=0.002), path.name


def test_the_agencies_files_are_refused_when_cut_short(shared, read, tmp_path):
    for path, box, keys, _ in samples(shared):
        (tmp_path / path.name).write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        with pytest.raises(DataError, match=f"{path.name}: it is damaged or incomplete .*; fetch it again"):
            read(tmp_path / path.name, box, keys)


def odim(path, quantity, codes, **what):
    with h5py.File(path, "w") as file:
        file.create_group("what").attrs.update(object="COMP", date="20240808", time="061000")
        corners = {"LL_lon": 10, "LL_lat": 50, "UR_lon": 12, "UR_lat": 52}
        file.create_group("where").attrs.update(projdef="+proj=longlat +datum=WGS84", **corners)
        for number, name in enumerate(("QIND", quantity), 1):
            file.create_dataset(f"dataset1/data{number}/data", data=codes if number > 1 else 0 * codes)
            file.create_group(f"dataset1/data{number}/what").attrs.update(quantity=name, **what)
    return path


def test_an_odim_accumulation_ends_at_its_end_time(read, tmp_path):
    span = {"startdate": "20240808", "starttime": "061000", "enddate": "20240808", "endtime": "071000"}
    (reading,) = read(odim(tmp_path / "a.h5", "ACRR", CELLS, gain=0.1, **span), BOX, 'period = "5min"')
    assert (reading.time, reading.period, reading.value) == (
        TIME + 3600,
        3600,
        pytest.approx(MEAN / 10, rel=1e-3),
    )


@pytest.mark.parametrize(
    ("code", "keys", "rate"),
    [(144, "", 11.53), (144, "radar.z_r = [300, 1.4]", 12.24), (0, "", 0), (60, "", 0), (210, "", 99.85)],
)
def test_reflectivity_becomes_a_rate(read, tmp_path, code, keys, rate):
    path = odim(
        tmp_path / "a.h5", "DBZH", np.full((20, 20), code), gain=0.5, offset=-32, undetect=0, nodata=255
    )
    (reading,) = read(path, BOX, f'period = "6min"; {keys}')
    assert reading.value == pytest.approx(rate / 10, abs=0.001)


def test_no_data_is_not_dry(read, tmp_path):
    path = odim(tmp_path / "a.h5", "RATE", np.where(CELLS == 103, 255, 6), nodata=255)
    (reading,) = read(path, BOX, 'period = "10min"; radar.min_cover = 0.3')
    assert (reading.value, reading.partial) == (1, True)
    with pytest.raises(DataError, match="under min_cover"):
        read(path, BOX, 'period = "10min"; radar.min_cover = 0.9')


def classic_netcdf(path, turned=False):
    with netcdf_file(path, "w") as file:

        def variable(name, axes, values, **attributes):
            made = file.createVariable(name, "d", axes)
            made[:] = values
            made._attributes.update(attributes)

        for name, length in {"time": 2, "lat": 20, "lon": 20}.items():
            file.createDimension(name, length)
        variable("time", ["time"], [7, 6], units="hours since 2024-8-8 0:10:00 UTC")
        variable("lat", ["lat"], 50.05 + np.arange(20) / 10, units="degrees_north")
        variable("lon", ["lon"], 10.05 + np.arange(20) / 10, units="degrees_east")
        axes, cells = (["lon", "lat"], CELLS[::-1].T) if turned else (["lat", "lon"], CELLS[::-1])
        variable("quality", axes, cells)
        variable("precip", ["time", *axes], [cells * 0, cells], units="kg m-2 s-1", scale_factor=1e-5)
    return path


@pytest.mark.parametrize("turned", [False, True])
def test_netcdf_with_a_time_axis_gives_a_reading_for_each_time(read, tmp_path, turned):
    first, second = read(classic_netcdf(tmp_path / "a.nc", turned), BOX)
    assert (first.time, second.time, first.period) == (TIME, TIME + 3600, 3600)
    assert (first.value, second.value) == (pytest.approx(MEAN * 0.036, rel=1e-3), 0)


def geotiff(path, cells=CELLS, scale=0.1, corner=(10, 52), code=(2048, 0, 1, 4326), **options):
    keys = (1, 1, 0, 1, *code)
    tags = [(33550, "d", 3, (scale, scale, 0)), (33922, "d", 6, (0, 0, 0, *corner, 0)), (34735, "H", 8, keys)]
    tifffile.imwrite(path, cells.astype("u2"), extratags=tags, **options)
    return path


KEYS = 'period = "1h"; radar.unit = "0.1 mm"'


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("r_202408080510_202408080610.tif", ""),
        ("2024-08-08T06-10-00.tif", ""),
        ("r2408081410+0800.tif", 'radar.file_time = "r%y%m%d%H%M%z.tif"'),
    ],
)
def test_a_geotiff_takes_its_time_from_its_name(read, tmp_path, name, keys):
    (reading,) = read(geotiff(tmp_path / name, compression="zlib"), BOX, f"{KEYS}; {keys}")
    assert (reading.time, reading.value) == (TIME, pytest.approx(MEAN / 10, rel=1e-3))


def test_a_geotiff_in_lzw_is_read(read, tmp_path):
    path = tmp_path / "202408080610.tif"
    with Image.open(geotiff(tmp_path / "plain.tif")) as image:
        tags = {tag: image.tag_v2[tag] for tag in (33550, 33922, 34735)}
        image.save(path, compression="tiff_lzw", tiffinfo=tags)
    assert read(path, BOX, KEYS)[0].value == pytest.approx(MEAN / 10, rel=1e-3)


def test_a_key_supplies_the_projection(read, tmp_path):
    x, y = pyproj.Proj("EPSG:25832")(10.4, 51.45)
    place = {"scale": 20_000, "corner": (x - 70_000, y + 110_000), "code": (3072, 0, 1, 32767)}
    path = geotiff(tmp_path / "202408080610.tif", **place)
    with pytest.raises(DataError, match=r"set radar\.crs"):
        read(path, BOX, KEYS)
    assert read(path, BOX, f'{KEYS}; radar.crs = "EPSG:25832"')[0].value == pytest.approx(10.3)


@pytest.mark.parametrize(
    ("name", "keys", "told"),
    [
        ("rain.tif", KEYS, "set radar.file_time"),
        ("202408080610.tif", 'period = "1h"', "set radar.unit"),
        ("202408080610.tif", 'radar.unit = "mm"', "set the series' period"),
        ("202408080610.tif", f'{KEYS}; radar.crs = "flat"', "'flat' is not a projection"),
    ],
)
def test_what_a_file_does_not_state_is_asked_for(read, tmp_path, name, keys, told):
    with pytest.raises(DataError, match=told):
        read(geotiff(tmp_path / name), BOX, keys)


def grib(packing, bits, data, bitmap=b"\xff", size=20):
    def section(number, body):
        return struct.pack(">IB", len(body) + 5, number) + body

    corners = struct.pack(">IIBIIIIB", 51_950_000, 10_050_000, 48, 0, 0, 100_000, 100_000, 0)
    body = (
        section(1, bytes(7) + struct.pack(">H5B", 2024, 8, 8, 6, 10, 0) + bytes(2))
        + section(3, bytes(25) + struct.pack(">II", size, size) + bytes(8) + corners)
        + section(4, bytes(4) + bytes([6, 37]) + bytes(23))
        + section(5, struct.pack(">IHfHHBB", 400, packing, 5.0, 0x8001, 1, bits, 0))
        + section(6, bitmap)
        + section(7, data)
    )
    return b"GRIB\0\0\xd1\x02" + struct.pack(">Q", len(body) + 20) + body + b"7777"


def nine_bits(values):
    return np.packbits(values.reshape(-1, 1) >> np.arange(9)[::-1] & 1).tobytes()


def png(pixels):
    Image.fromarray(pixels).save(content := io.BytesIO(), "png")
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        grib(0, 9, nine_bits(CELLS)),
        grib(0, 9, nine_bits(CELLS[CELLS % 7 > 0]), b"\0" + np.packbits(CELLS % 7 > 0).tobytes()),
        gzip.compress(grib(41, 16, png(CELLS.astype("u2")))),
        bz2.compress(grib(41, 24, png(np.dstack([0 * CELLS, CELLS >> 8, CELLS & 255]).astype("u1")))),
    ],
    ids=["simple", "bitmap", "png", "png of 24 bits"],
)
def test_grib_packings(read, tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    (reading,) = read(tmp_path / "a", BOX)
    assert (reading.time, reading.period) == (TIME, 3600)
    assert reading.value == pytest.approx((5 + MEAN / 2) / 10, rel=1e-3)


def test_radolan_reflectivity_lies_where_the_dwd_says(read, tmp_path):
    """The format description puts the south-western corner of this grid at 4.6759 E, 46.1929 N."""
    codes = np.zeros((1100, 900), "u1")
    codes[:20, :20] = 145  # 40 dBZ
    header = b"WX080610100000824BY 990100VS 3SW   2.13.1PR E+00INT   5GP1100x 900MS  6<boo>\x03"
    (tmp_path / "a").write_bytes(header + codes.tobytes())
    (reading,) = read(tmp_path / "a", (4.69, 46.22, 4.8, 46.3))
    assert (reading.time, reading.value, reading.partial) == (
        TIME,
        pytest.approx(11.53 / 12, rel=1e-3),
        False,
    )


def vast(path):
    with h5py.File(odim(path, "RATE", CELLS), "a") as file:
        del file["dataset1/data2/data"]
        file.create_dataset("dataset1/data2/data", (10**5, 10**5), "u1", chunks=(100, 100))


@pytest.mark.parametrize(
    ("write", "told"),
    [
        (vast, "10,000,000,000 cells, and the limit is"),
        (lambda path: path.write_bytes(grib(0, 0, b"", size=60_000)), "and the limit is"),
        (lambda path: path.write_bytes(grib(40, 9, b"")), "template 5.40, .* convert it"),
        (lambda path: path.write_bytes(gzip.compress(b"II*\0" + bytes(2_000_000))), "over 1 MB"),
        (lambda path: tifffile.imwrite(path, CELLS), "no place on the map"),
        (lambda path: h5py.File(path, "w").close(), "name the rain in radar.variable"),
        (lambda path: path.write_text("time,rain\n"), "not a radar file"),
        (lambda path: path.write_bytes(grib(0, 9, b"")), "damaged"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_reason(read, tmp_path, monkeypatch, write, told):
    monkeypatch.setattr("floodedge.radar.opening.MAX_BYTES", 1_000_000)
    write(tmp_path / "a")
    with pytest.raises(DataError, match=told):
        read(tmp_path / "a", BOX, 'period = "5min"')


@pytest.mark.parametrize(
    "content", [b"time,grid\n1,2\n", b"GRIB station,level\n", b'{"value": 1}', b"\x1f\x8bx", b""]
)
def test_other_data_files_are_not_taken_for_radar(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    assert not is_radar_file(tmp_path / "a")


def netcdf_time(count, unit):
    variables = {
        "rain": netcdf.Variable(CELLS[None], ("time", "y", "x"), {}),
        "time": netcdf.Variable(np.array([count]), ("time",), {"units": f"{unit} since 2024-08-08 06:00"}),
        **{axis: netcdf.Variable(np.arange(20), (axis,), {}) for axis in "xy"},
    }
    return netcdf.rasters(variables, "")[0].time


def test_netcdf_units_of_time_that_begin_with_m():
    assert netcdf_time(10, "min") == netcdf_time(600_000, "msec") == TIME
    assert netcdf_time(600_000, "Milliseconds") == TIME
    with pytest.raises(DataError, match="its times are in 'months'"):
        netcdf_time(1, "Months")
