"""What the demo trains on and what it plays: the simulator's catchment, or a folder of real records."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import numpy as np

from floodedge.config import Config, load_config
from floodedge.errors import ConfigError, DataError
from floodedge.payloads import encode
from floodedge.records import Record, read_record
from floodedge.records.playback import Table, tabulate
from floodedge.times import DAY
from floodedge_trainer.demo import folder
from floodedge_trainer.simulator import TimedMessage, simulate

DAYS, UNSEEN_DAYS, SEED = 60, 5, 0
BEFORE, AFTER = 5, 4  # horizons around the peak

_FOR_PEOPLE = {
    "series.bridge_m": 'label = "River at the bridge"',
    "thresholds.watch": 'meaning = "The ford is flooded"\ninstruction = "Close the ford."',
    "thresholds.warning": 'meaning = "Mill Lane is flooded"\ninstruction = "Evacuate Mill Lane."',
}


@dataclass(frozen=True)
class Scenario:
    config: Config
    config_path: Path
    history: Record
    history_title: str
    flood_title: str
    unseen: Table
    all_messages: Callable[[], Iterator[TimedMessage]]

    @cached_property
    def peak(self) -> int:
        return int(self.unseen.times[np.nanargmax(self.unseen[self.config.targets[0].name])])

    @property
    def start(self) -> int:
        return max(self.peak - BEFORE * self.config.station.horizon, self.unseen.start)

    @property
    def end(self) -> int:
        return min(self.peak + AFTER * self.config.station.horizon, int(self.unseen.times[-1]))

    def messages(self, warm_up: int) -> list[TimedMessage]:
        """The largest flood, and up to `warm_up` seconds before it."""
        first, last = self.start - warm_up, self.end
        until_last = takewhile(lambda message: message.time <= last, self.all_messages())
        return [message for message in until_last if message.time > first]


def simulated(scratch: Path) -> Scenario:
    simulation = simulate(DAYS, SEED)
    history, typhoon = simulation.split(UNSEEN_DAYS)
    storage = f'\n[storage]\ndatabase = "{folder.DATABASE}"\nmodel = "{folder.MODEL}"\n'
    text = simulation.toml + storage
    for table, keys in _FOR_PEOPLE.items():
        text = text.replace(f"[{table}]\n", f"[{table}]\n{keys}\n")
    (scratch / folder.CONFIG).write_text(text)
    history.write_csv(scratch / folder.HISTORY)
    typhoon.write_csv(scratch / folder.FLOOD)
    return Scenario(
        simulation.config,
        config_path=scratch / folder.CONFIG,
        history=history.record(),
        history_title=f"{DAYS - UNSEEN_DAYS} days of a simulated catchment",
        flood_title="an unseen simulated typhoon (radar grids, a noisy radar forecast, two gauges)",
        unseen=tabulate(simulation.config, typhoon.record()),
        all_messages=typhoon.messages,
    )


def from_case(case: Path) -> Scenario:
    for name in (folder.CONFIG, folder.HISTORY, folder.FLOOD):
        if not (case / name).is_file():
            raise ConfigError(f"--case {case} has no {name}; it needs config.toml, train.csv and test.csv")
    config = load_config(case / folder.CONFIG)
    if silent := [name for name, series in config.series.items() if not series.topic]:
        raise ConfigError(f'{case / folder.CONFIG}: series.{silent[0]}.topic is needed; add topic = "..."')
    if not config.targets:
        raise ConfigError(f"{case / folder.CONFIG}: no series is a target; add target = true to one")
    history, test = (read_record(config, [case / name]) for name in (folder.HISTORY, folder.FLOOD))
    unseen, target = tabulate(config, test), config.targets[0].name
    if np.isnan(unseen[target]).all():
        raise DataError(f"{case / folder.FLOOD} has no reading of {target}; check it with `floodedge read`")
    days = np.ptp(tabulate(config, history).times) / DAY
    return Scenario(
        config,
        config_path=case / folder.CONFIG,
        history=history,
        history_title=f"{days:,.0f} days of {config.station.title}",
        flood_title=f"the largest flood in {folder.FLOOD}",
        unseen=unseen,
        all_messages=lambda: (
            TimedMessage(given.time, *encode(config, given)) for given in test.inputs(config)
        ),
    )
