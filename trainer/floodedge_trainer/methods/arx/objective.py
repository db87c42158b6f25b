"""Score candidates: fit each to the calibration floods, and roll it through the validation floods."""

from collections.abc import Sequence

import numpy as np
from joblib import cpu_count

from floodedge.events import Array
from floodedge_trainer.methods.arx.model import STEPS, Family, first_units
from floodedge_trainer.methods.arx.regressors import Regressors
from floodedge_trainer.methods.arx.score_terms import measure
from floodedge_trainer.methods.published import on_all_cores
from floodedge_trainer.problem import Problem
from floodedge_trainer.search import Bits, Index, fingerprint

INDICES = [Index("CE", maximise=True), Index("RTS", maximise=False), Index("TS15", maximise=True)]
SKILL = 3  # the column after the indices
LEAST_SHARE = 3e8  # A thread is started only for this many multiplications.


class Evaluator:
    def __init__(
        self, problem: Problem, regressors: Regressors, family: Family, floods: Sequence[range], bed: float
    ) -> None:
        self.regressors, self.family = regressors, family
        self.bed = float(regressors.scale(np.array(bed)))
        self.score_terms = measure(problem, regressors, floods, self.bed)
        self.sample = regressors.sample()
        self.lines = regressors.lines(problem.batch(self.score_terms.rows, regressors.window))
        self._sample = self.sample._replace(x=self.sample.x.astype(np.float32))
        self._lines = np.ascontiguousarray(self.lines.T, np.float32)

    @property
    def work(self) -> float:
        """Roughly the multiplications that a typical candidate costs."""
        (genes, rows), units = self.sample.x.shape, len(self.family.seeds)
        size, rolled = genes / 3 + 8, self.score_terms.ahead.size
        nonlinear = STEPS * rows * (2 * units + 4) + rolled * (size + units) if units else 0
        return float(size * (4 * rolled + nonlinear))

    @property
    def key(self) -> str:
        return fingerprint(*self.sample, self.lines, *self.score_terms, *self.family, self.regressors.target)

    def __call__(self, population: Bits) -> Array:
        """CE, RTS and TS15 at the last lead, and the mean skill of all leads; NaN without a regressor."""
        result = np.full((len(population), SKILL + 1), np.nan)
        usable = np.flatnonzero(population.any(1))
        score = self._score_nonlinear if len(self.family.seeds) else self._score_linear
        shares = min(1 + int(len(usable) * self.work / LEAST_SHARE), cpu_count())
        result[usable] = np.vstack(on_all_cores(score, np.array_split(population[usable], shares)))
        return result

    def _score_linear(self, population: Bits) -> Array:
        from floodedge_trainer.methods.arx.kernels import score_linear  # numba is slow to import

        return score_linear(
            self._sample,
            population,
            lines=self._lines,
            target=self.regressors.target,
            score_terms=self.score_terms,
        )

    def _score_nonlinear(self, population: Bits) -> Array:
        from floodedge_trainer.methods.arx.kernels import score_nonlinear

        (wavelet, seeds), target = self.family, self.regressors.target
        result = np.zeros((len(population), SKILL + 1))
        for row, chosen in zip(result, map(np.flatnonzero, population), strict=True):
            units = first_units(seeds, chosen, wavelet)
            row[:] = score_nonlinear(
                self._sample,
                chosen,
                units=units,
                wavelet=wavelet,
                lines=self._lines,
                target=target,
                score_terms=self.score_terms,
            )
        return result


def guarded(scores: Array, least_skill: float) -> Array:
    """The three indices. A candidate with less than `least_skill` loses to every more skilful one.

    Digits beyond the third are noise, so they are rounded off. In a tie, fewer regressors win.
    """
    shortfall = least_skill - scores[:, SKILL:]
    return np.where(shortfall > 0, (1 + shortfall) * [-1e12, 1, -1], scores[:, :SKILL].round(3))
