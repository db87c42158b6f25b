import numpy as np
import onnxruntime
import pytest

from floodedge.station.models.window import Batch
from floodedge_trainer.export.tracing import gather, scan, trace

TABLE = np.arange(10, dtype=np.float32) ** 2


def batch(size):
    rng = np.random.default_rng(size)
    window, future = rng.normal(size=(size, 6, 3)), rng.normal(size=(size, 4, 3))
    return Batch(
        *(array.astype(np.float32) for array in (window, window > 0, np.where(future > 1, np.nan, future)))
    )


def recursion(b):
    def step(level, rain):
        level = np.tanh(level @ np.eye(3, k=1)) + np.where(np.isnan(rain), 0.5, rain)
        return level, 2 * level

    return scan(step, [b.window[:, -1]], [b.future.transpose(1, 0, 2)])[1].transpose(1, 0, 2)


@pytest.mark.parametrize(
    "function",
    [
        lambda b: b.window[:, ::-1, [2, 0]][..., None] - b.window[:, 1:2, -1, None, None],
        lambda b: np.stack(
            [np.arcsinh(b.window).sum(1), b.window.max(1), 1 / (2 + b.known.mean(1))], axis=-1
        ),
        lambda b: np.concatenate([b.window.cumsum(1), np.clip(b.window, -0.5, 0.5)], axis=2).reshape(-1, 36),
        lambda b: gather(TABLE, b.window.argmax(1) + (b.window[:, 0] > 0).astype(np.int64)),
        lambda b: (b.window[:, -1:] - b.window).transpose(0, 2, 1) @ TABLE[:6] / 100,
        lambda b: (b.window.transpose(0, 2, 1)[:, :, -1:] - b.window.transpose(0, 2, 1)) @ TABLE[:6] / 100,
        recursion,
    ],
)
def test_a_graph_computes_what_numpy_does_at_another_batch_size(function):
    session = onnxruntime.InferenceSession(trace(function, batch(2)))
    np.testing.assert_allclose(session.run(None, batch(7)._asdict())[0], function(batch(7)), atol=1e-5)


def test_branching_on_a_value_is_refused():
    with pytest.raises(TypeError, match="cannot branch"):
        trace(lambda b: b.window if b.window[0, 0, 0] > 0 else b.known, batch(2))
