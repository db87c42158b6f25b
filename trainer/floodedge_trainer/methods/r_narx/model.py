"""Train the networks of one target, and forecast with them with or without its readings."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from floodedge.errors import ConfigError
from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge.times import DAY, HOUR
from floodedge_trainer.fitting import adam
from floodedge_trainer.floods import Rows, nearest_flood
from floodedge_trainer.methods.published import thinned
from floodedge_trainer.methods.r_narx.network import LeadNetworks, loss_and_gradient
from floodedge_trainer.problem import Problem

NODES = 3
HEAVY = 4  # An input of 1 is this many times the root mean square of hourly rain in floods.
RAIN_HOURS = 3  # this hour's and the two before
SHORTEST_RUN, LONGEST_RUN = 8, 144  # steps
STEPS, RATE = 1200, 0.05
RECURRENT_RATE = 0.01
FADING = 12 * HOUR  # In this time, the last reading's effect on a forecast falls to 1/e.
MOST_RUNS = 2000
BATCH_STEPS = 1600  # the number of runs in a batch, multiplied by their length


class NarxInputs:
    """From a station's windows to a network's inputs."""

    def __init__(self, problem: Problem, target: int) -> None:
        self.problem, self.target, self._rain = problem, target, problem.columns("rain")
        if not self._rain:
            raise ConfigError('o-narx and r-narx run on rain alone; add a series with kind = "rain"')
        self.steps = int(np.clip(2 * DAY // problem.step, SHORTEST_RUN, LONGEST_RUN))
        hour = int(np.clip(HOUR // problem.step, 1, LONGEST_RUN))
        self.window = self.steps + RAIN_HOURS * hour - 1
        back = np.arange(self.window - self.steps, self.window) - np.arange(self.window)[:, None]
        self._hourly = (back[..., None] // hour == np.arange(RAIN_HOURS)).reshape(self.window, -1)
        depths = np.nan_to_num(problem.raw_windows(problem.flood_rows, hour)[..., self._rain]).sum(1)
        self._heavy = HEAVY * np.sqrt((depths**2).mean(0)) + 1e-6
        signal = problem.signals[target]
        self._low, self.span = signal.low, (signal.high - signal.low + 1e-6) / 0.8

    def rain(self, batch: Batch) -> Array:
        """Each gauge's last three hourly depths, at each step of a run: (steps, batch, inputs)."""
        depths = (batch.window[:, -self.window :][:, :, self._rain] / self._heavy).transpose(0, 2, 1)
        sums = depths @ self._hourly.astype(np.float32)
        hourly = sums.reshape(-1, len(self._rain), self.steps, RAIN_HOURS)
        inputs: Array = hourly.transpose(2, 0, 1, 3).reshape(self.steps, -1, len(self._rain) * RAIN_HOURS)
        return inputs

    def places(self, rows: Rows) -> Rows:
        """The rows that each network forecasts, in runs that end at `rows`: (1 + steps, rows, leads)."""
        return rows[:, None] + np.arange(-self.steps, 1)[:, None, None] + np.arange(1, self.problem.leads + 1)

    def scale(self, levels: Array) -> Array:
        return 0.1 + (levels - self._low) / self.span

    def unscale(self, scaled: Array) -> Array:
        return (scaled - 0.1) * self.span + self._low


@dataclass(frozen=True)
class Narx:
    inputs: NarxInputs
    networks: LeadNetworks
    gains: Array  # (2, leads): the shares of the present error, and of its last change, that reach each lead

    def __call__(self, batch: Batch) -> Array:
        """(batch, 1, leads). The paper's forecast, moved to meet the gauge when that has a reading."""
        simulated, errors = self.simulate(batch)
        return self.inputs.unscale(simulated + (errors * self.gains).sum(1))[:, None]

    def simulate(self, batch: Batch) -> tuple[Array, Array]:
        """The scaled forecast from rain alone, and the (batch, 2, leads) errors that `gains` weighs."""
        inputs, leads, age = self.inputs, np.arange(self.inputs.problem.leads), np.arange(self.inputs.steps)
        levels = inputs.scale(batch.window[:, :, inputs.target][:, -1 - age])  # newest first
        known = batch.known[:, :, inputs.target][:, -1 - age]
        outputs = self.networks.run(inputs.rain(batch), levels[:, -1:] + np.zeros(len(leads), np.float32))
        # For each past reading, this is the step of the run at which each lead's network forecast it.
        when = np.maximum(inputs.steps - 2 - age[:, None] - leads, 0)
        modelled = outputs.transpose(1, 0, 2).reshape(-1, when.size)[:, when * len(leads) + leads]
        errors = levels[:, :, None] - modelled
        weight = known * (known.cumsum(1) < 1.5) * np.exp(-age * inputs.problem.step / FADING)
        change = (errors[:, 0] - errors[:, 1]) * known[:, :1] * known[:, 1:2]
        return outputs[-1], np.stack([(errors * weight[:, :, None]).sum(1), change], axis=1)


def train(inputs: NarxInputs, rows: Rows, recurrent: bool) -> list[Narx]:
    """O-NARX, which learns from observed levels; and then, if `recurrent`, R-NARX, which goes on from it."""
    problem, rng = inputs.problem, np.random.default_rng(inputs.problem.seed)
    ends = thinned(rows, MOST_RUNS) + inputs.steps // 2
    rain = inputs.rain(problem.batch(ends, inputs.window)).astype(np.float32)
    everywhere = np.arange(len(problem.table.values))
    is_ours = np.isin(nearest_flood(problem.floods, everywhere), nearest_flood(problem.floods, rows))
    own_levels = np.where(is_ours, inputs.scale(problem.table.values[:, inputs.target]), np.nan)
    record = np.append(own_levels, np.nan).astype(np.float32)  # the NaN stands for rows outside the record
    networks = LeadNetworks.random(rain.shape[2], problem.config.search.units or NODES, problem.leads, rng)

    def gradient(fed_back: bool) -> LeadNetworks:
        some = rng.integers(len(ends), size=max(BATCH_STEPS // inputs.steps, 16))
        levels = record[inputs.places(ends[some]).clip(-1, len(everywhere))]
        _, slopes = loss_and_gradient(networks, rain[:, some], levels, fed_back)
        return slopes

    stages, trained = [(False, RATE)], []
    if recurrent:
        stages.append((True, RECURRENT_RATE))
    for fed_back, rate in stages:
        networks = LeadNetworks(*(weight.astype(np.float32) for weight in networks))
        adam.minimise(networks, partial(gradient, fed_back), STEPS, rate)
        trained.append(_with_gains(inputs, networks, thinned(rows, MOST_RUNS)))
    return trained


def _with_gains(inputs: NarxInputs, networks: LeadNetworks, rows: Rows) -> Narx:
    problem = inputs.problem
    simulated, causes = Narx(inputs, networks, np.zeros(0)).simulate(problem.batch(rows, inputs.window))
    errors = inputs.scale(problem.ahead(rows)[..., inputs.target]) - simulated
    gains = [
        np.linalg.lstsq(causes[seen, :, lead], errors[seen, lead])[0]
        for lead, seen in enumerate(np.isfinite(errors).T)
    ]
    return Narx(inputs, networks, np.transpose(gains))
