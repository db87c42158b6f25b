"""A check that rain comes before the rises that it causes. Rain on a wrong clock may come after them."""

import logging
from collections.abc import Iterator

import numpy as np

from floodedge.config import Config
from floodedge.events import Array
from floodedge.records.playback import Table
from floodedge.times import DAY, format_duration

log = logging.getLogger(__name__)

FEWEST_WET_STEPS = 20
LEAST_CORRELATION = 0.15
MARGIN = 1.1  # Late rain must correlate this many times as well as any rain that is not late.


def warn_of_late_rain(config: Config, table: Table) -> None:
    for rain, target, delay in late_rain(config, table):
        log.warning(
            f"WARNING: {rain} seems to fall {format_duration(delay)} after {target} rises, and not before. "
            "Its times may be wrong: check the time zones of the files, and the series' period."
        )


def late_rain(config: Config, table: Table) -> Iterator[tuple[str, str, int]]:
    """Each rain series that matches a target's rises best when it is moved earlier, and by how long.

    A delay of one step is passed over, as a small catchment answers within the step of its rain.
    """
    reach = min(max(DAY // table.step, 3), 288, len(table.values) // 4)
    rains = [name for name, series in config.series.items() if series.kind == "rain"]
    for target in (series.name for series in config.targets if series.is_river and reach >= 3):
        rises = np.diff(table[target], prepend=np.nan).clip(min=0)
        for rain in (name for name in rains if np.count_nonzero(table[name] > 0) >= FEWEST_WET_STEPS):
            correlations = _correlations(rises, table[rain], reach)
            timely, late = correlations[: reach + 2].max(), correlations[reach + 2 :]
            if late.max() > max(LEAST_CORRELATION, MARGIN * timely):
                yield rain, target, (int(late.argmax()) + 2) * table.step


def _correlations(rises: Array, rain: Array, reach: int) -> Array:
    """The correlation of the rises with the rain, from `reach` steps before them to as many after.

    Both are taken as square roots, so that a few peaks do not decide it.
    """
    roots = (np.sqrt(np.nan_to_num(series).clip(min=0)) for series in (rises, rain))
    first, second = (series - series.mean() for series in roots)
    size = float(np.linalg.norm(first) * np.linalg.norm(second)) or np.inf
    return np.asarray(np.correlate(np.pad(second, reach), first, "valid") / size)
