"""The paper's procedure for one target: analyse, split the storms, search, and fit what was picked."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from floodedge.events import Array
from floodedge.times import format_duration
from floodedge_trainer.floods import Rows, nearest_flood
from floodedge_trainer.methods.arx import storms
from floodedge_trainer.methods.arx.model import Family, fit_arx
from floodedge_trainer.methods.arx.objective import INDICES, SKILL, Evaluator, guarded
from floodedge_trainer.methods.arx.regressors import Regressors
from floodedge_trainer.methods.arx.sequential import as_bits, tune
from floodedge_trainer.methods.published import Predictor, study_rows
from floodedge_trainer.problem import Problem
from floodedge_trainer.search import Bits, Budget, Front, Task, fingerprint, search

METHODS = {"linear": "larx", "wavelet": "nlarx-wavelet", "sigmoid": "nlarx-sigmoid"}
PAPER = Budget(population=200, generations=500, stalls=50, pareto_fraction=0.35)
UNITS = 8
SLACK = 0.1  # the share of the best sequential skill that a candidate may give up
# Multiplications that two cores do in under two minutes. Counting them, and not seconds, gives
# the same model on a slow machine as on a fast one.
WORK = 2e12


class ArxSearch:
    def __init__(self, problem: Problem, name: str, unit: str) -> None:
        self._problem, self.name, self._unit = problem, name, unit
        self._target = target = problem.table.names.index(name)
        self.responses = {
            rain: storms.rain_response(problem, target, rain, problem.floods)
            for rain in problem.columns("rain")
        }
        self.calibration, self.validation = storms.split(problem, target, problem.floods)
        rows = study_rows(problem)
        calibrates = np.array([flood in self.calibration for flood in problem.floods])
        self.regressors = self._regressors(rows[calibrates[nearest_flood(problem.floods, rows)]])
        units = problem.config.search.units or UNITS
        self._family = Family.of(unit, units, len(self.regressors.genes), problem.seed)
        signal, bed = problem.signals[target], problem.config.series[name].bed
        if bed is None:
            bed = signal.low if signal.kind == "level" else min(signal.low, 0)
        self.bed = bed
        self.evaluator = Evaluator(
            problem, self.regressors, family=self._family, floods=self.validation, bed=self.bed
        )
        self._least_skill, self.runs = self._baselines()

    def _baselines(self) -> tuple[float, dict[str, Bits]]:
        """The skill that a candidate must have, and the sequential regressors with the best CE.

        The three indices look at the last lead alone, and left to themselves reward models that are far
        worse than "no change" at the others. So a candidate must be nearly as skilful as plain lags can be.
        """
        lags, first = self.regressors.lags, np.tile([0, 2], (len(self._problem.signals), 1))
        skilful = tune(first, lags, lambda bits: self.evaluator(bits)[:, SKILL])
        skill = float(self.evaluator(as_bits(skilful[None], lags))[0, SKILL])
        least = skill - SLACK * abs(skill) if self._problem.config.search.guard else -np.inf

        def efficiency(bits: Bits) -> Array:
            return guarded(self.evaluator(bits), least)[:, 0]

        sequential = tune(skilful, lags, efficiency)
        pruned = tune(sequential, lags, efficiency, prune=True)
        return least, {"sequential": as_bits(sequential, lags), "pruned sequential": as_bits(pruned, lags)}

    def objective(self, population: Bits) -> Array:
        return guarded(self.evaluator(population), self._least_skill)

    def _regressors(self, rows: Rows) -> Regressors:
        accumulations = {rain: response.accumulation for rain, response in self.responses.items()}
        return Regressors(self._problem, self._target, accumulations, rows)

    def search(self) -> Front:
        problem, starts = self._problem, np.array(list(self.runs.values()))
        title = f"{METHODS[self._unit]} {self.name}"
        key = fingerprint(self.evaluator.key, self._least_skill)
        task = Task(
            name=title,
            genes=self.regressors.genes,
            indices=INDICES,
            objective=self.objective,
            key=key,
            starts=starts,
        )
        return search(
            task, self.budget, seed=problem.seed, workspace=problem.workspace, on_progress=problem.on_progress
        )

    @property
    def budget(self) -> Budget:
        settings, units = self._problem.config.search, len(self._family.seeds)
        if settings.budget == "paper":
            return PAPER.overridden_by(settings)
        population = 100 if units else PAPER.population
        generations = WORK / (self.evaluator.work * population * len(self._problem.targets))
        usual = replace(PAPER, population=population, generations=int(np.clip(generations, 10, 500)))
        return usual.overridden_by(settings)

    def fit(self, bits: Bits, rows: Rows) -> Predictor:
        regressors = self._regressors(rows)
        return partial(fit_arx(regressors.sample(), self._family, bits).forecast, regressors)

    def comparison(self, front: Front, picked: int) -> dict[str, Bits]:
        best = {f"--pick {index.name.lower()}": front.bits[front.pick(index.name)] for index in INDICES}
        best["--pick compromise"] = front.bits[front.pick()]
        return self.runs | best | {f"picked: member {picked + 1}": front.bits[picked]}

    def details(self, front: Front, picked: int) -> dict[str, Any]:
        step, names, scores = self._problem.step, self._problem.table.names, front.scores[picked].tolist()
        return {
            "accumulation": {
                names[rain]: response.accumulation * step for rain, response in self.responses.items()
            },
            "regressors": front.genes_of(picked),
            "validation": dict(zip((index.name for index in INDICES), scores, strict=True)),
            "candidates": front.evaluated,
        }

    def summary(self, front: Front, picked: int) -> Iterator[str]:
        problem, step = self._problem, self._problem.step
        for rain, (accumulation, correlation, delay) in self.responses.items():
            lead = f"suggests a lead of {format_duration(delay * step)}" if delay else "gives no lead time"
            yield (
                f"{self.name} follows {problem.table.names[rain]} summed over "
                f"{format_duration(accumulation * step)} (r {correlation:.2f}), which {lead}"
            )
        if problem.config.series[self.name].bed is None and problem.signals[self._target].kind == "level":
            yield f"TS15 takes the lowest reading, {self.bed:g}, for the bed; set series.{self.name}.bed"
        yield (
            f"{self.name} at {format_duration(problem.leads * step)}, fitted to {len(self.calibration)} "
            f"floods and chosen on {len(self.validation)} others, from {front.evaluated:,} candidates:"
        )
        yield from self._table(self.comparison(front, picked))
        yield "Regressors: " + ", ".join(front.genes_of(picked))

    def _table(self, compared: dict[str, Bits]) -> Iterator[str]:
        headings = [*(index.name for index in INDICES), "skill"]
        scores = self.evaluator(np.array(list(compared.values())))
        yield f"{'':>20} {'regressors':>10}" + "".join(f"{heading:>8}" for heading in headings)
        for (label, bits), row in zip(compared.items(), scores, strict=True):
            yield f"{label:>20} {bits.sum():10}" + "".join(f"{score:8.3f}" for score in row)
