"""SysIdentPy's MetaMSS on the series of search_speed.py, which runs this in SysIdentPy's own environment.

It reads an .npz and prints JSON: the seconds, the candidates, and the regressors that it chose.
"""

import json
import sys
import time

import numpy as np
from sysidentpy.basis_function import Polynomial
from sysidentpy.model_structure_selection import MetaMSS

AGENTS, ITERATIONS = 10, 10

if __name__ == "__main__":
    given = np.load(sys.argv[1])
    lags = list(range(1, int(given["lags"]) + 1))
    model = MetaMSS(
        n_agents=AGENTS,
        maxiter=ITERATIONS,
        xlag=[lags] * given["inputs"].shape[1],
        ylag=len(lags),
        basis_function=Polynomial(degree=1),
        steps_ahead=int(given["leads"]),
        test_size=float(given["test_size"]),
        random_state=0,
    )
    began = time.perf_counter()
    model.fit(X=given["inputs"], y=given["target"][:, None])
    seconds = time.perf_counter() - began
    # A code is 1000 * (1 for the target, 2 for the first input...) + the lag from 1; 0 is the constant.
    chosen = [(code // 1000 - 1, code % 1000 - 1) for code in model.final_model[:, 0].tolist() if code]
    print(json.dumps({"seconds": seconds, "candidates": AGENTS * ITERATIONS, "chosen": chosen}))
