"""Join the built-in and the trained forecast of a target, as a calibration says. This changes nothing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from floodedge.errors import ModelError
from floodedge.events import Array
from floodedge.station.alerts.exceedance import PEAK_Z
from floodedge.station.forecast.drafts import Draft, Notes
from floodedge.station.forecast.members import Pair
from floodedge.station.forecast.spread import Z, widen
from floodedge.station.forecast.verification import Calibration
from floodedge.station.models.built_in.network import shipped
from floodedge.station.models.built_in.regression import EVERY

SETTLED = 1000  # the steps that the built-in model must see before it is no longer new
BLIND_GROWTH = 1.8  # of a blind estimate's error in a step, as a multiple of a forecast's
BLIND_KEPT = 0.98
IS_NEW = "the built-in model is still new to this river"

_PEAK_Z = np.array(PEAK_Z)


class BlindErrors(NamedTuple):
    """The standard deviation of the station's own estimate of the target."""

    now: float
    next_step: float


def blend(draft: Draft, pair: Pair, calibrations: Sequence[Calibration], model_name: str) -> Draft:
    """The finished draft. There is a calibration for each step."""
    shares, corrections, band_factors = np.array(
        [(calibration.share, calibration.correction, calibration.band_factor) for calibration in calibrations]
    ).T
    changes = mixed(pair, slice(None), shares[:, None, None])
    blind_error = blind_errors(pair, changes[-1], calibrations[-1]).now  # a blind step comes alone

    central = changes[..., 0]
    if not pair.blind_for:
        central = central + corrections[:, None] * pair.site.model.lead_steps
    central = central + pair.levels[:, None]
    bands = changes[..., 1:] * band_factors[:, None, None] + central[..., None]
    leads = widen(np.concatenate([central[..., None], bands], axis=-1)[:, None], blind_error)

    peaks = moved_peaks(pair.prediction.peaks, pair.prediction.leads[:, :1, :, 0], central[:, None])
    peaks = _blind_peaks(peaks, pair.levels, blind_error)
    if not math.isfinite(leads.sum() + peaks.sum()):
        raise ModelError(f"the blended forecast of {draft.series} is nonsense")
    notes = [old + new for old, new in zip(draft.notes, _notes(pair, calibrations, model_name), strict=True)]
    return replace(
        draft, leads=np.maximum(leads, draft.floor), peaks=peaks, notes=notes, network=shipped().name
    )


def mixed(pair: Pair, steps: int | slice, share: Array | float) -> Array:
    """The changes of some steps, with the trained model at its `share`."""
    built_in: Array = pair.built_in[steps]
    if pair.trained is None:
        return built_in
    changes: Array = built_in + share * (pair.trained[steps] - built_in)
    return changes


def blind_errors(pair: Pair, changes: Array, calibration: Calibration) -> BlindErrors:
    """The error grows as the band does over the first leads of `changes`, and at least as a random walk's."""
    stride = pair.site.model.stride
    lead = min(EVERY * stride, len(changes))
    _, low, *_, high = changes[lead - 1].tolist()
    growth = BLIND_GROWTH * calibration.band_factor * (high - low) / (2 * Z.item(-1)) * stride / lead
    if not pair.blind_for:
        return BlindErrors(now=0.0, next_step=growth)
    age = pair.blind_for / stride
    error = max(calibration.blind_error, growth * math.sqrt(age)) * min(age, 1)
    return BlindErrors(now=error, next_step=BLIND_KEPT * error + growth)


def moved_peaks(peaks: Array, built_in: Array, value: Array) -> Array:
    """The built-in model's `peaks`, moved by as much as the highest of `value` differs from its own.

    The last axis of `built_in` and `value` is the leads, and `peaks` has PEAK_LEVELS after that.
    """
    level = peaks[..., 0]
    ours, theirs = (np.maximum.accumulate(np.maximum(path, level), axis=-1) for path in (value, built_in))
    moved = np.maximum(peaks + (ours - theirs)[..., None], level[..., None])
    moved[..., 0] = level
    rising: Array = np.maximum.accumulate(moved, axis=-2)
    return rising


def _blind_peaks(scenarios: Array, levels: Array, blind_error: float) -> Array:
    """Widened peaks. While the gauge is silent, the present level is uncertain too."""
    lowest = (levels + PEAK_Z[0] * blind_error)[:, None, None]
    peaks: Array = np.maximum(widen(scenarios, blind_error, _PEAK_Z), lowest)
    peaks[..., :1] = lowest
    return peaks


def _notes(pair: Pair, calibrations: Sequence[Calibration], model_name: str) -> list[Notes]:
    if pair.trained is None:
        return [(IS_NEW,) if seen < SETTLED else () for seen in pair.site.solution.steps_seen.tolist()]
    note = f"{model_name} has lately been wrong, so the forecast leans on the built-in model"
    return [(note,) if calibration.is_failing else () for calibration in calibrations]
