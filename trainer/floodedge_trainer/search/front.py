"""The Pareto set: the candidates that no other beats on every index."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from floodedge.errors import ConfigError, suggest
from floodedge.events import Array
from floodedge.files import write_atomically
from floodedge.outputs import csv_tables
from floodedge_trainer.search.task import Bits, Index, Task

COMPROMISE = "compromise"


def non_dominated(bits: Bits, costs: Array) -> list[int]:
    """The rows of the Pareto set, best first on the first index. Of equals, the fewest genes stay."""
    order = np.lexsort((bits.sum(1), *costs.T[::-1]))
    order = order[np.isfinite(costs[order]).all(1)]
    kept = []
    while len(order):
        kept.append(int(order[0]))
        order = order[(costs[order] < costs[order[0]]).any(1)]
    return kept


def check_pick(choice: str, indices: Sequence[Index]) -> None:
    """Refuse a pick that no front could offer, so that the mistake shows before a long search."""
    names = [*(index.name.lower() for index in indices), COMPROMISE]
    if choice.lower() not in names and not (choice.isdecimal() and len(choice) < 10):
        raise ConfigError(f"--pick (search.pick) {choice!r:.40} is no index; {suggest(choice, names)}")


@dataclass(frozen=True)
class Front:
    task: Task
    bits: Bits  # (members, genes)
    scores: Array  # (members, indices)
    generations: int
    evaluated: int  # different candidates

    def pick(self, choice: str = COMPROMISE) -> int:
        """The row of the member that is best on the index `choice`, or has that number, or is the compromise.

        The compromise has the least Euclidean distance from the ideal, with each index scaled
        from 0 (the set's best) to 1 (its worst).
        """
        costs = self.task.costs(self.scores)
        scaled = (costs - costs.min(0)) / np.maximum(np.ptp(costs, axis=0), 1e-12)
        distance = (scaled**2).mean(1)
        names, choice = [index.name.lower() for index in self.task.indices], choice.lower()
        if choice == COMPROMISE:
            return int(distance.argmin())
        if choice in names:
            return int(np.lexsort((distance, costs[:, names.index(choice)]))[0])
        check_pick(choice, self.task.indices)
        if not 1 <= int(choice) <= len(costs):
            raise ConfigError(f"--pick {choice} is not in the Pareto set; use 1 to {len(costs)}")
        return int(choice) - 1

    def genes_of(self, row: int) -> list[str]:
        return [gene for gene, bit in zip(self.task.genes, self.bits[row], strict=True) if bit]

    def save(self, folder: Path) -> Path:
        """Write the set as a table and as a plot, and return the table's path."""
        folder.mkdir(exist_ok=True)
        table = folder / f"{self.task.file_name}.csv"
        write_atomically(table, self._table())
        write_atomically(table.with_suffix(".png"), self._plot())
        return table

    def _picks(self) -> dict[str, int]:
        names = [index.name for index in self.task.indices]
        return {name: self.pick(name) for name in (*names, COMPROMISE)}

    def _table(self) -> bytes:
        text, picks = io.StringIO(), self._picks()
        writer = csv_tables.Writer(text)
        writer.writerow(["member", "pick", *(index.name for index in self.task.indices), "genes"])
        for row, scores in enumerate(self.scores.round(5).tolist()):
            names = " ".join(name.lower() for name, picked in picks.items() if picked == row)
            writer.writerow([row + 1, names, *scores, "; ".join(self.genes_of(row))])
        return text.getvalue().encode()

    def _plot(self) -> bytes:
        from matplotlib.figure import Figure

        indices = self.task.indices
        pairs = list(combinations(range(len(indices)), 2)) or [(0, 0)]
        figure = Figure(figsize=(max(4 * len(pairs), 7), 4.4), layout="constrained")
        labels = [f"{index.name} ({'more' if index.maximise else 'less'} is better)" for index in indices]
        for axes, (x, y) in zip(figure.subplots(1, len(pairs), squeeze=False)[0], pairs, strict=True):
            axes.scatter(self.scores[:, x], self.scores[:, y], s=14, color="0.55")
            for number, (name, row) in enumerate(self._picks().items()):
                style = {"marker": "os^Dv"[number % 5], "color": f"C{number}", "fillstyle": "none"}
                label = f"--pick {name.lower()} (member {row + 1})"
                axes.plot(*self.scores[row, [x, y]], linestyle="", ms=11, mew=2, label=label, **style)
            axes.set(xlabel=labels[x], ylabel=labels[y])
            axes.locator_params(nbins=5)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
        title = f"{self.task.name}: {len(self.bits)} unbeaten of {self.evaluated:,} candidates"
        figure.suptitle(title, parse_math=False)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=100)
        return picture.getvalue()
