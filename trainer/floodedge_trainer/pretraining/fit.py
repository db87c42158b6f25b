"""The network's loss, its gradient, and the training run."""

from itertools import pairwise

import numpy as np

from floodedge.events import PEAK_LEVELS, Array
from floodedge.station.models.built_in.predictors import LEADS
from floodedge_trainer.fitting.adam import minimise
from floodedge_trainer.fitting.bands import LEVELS
from floodedge_trainer.pretraining import network as net
from floodedge_trainer.pretraining.examples import ROWS, Examples, catchment_examples

UNITS, BATCH, RATE, DECAY = (192, 192, 192), 512, 0.002, 0.1
CORNER = 4.0  # of the Huber loss, in errors of "no change"
MEDIAN, BANDS, PEAKS = 0.05, 0.3, 0.5  # the weights of these losses, beside that of the Huber loss

_BY_LEAD = np.where(LEADS > 12, 0.5, 1).astype(np.float32)
_BAND_LEVELS, _PEAK_LEVELS = (np.array(levels, np.float32)[:, None] for levels in (LEVELS, PEAK_LEVELS[1:]))


def simulated_examples(seed: int, catchments: int) -> Examples:
    found = filter(None, (catchment_examples([seed, number]) for number in range(catchments)))
    return Examples(*(np.concatenate(parts) for parts in zip(*found, strict=True)))


def fit_network(examples: Examples, seed: int, steps: int) -> list[Array]:
    """The weights and the biases of each layer in turn."""
    rng = np.random.default_rng(seed)
    layers: list[Array] = []
    for inputs, outputs in pairwise([examples.features.shape[1], *UNITS, net.OUTPUTS * len(LEADS)]):
        layers += [rng.normal(0, inputs**-0.5, (inputs, outputs)), np.zeros(outputs)]
    layers[-2] *= 0.05
    layers = [layer.astype(np.float32) for layer in layers]

    def gradients() -> list[Array]:
        rows = rng.integers(len(examples.features), size=BATCH)
        batch = Examples(*(array.take(rows, axis=0) for array in examples))
        *inputs, raw = net.activations(layers, batch.features.astype(np.float32))
        slope = loss_slope(raw.reshape(BATCH, net.OUTPUTS, -1), batch).reshape(BATCH, -1) / BATCH
        slopes: list[Array] = []
        for layer in reversed(range(len(inputs))):
            slopes = [inputs[layer].T @ slope, slope.sum(0), *slopes]
            if layer:
                slope = slope @ layers[2 * layer].T * (inputs[layer] > 0)
        return slopes

    decays = [DECAY, 0] * (len(UNITS) + 1)  # The biases do not decay.
    minimise(layers, gradients, steps=steps, rate=RATE, decay=decays)
    return layers


def trials_from(examples: Examples) -> net.GraphInputs:
    """The first catchment's examples, on which the exported network is checked."""
    return net.GraphInputs(examples.features[:ROWS].astype(np.float32), examples.candidates[:ROWS])


def loss_slope(raw: Array, batch: Examples) -> Array:
    """The loss's slope in the raw outputs.

    The change has a Huber loss in the target's own unit, which is what skill measures, and a little absolute
    loss, which keeps it still on fine days. The quantiles have pinball losses, and do not move the change.

    Huber (1964): e^2 / 2 up to the corner c, and c (|e| - c / 2) beyond it.
    Pinball, of Koenker and Bassett (1978): (observed - quantile) * (level - [observed < quantile]).
    """
    sizes, slope = net.sizes_of(raw), np.empty_like(raw)
    predicted = net.decode(raw, sizes, batch.candidates)
    is_flow, root = np.isfinite(batch.root), np.nan_to_num(batch.root)
    ours, theirs = root + predicted.change, root + batch.change
    error = np.where(is_flow, ours * np.abs(ours) - theirs * np.abs(theirs), ours - theirs) * batch.gain
    # For a flow this is the secant's slope. The tangent's is 0 at no flow, where nothing would be learned.
    steepness = np.where(is_flow, np.abs(ours) + np.abs(theirs), 1) * batch.gain
    width = _loss_scale(predicted.bands[:, 3] - predicted.bands[:, 0], batch.size)
    by_change = np.clip(error, -CORNER, CORNER) * steepness * batch.in_floods
    by_change = (by_change + MEDIAN * np.sign(error) / width * batch.all_weathers) * _BY_LEAD
    slope[:, net.GATES] = by_change[:, None] * batch.candidates
    slope[:, net.CHANGE] = by_change * sizes[:, net.GAIN]
    slope[:, net.GAIN] = slope[:, net.CHANGE] * raw[:, net.CHANGE]

    by_band = (predicted.bands > (batch.change - predicted.change)[:, None]) - _BAND_LEVELS
    by_band *= (BANDS * _BY_LEAD * batch.in_floods / width)[:, None]
    slope[:, net.BAND_GAPS] = net.BANDS.T @ by_band * sizes[:, net.BAND_GAPS]

    by_rise = (predicted.rises > batch.rise[:, None]) - _PEAK_LEVELS
    width = _loss_scale(predicted.rises[:, -2] - predicted.rises[:, 0], batch.size)
    by_rise *= (PEAKS * _BY_LEAD * batch.all_weathers / width)[:, None]
    from_here_up = np.triu(np.ones((len(_PEAK_LEVELS),) * 2, np.float32)) @ by_rise
    slope[:, net.PEAK_GAPS] = from_here_up * sizes[:, net.PEAK_GAPS]
    share = sizes[:, net.CARRIED] / (sizes[:, net.CARRIED] + 0.05)
    slope[:, net.CARRIED] = from_here_up[:, 0] * net.highest_so_far(predicted.change) * share * (1 - share)
    return slope


def _loss_scale(width: Array, usual: Array) -> Array:
    """Between a forecast's own width and the floods' usual change, so that calm days count a little."""
    scale: Array = np.sqrt((width + 0.01 * usual) * np.maximum(usual, 0.3 * width))
    return scale
