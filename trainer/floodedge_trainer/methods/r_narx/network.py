"""A small network for each lead, side by side: z(t + n) from recent rain and z(t + n - 1).

Levels are (steps, batch, leads), scaled to 0.1-0.9, and rain is (steps, batch, inputs).
"""

from typing import NamedTuple, cast

import numpy as np

from floodedge.events import Array
from floodedge_trainer.export.tracing import scan


class LeadNetworks(NamedTuple):
    """The hidden nodes are tanh and the output is logistic."""

    rain: Array  # (inputs, nodes * leads)
    feedback: Array  # (nodes, 1, leads), as are the next two
    bias: Array
    output: Array
    offset: Array  # (leads,)

    @classmethod
    def random(cls, inputs: int, nodes: int, leads: int, rng: np.random.Generator) -> "LeadNetworks":
        """The networks begin close to passing the fed-back level through, which a river nearly does."""
        shape = (nodes, 1, leads)
        feedback = rng.uniform(0.5, 1.5, shape)
        return cls(
            rain=0.1 * rng.standard_normal((inputs, nodes * leads)),
            feedback=feedback,
            bias=rng.normal(-0.3, 0.3, shape),
            output=3.5 / (nodes * feedback),
            offset=np.full(leads, -0.7),
        )

    def drive(self, rain: Array) -> Array:
        """What the hidden nodes get from outside: (steps, nodes, batch, leads)."""
        nodes, _, leads = self.bias.shape
        drive: Array = (rain @ self.rain).reshape(rain.shape[0], -1, nodes, leads).transpose(0, 2, 1, 3)
        return drive + self.bias

    def hidden(self, drive: Array, before: Array) -> Array:
        nodes: Array = np.tanh(drive + self.feedback * before[..., None, :, :])
        return nodes

    def level(self, hidden: Array) -> Array:
        level: Array = 0.5 + 0.5 * np.tanh(0.5 * ((hidden * self.output).sum(hidden.ndim - 3) + self.offset))
        return level

    def one_step(self, rain: Array, before: Array) -> Array:
        """T-NARX: every step is given the level before it."""
        return self.level(self.hidden(self.drive(rain), before))

    def run(self, rain: Array, start: Array) -> Array:
        """O-NARX and R-NARX: every step is given the network's own last output."""

        def advance(before: Array, drive: Array) -> tuple[Array, Array]:
            level = self.level(self.hidden(drive, before))
            return level, level

        _, levels = scan(advance, [start], [self.drive(rain)])
        return cast(Array, levels)


def loss_and_gradient(
    networks: LeadNetworks, rain: Array, levels: Array, recurrent: bool
) -> tuple[float, LeadNetworks]:
    """Half the mean squared error on `levels[1:]`, which may have gaps, and its slope for each weight.

    If `recurrent`, the networks see only `levels[0]`, and the gradient goes back through their fed-back
    output. That gives the sum of the paper's step-by-step derivatives, at less cost.
    """
    before, truth = np.nan_to_num(levels[:-1]), levels[1:]
    if recurrent:
        before[1:] = networks.run(rain[:-1], before[0])
    hidden = networks.hidden(networks.drive(rain), before)
    output = networks.level(hidden)
    counts = np.isfinite(truth) & np.isfinite(levels[:1] if recurrent else levels[:-1])
    error, count = np.where(counts, output - truth, 0), max(int(counts.sum()), 1)
    logistic_slope, through = output * (1 - output), networks.output * (1 - hidden**2)
    slope = error / count
    if recurrent:
        carry = logistic_slope * (through * networks.feedback).sum(1)  # d output / d before
        for step in range(len(slope) - 1, 0, -1):
            slope[step - 1] += carry[step] * slope[step]
    at_output = (slope * logistic_slope)[:, None]
    at_hidden = at_output * through
    gradient = LeadNetworks(
        rain=np.tensordot(rain, at_hidden, ((0, 1), (0, 2))).reshape(networks.rain.shape),
        feedback=(at_hidden * before[:, None]).sum(0).sum(1, keepdims=True),
        bias=at_hidden.sum(0).sum(1, keepdims=True),
        output=(at_output * hidden).sum(0).sum(1, keepdims=True),
        offset=at_output.sum((0, 1, 2)),
    )
    return float((error**2).sum() / 2 / count), gradient
