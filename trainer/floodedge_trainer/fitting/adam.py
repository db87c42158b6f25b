"""Adam (Kingma and Ba, 2015) with decoupled weight decay (Loshchilov and Hutter, 2019).

It trains the small networks whose gradients are written out by hand. Here beta1 = 0.9 and beta2 = 0.99.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from floodedge.events import Array


def minimise(
    weights: Sequence[Array],
    gradients: Callable[[], Sequence[Array]],
    steps: int,
    rate: float,
    decay: float | Sequence[float] = 0.0,
) -> None:
    """Update `weights` in place. The rate warms up, then falls to zero along a cosine."""
    means, squares = ([np.zeros_like(weight) for weight in weights] for _ in range(2))
    decays = np.broadcast_to(decay, len(weights)).tolist()
    usual = math.inf
    for step in range(1, steps + 1):
        slopes = gradients()
        size = math.sqrt(sum(float(np.vdot(slope, slope)) for slope in slopes))
        if not 0 < size < math.inf:
            continue
        # Clip the gradient, so that one diverging batch cannot undo the training.
        clipped = min(size, 3 * usual)
        usual = clipped if math.isinf(usual) else 0.95 * usual + 0.05 * clipped
        step_size = rate * min(step / (0.05 * steps), 0.5 + 0.5 * math.cos(math.pi * step / (steps + 1)))
        unbiased = step_size * math.sqrt(1 - 0.99**step) / (1 - 0.9**step)
        for weight, slope, mean, square, shrink in zip(weights, slopes, means, squares, decays, strict=True):
            slope = slope * (clipped / size)
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            weight *= 1 - step_size * shrink
            weight -= unbiased * mean / (np.sqrt(square) + 1e-8)
