import numpy as np
import pytest
from click.testing import CliRunner

from floodedge.events import PEAK_LEVELS
from floodedge.station.models.built_in.features import NetworkInputs
from floodedge.station.models.built_in.network import Network, shipped
from floodedge_trainer.commands.pretrain import pretrain
from floodedge_trainer.fitting.bands import LEVELS
from floodedge_trainer.pretraining import fit
from floodedge_trainer.pretraining import network as net
from floodedge_trainer.pretraining.examples import Examples


@pytest.fixture(scope="module")
def examples():
    """Examples that the shipped network has not seen, since it was trained with seed 0."""
    return fit.simulated_examples(seed=1, catchments=12)


def test_the_shipped_weights_suit_the_inputs_and_are_calibrated(examples):
    predicted = shipped().run(NetworkInputs(examples.features.astype(np.float32), examples.candidates, None))
    ours, no_change = (
        (examples.in_floods * (error / examples.size) ** 2).sum()
        for error in (predicted.change - examples.change, examples.change)
    )
    assert ours < 0.7 * no_change
    below = (examples.rise[:, None] <= predicted.rises) * examples.all_weathers[:, None]
    assert below.mean((0, 2))[-3:] == pytest.approx(PEAK_LEVELS[-3:], abs=0.08)


def test_the_command_gives_the_same_weights_for_the_same_seed(examples, tmp_path, monkeypatch):
    monkeypatch.setattr(fit, "simulated_examples", lambda seed, catchments: examples)
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        words = ["-o", str(tmp_path / name), "--steps", "3", "--seed", str(seed)]
        CliRunner().invoke(pretrain, words, catch_exceptions=False)
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c
    assert len({Network(a).name, Network(c).name, shipped().name}) == 3


def test_the_slope_is_that_of_the_loss_for_a_level(examples):
    levels = np.flatnonzero(np.isnan(examples.root))[::20]
    batch = Examples(*(array[levels].astype(float) for array in examples))
    rng = np.random.default_rng(0)
    raw = rng.normal(0, 0.3, (len(batch.change), net.OUTPUTS, batch.change.shape[1]))
    held = net.decode(raw, net.sizes_of(raw), batch.candidates)
    band, peak = (
        fit._loss_scale(width, batch.size)
        for width in (held.bands[:, 3] - held.bands[:, 0], held.rises[:, -2] - held.rises[:, 0])
    )

    def pinball(miss, levels):
        return (miss * (np.array(levels)[:, None] - (miss < 0))).sum(1)

    def loss(raw):
        """The quantiles' losses see the change, and the yardsticks, as constants."""
        sizes = net.sizes_of(raw)
        predicted, still = net.decode(raw, sizes, batch.candidates), raw.copy()
        still[:, : net.CARRIED] = fixed[:, : net.CARRIED]
        rises = net.decode(still, net.sizes_of(still), batch.candidates).rises
        error = abs(predicted.change - batch.change) * batch.gain
        huber = np.where(error < fit.CORNER, error**2 / 2, fit.CORNER * (error - fit.CORNER / 2))
        total = (
            batch.in_floods * huber
            + fit.MEDIAN * batch.all_weathers * abs(predicted.change - batch.change) / band
        )
        total += (
            fit.BANDS
            * batch.in_floods
            * pinball((batch.change - held.change)[:, None] - predicted.bands, LEVELS)
            / band
        )
        total += fit.PEAKS * batch.all_weathers * pinball(batch.rise[:, None] - rises, PEAK_LEVELS[1:]) / peak
        return (total * fit._BY_LEAD).sum()

    fixed, nudge = raw.copy(), rng.normal(0, 1e-7, raw.shape)
    assert loss(raw + nudge) - loss(raw) == pytest.approx(
        (fit.loss_slope(raw, batch) * nudge).sum(), rel=1e-3
    )
