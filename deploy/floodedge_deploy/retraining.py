"""Train a successor to a station's model, and find out whether it is better.

The floods since the present model's training are split in time. The successor learns from all that came
before the later half, and both are tried on that half. The model that was tried is the one recommended.
"""

import logging
import tempfile
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

import numpy as np

from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.records import Record
from floodedge.records.playback import Table, tabulate
from floodedge.station.models.model import Model
from floodedge.times import DAY, format_time, parse_time
from floodedge_deploy.comparison import Flood, compare, excerpt, objection
from floodedge_trainer.floods import SMALLEST, find_floods
from floodedge_trainer.problem import describe
from floodedge_trainer.training import FEWEST_FLOODS, train

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recommendation:
    report: str
    better_model: bytes | None = None


def retrain(config: Config, record: Record, present: Model | None, method: str, seed: int) -> Recommendation:
    """Without a `present` model, the new model is compared with the built-in one."""
    if present:
        present.check_fits(config)
    table = tabulate(config, record)
    floods = _floods(config, table, present)
    if not present:
        if len(floods) <= FEWEST_FLOODS:
            return Recommendation(
                f"Training needs {FEWEST_FLOODS} floods and a later one to judge it by, and the record has "
                f"{len(floods)}. Keep the built-in model, which goes on learning."
            )
        trial = floods[FEWEST_FLOODS:][(len(floods) - FEWEST_FLOODS) // 2 :]
        return _train_and_compare(
            config, record, table=table, trial=trial, present=None, method=method, seed=seed
        )
    since, until = (parse_time(present.manifest[key], UTC) for key in ("trained_from", "trained_to"))
    unseen = [flood for flood in floods if flood.first > until]
    if not unseen:
        return Recommendation(
            f"There has been no flood since {format_time(until)}, where the training of {present.name} "
            "ended, so no new model can be judged fairly. Keep the present one."
        )
    if table.start > since + DAY:
        log.warning("The present model learnt from %s on; give that history too.", format_time(since))
    return _train_and_compare(
        config,
        record,
        table=table,
        trial=unseen[len(unseen) // 2 :],
        present=present,
        method=method,
        seed=seed,
    )


def _train_and_compare(
    config: Config,
    record: Record,
    table: Table,
    trial: list[Flood],
    present: Model | None,
    method: str,
    seed: int,
) -> Recommendation:
    new, content = _train_until(config, record, last=trial[0].first - table.step, method=method, seed=seed)
    comparisons = compare(config, record, table=table, floods=trial, present=present, new=new)
    lines = [
        f"Present model: {present.name}, trained to {present.manifest['trained_to']}"
        if present
        else "Present model: the built-in one",
        f"New model:     {new.name}, trained to {new.manifest['trained_to']}",
        f"{'Simulated floods' if config.station.simulated else 'Floods'} that neither was trained on:",
        *(f"  {format_time(first)} to {format_time(last)}" for first, last in trial),
        *(line for comparison in comparisons for line in comparison.lines()),
    ]
    if reason := objection(comparisons):
        return Recommendation(
            "\n".join([*lines, f"Keep the present model. The new one is no better: {reason}."])
        )
    return Recommendation("\n".join([*lines, "The new model is better, and is recommended."]), content)


def _floods(config: Config, table: Table, present: Model | None) -> list[Flood]:
    """The floods that matter at this gauge. `find_floods` alone gives the largest rises, however small."""
    if not config.targets:
        raise DataError("no series is a target; add target = true to the one to forecast")
    target = min(config.targets, key=lambda series: not series.is_river)
    values, times = table[target.name], table.times.tolist()
    signal = present.signals[target.name] if present else describe(config, table, target.name)
    return [
        Flood(first=times[rows[0]], last=times[rows[-1]])
        for rows in find_floods(values, config.station.leads)
        if _range_of(values[rows]) >= SMALLEST * (signal.high - signal.typical)
    ]


def _range_of(values: np.ndarray) -> float:
    seen = values[np.isfinite(values)]
    return float(np.ptp(seen)) if len(seen) else 0.0


def _train_until(config: Config, record: Record, last: int, method: str, seed: int) -> tuple[Model, bytes]:
    with tempfile.TemporaryDirectory(prefix="floodedge-") as folder:
        path = Path(folder, "trial.model")
        try:
            model = train(config, excerpt(record, last=last), path, method=method, seed=seed).model
        except DataError as error:
            cause = str(error).partition(";")[0]
            raise DataError(
                f"up to {format_time(last)}, {cause}; give the station's history as DATA"
            ) from None
        return model, path.read_bytes()
