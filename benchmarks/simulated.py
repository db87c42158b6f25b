"""On simulated rivers: what a radar forecast adds, what failures cost, and a reach with tide and a dam."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from floodedge import replay
from floodedge.events import Forecast
from floodedge.station.model import Model
from floodedge_trainer import train
from floodedge_trainer.floods import find_floods
from floodedge_trainer.simulator import Simulation, simulate

TRAINING_DAYS, TEST_DAYS = 60, 40


def fitted(simulation: Simulation, method: str = "auto") -> Model:
    with tempfile.TemporaryDirectory() as folder:
        history = simulation.split(TEST_DAYS)[0].record()
        return train(simulation.config, history, Path(folder, "model"), method=method).model


def judge(
    truth: Simulation, model: Model, without: str = "", radar: bool = False, perfect: bool = False
) -> str:
    """Skill and cover in the test floods."""
    config, test = truth.config, truth.split(TEST_DAYS)[1]
    given = replace(truth, values={name: values for name, values in truth.values.items() if name != without})
    events = replay(config, model, given.record(radar), start=int(test.times[0]), perfect_rain=perfect)
    leads = np.array([event.leads for event in events if isinstance(event, Forecast)])
    stage, ahead = test.values["bridge_m"], config.station.leads
    rows = np.array([row for flood in find_floods(stage, ahead) for row in flood if row + ahead < len(stage)])
    observed, leads = stage[rows[:, None] + np.arange(1, ahead + 1)], leads[rows]
    skill = 1 - ((leads[..., 0] - observed) ** 2).sum(0) / ((stage[rows, None] - observed) ** 2).sum(0)
    cover = np.mean((leads[..., 1] <= observed) & (observed <= leads[..., 4]))
    return f"{skill.mean():.3f} | {skill[-1]:.3f} | {cover:.2f}"


def main() -> None:
    creek, reach = (simulate(TRAINING_DAYS + TEST_DAYS, seed=7, tide=tide) for tide in (False, True))
    model = fitted(creek)
    print("| Simulated | Skill | Skill at 3 h | cover90 |\n|---|---:|---:|---:|")
    print(f"| Creek | {judge(creek, model)} |")
    print(f"| with a noisy 2 h radar forecast | {judge(creek, model, radar=True)} |")
    print(f"| with perfect rain (an upper bound) | {judge(creek, model, perfect=True)} |")
    print(f"| with the upstream gauge dead | {judge(creek, model, without='upstream_m')} |")
    print(f"| with no rain data | {judge(creek, model, without='rain_mm')} |")
    print(f"| Reach with tide and dam releases | {judge(reach, fitted(reach))} |")
    print(f"| by `narx` alone | {judge(reach, fitted(reach, 'narx'))} |")


if __name__ == "__main__":
    main()
