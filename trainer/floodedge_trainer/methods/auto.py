import numpy as np
from floodedge_trainer.bands import *
from floodedge_trainer.tracing import scan


def fit(problem):
    W = 24
    t = problem.target_columns

    def guess(b):
        now = b.window[:, -1, t]
        d = now - b.window[:, -2, t]
        _, _, out = scan(
            lambda x, d, f: (x + 0.7 * d, 0.7 * d, x + 0.7 * d), [now, d], [b.future.transpose(1, 0, 2)]
        )
        return Guess(out.transpose(1, 2, 0))

    r = problem.flood_rows
    b = problem.batch(r, W)
    return with_bands(problem, guess, HeldOut(r, b, guess(b)))
