"""What a nowcast costs beside pysteps, and how often its band holds: nowcast.py cost | band

`cost` needs pysteps and OpenCV; PYSTEPS_PYTHON may name another interpreter that has them.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SHARED = Path(__file__).resolve().parents[2] / "shared"
STORM, FRAMES = SHARED / "storms/fi-20160928.npz", 30

sys.dont_write_bytecode = True
sys.path.insert(0, str(SHARED / "judge"))


def outline(storm, box: tuple[int, int, int, int]) -> tuple[float, ...]:
    """A judge's catchment, in degrees."""
    (west, south, east, north), (rows, columns) = storm.edges, storm.rain.shape[1:]
    (top, bottom, left, right), x, y = box, (east - west) / columns, (north - south) / rows
    return west + left * x, north - bottom * y, west + right * x, north - top * y


def frame(storm, number: int):
    from floodedge.payloads.grids import Grid, cells_of, make_geometry

    geometry = make_geometry(tuple(storm.edges), *storm.rain.shape[:0:-1])
    cells = cells_of(storm.rain[number][None, ::-1])
    return Grid(
        geometry,
        time=int(storm.time[number]),
        start=None,
        period=60 * storm.step_min,
        unit="mm/h",
        values_at=cells,
    )


def radar_series(storm, box: tuple[int, int, int, int]):
    from floodedge.config import Series
    from floodedge.config.payload import Radar
    from floodedge.payloads.radar_series import RadarSeries

    return RadarSeries(Series(name="rain", kind="rain", unit="mm", radar=Radar(box=outline(storm, box))))


def timed(work, jobs) -> None:
    """Print the median processor time of the jobs, and the peak memory, for the parent process."""
    seconds = []
    for job in jobs:
        began = time.process_time()
        work(job)
        seconds.append(time.process_time() - began)
    peak = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    print(json.dumps([1000 * statistics.median(seconds), int(peak.split()[1]) / 1000]))


def daemon(folder: str, nowcast: str) -> None:
    """Each frame from its bytes to the commit of all that follows from it."""
    from paho.mqtt.client import MQTTMessage

    from floodedge import load_config
    from floodedge.service.clock import DrillClock
    from floodedge.service.live_station import LiveStation

    config = load_config(Path(folder, f"{nowcast}.toml")).with_flags(db=Path(folder, f"{nowcast}.db"))
    station = LiveStation(config, DrillClock(config))

    def receive(path: Path) -> None:
        message = MQTTMessage(topic=b"radar")
        message.payload = path.read_bytes()
        station.receive(message)
        station.commit()

    timed(receive, sorted(Path(folder).glob("*.gz")))


def pysteps(folder: str) -> None:
    import nowcast_peers

    rain = np.load(Path(folder, "rain.npy"))
    timed(lambda last: nowcast_peers.lk(rain[:last], 5, 1.0, [(145, 155, 145, 155)]), range(3, len(rain)))


def cost() -> None:
    from score_nowcast import Storm

    from floodedge.payloads import encode_grid

    storm = Storm(STORM)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "rain.npy"), storm.rain[:8])
        for at, rates in zip(storm.time[:FRAMES].tolist(), storm.rain, strict=False):
            message = encode_grid(rates, storm.edges, at, 300, unit="mm/h", compress=True)
            Path(folder, f"{at}.gz").write_bytes(message)
        for nowcast in ("false", "true"):
            Path(folder, f"{nowcast}.toml").write_text(
                '[station]\nid = "a"\nstep = "5min"\n'
                '[series.rain]\nkind = "rain"\nunit = "mm"\ntopic = "radar"\n'
                f"radar = {{box = {list(outline(storm, (145, 155, 145, 155)))}, nowcast = {nowcast}}}\n"
            )

        def child(*arguments: str, python: str = sys.executable) -> np.ndarray:
            environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            output = subprocess.check_output([python, __file__, *arguments], env=environment, text=True)
            return np.array(json.loads(output.splitlines()[-1]))

        without, with_it = child("daemon", folder, "false"), child("daemon", folder, "true")
        peer = child("pysteps", folder, python=os.environ.get("PYSTEPS_PYTHON", sys.executable))
    rows = {"The daemon without a nowcast": without, "What the nowcast adds": with_it - without}
    print("| A frame of 300 x 300 cells | Processor ms | Peak MB | Ratio of time |\n|---|--:|--:|--:|")
    peer_milliseconds, _ = peer
    for title, (milliseconds, megabytes) in (rows | {"pysteps, Lucas-Kanade": peer}).items():
        print(f"| {title} | {milliseconds:.0f} | {megabytes:.0f} | {milliseconds / peer_milliseconds:.3f} |")


def band() -> None:
    """On the judge's tasks, for the depth of the next hour."""
    from score_nowcast import HEAVY_MM, load

    from floodedge.station.rain import offers

    hours = []
    for storm in load():
        observed = storm.observed()
        for place, box in enumerate(storm.boxes.values()):
            radar = radar_series(storm, box)
            for issue, fell in zip(storm.issues, observed[:, place, 1], strict=True):
                for number in range(max(issue - 5, 0), issue + 1):
                    inputs = radar.read(frame(storm, number), with_nowcast=number == issue)
                hours.append([fell, *(offers.band(inputs[0], z * offers.Z95)[11] for z in (-1, 1))])
    fell, low, high = np.transpose(hours)
    for least in (0.1, 1, HEAVY_MM):
        held = ((low <= fell) & (fell <= high))[fell >= least]
        print(f"Of {len(held)} hours with {least:g} mm or more, the 90 % band holds {held.mean():.2f}")


if __name__ == "__main__":
    {"cost": cost, "band": band, "daemon": daemon, "pysteps": pysteps}[sys.argv[1]](*sys.argv[2:])
