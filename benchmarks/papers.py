"""Each published level model on the test floods of the real cases, beside its paper's main claim.

    python benchmarks/papers.py [../shared] [--parts ouyang shen tripura replay] [--cases NAME...]
                                [--generations N]

Everything is fitted and chosen on train.csv with the default settings. `replay` runs the commands as a user
would and scores them with the cases' judge; it reuses the searches of `ouyang`.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from floodedge.config import load_config
from floodedge.records import read_record
from floodedge.records.playback import tabulate
from floodedge.times import DAY, format_duration, parse_time
from floodedge_trainer import scores
from floodedge_trainer.floods import read_floods
from floodedge_trainer.methods import mimo, r_narx
from floodedge_trainer.methods.arx.procedure import METHODS, ArxSearch
from floodedge_trainer.methods.published import Predictor, study_rows
from floodedge_trainer.methods.r_narx import evaluation
from floodedge_trainer.problem import Problem, make_problem

Row = list[object]
WARM_UP = 4 * DAY
BLIND = ("o-narx", "r-narx")
MIMO = {"mimo-narx": mimo.networks.Perceptron, "mimo-rbf": mimo.networks.RadialBasis}
REPLAYED = {"wangsuk": [*METHODS.values(), *BLIND, *MIMO], "nakdong": [*MIMO]}


@dataclass(frozen=True)
class Case:
    folder: Path
    training: Problem
    test: Problem  # the whole record, with the test floods as its floods


def load_case(folder: Path, workspace: Path | None = None, generations: int | None = None) -> Case:
    config = load_config(folder / "config.toml")
    config = replace(config, search=replace(config.search, generations=generations))
    tables = [
        tabulate(config, read_record(config, [folder / name for name in names]))
        for names in (["train.csv"], ["train.csv", "test.csv"])
    ]
    training, whole = (
        make_problem(config, table, list(config.series), [config.targets[0].name]) for table in tables
    )
    test = replace(whole, floods=read_floods(folder / "events.csv", config, whole.table))
    return Case(folder, replace(training, workspace=workspace), test)


def print_table(title: str, header: Sequence[str], rows: Iterable[Row]) -> None:
    print(f"\n{title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print(
            "| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )


def score_floods(test: Problem, predict: Predictor, window: int, bed: float) -> dict[str, float]:
    """The mean skill of the leads, and the last lead's three indices as means of the floods."""
    rows = np.concatenate(test.floods)
    forecast, observed = predict(test.batch(rows, window))[:, 0], test.observed(rows)[:, 0]
    now = test.table[test.targets[0]][rows]
    inside = [np.isin(rows, flood) & np.isfinite(now) for flood in test.floods]
    floods = [(observed[flood, -1], forecast[flood, -1]) for flood in inside if flood.sum() > 2 * test.leads]
    by_index = {
        "skill": [scores.skill(*lead, reference=now) for lead in zip(observed.T, forecast.T, strict=True)],
        "ce": [scores.efficiency(*flood) for flood in floods],
        "rts": [scores.time_shift(*flood, test.leads) for flood in floods],
        "ts15": [scores.within_15_percent(*flood, bed) for flood in floods],
    }
    return {name: float(np.nanmean(values)) for name, values in by_index.items()}


def ouyang(cases: Sequence[Case]) -> None:
    families, regressors = [], []
    for case in cases:
        for unit, method in METHODS.items():
            procedure = ArxSearch(case.training, case.training.targets[0], unit)
            front, rows = procedure.search(), study_rows(case.training)
            chosen = procedure.runs | {
                pick: front.bits[front.pick(pick)] for pick in ("ce", "rts", "ts15", "compromise")
            }
            test = {
                name: score_floods(
                    case.test, procedure.fit(bits, rows), procedure.regressors.window, procedure.bed
                )
                for name, bits in chosen.items()
            }
            label = [case.folder.name, f"`{method}`"]
            best = [test[index][index] for index in ("ce", "rts", "ts15")]
            families.append([*label, f"{front.evaluated:,}", *best, test["compromise"]["skill"]])
            compared = [*procedure.runs, "ce"]
            validation = procedure.evaluator(np.array([chosen[name] for name in compared]))[:, 0]
            triples = (validation, [test[name]["ce"] for name in compared])
            counts = " / ".join(str(chosen[name].sum()) for name in compared)
            regressors.append(
                [*label, counts, *(" / ".join(f"{ce:.2f}" for ce in triple) for triple in triples)]
            )
    print_table(
        "Each index's own pick, and the compromise's skill, on the test floods",
        ["Case", "Method", "Candidates", "CE", "RTS", "TS15", "Skill"],
        families,
    )
    print_table(
        "Sequential / pruned sequential / non-sequential",
        ["Case", "Method", "Regressors", "Validation CE", "Test CE"],
        regressors,
    )


def shen_and_chang(cases: Sequence[Case]) -> None:
    by_lead, by_age, rmse = [], [], evaluation.root_mean_square
    for case in cases:
        test, name, rows = case.test, case.folder.name, case.test.flood_rows
        inputs = r_narx.model.NarxInputs(case.training, case.training.target_columns[0])
        stages = r_narx.model.train(inputs, study_rows(case.training), recurrent=True)
        reference = rmse(evaluation.reference_errors(test, stages[0], rows))
        observed, recurrent = (rmse(evaluation.errors_without_readings(test, narx, rows)) for narx in stages)
        leads = np.arange(1, 7) * test.leads // 6 - 1
        columns = [
            " / ".join(f"{error:.3g}" for error in errors[leads])
            for errors in (reference, observed, recurrent)
        ]
        gains = " / ".join(f"{gain:.0f}" for gain in 100 * (1 - recurrent / observed)[leads])
        span = "-".join(format_duration((lead + 1) * test.step) for lead in leads[[0, -1]].tolist())
        by_lead.append([f"{name}, {span}, {test.signals[inputs.target].unit}", *columns, gains])
        for method, narx in zip(BLIND, stages, strict=True):
            growth = [
                rmse(evaluation.errors_without_readings(test, narx, rows, age))
                for age in evaluation.outage_ages(test)
            ]
            by_age.append([name, f"`{method}`", *(f"{errors.mean():.3g}" for errors in growth)])
    print_table(
        "RMSE at six even leads, with no level readings",
        ["Case", "T-NARX", "`o-narx`", "`r-narx`", "Gain, %"],
        by_lead,
    )
    print_table(
        "Mean RMSE of the leads, by the time since the gauge died",
        ["Case", "Method", "1 h", "3 h", "6 h", "12 h", "18 h", "24 h"],
        by_age,
    )


def tripura_roy_and_barbhuiya(cases: Sequence[Case]) -> None:
    for case in cases:
        if case.folder.name != "nakdong":
            continue
        training, validation, _ = mimo.method.split(case.training)
        models = [mimo.model.train(case.training, kind, training, validation) for kind in MIMO.values()]
        narx, rbf = (mimo.method.scorecard(case.test, model, case.test.flood_rows) for model in models)
        rows = [
            [
                gauge,
                lead,
                *(f"{figure:.3f} / {rbf[gauge][lead][name]:.3f}" for name, figure in figures.items()),
            ]
            for gauge, leads in narx.items()
            for lead, figures in leads.items()
        ]
        print_table(
            "`mimo-narx` / `mimo-rbf` on the nakdong test floods",
            ["Gauge", "Lead", *mimo.method.SCORES],
            rows,
        )


def replays(cases: Sequence[Case], generations: int | None) -> Iterator[Row]:
    def run(*arguments: object) -> bytes:
        return subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True).stdout

    for case in cases:
        folder, model = case.folder, case.training.workspace.with_suffix(".model")
        config, forecasts = ["-c", folder / "config.toml"], model.with_suffix(".csv")
        budget = ["--generations", generations] if generations else []
        for method in REPLAYED.get(folder.name, []):
            run(
                "-m",
                "floodedge",
                "train",
                *config,
                folder / "train.csv",
                "-o",
                model,
                "--method",
                method,
                *budget,
            )
            for blind in (False, True) if method in BLIND else (False,):
                record = excerpt(case, model.with_suffix(".in.csv"), blind)
                label = ", no levels" if blind else ""
                run("-m", "floodedge", "replay", *config, "--model", model, record, "--forecasts", forecasts)
                result = json.loads(run(folder.parents[1] / "judge" / "score.py", folder, forecasts))
                yield [
                    folder.name,
                    f"`{method}`{label}",
                    *(result[key] for key in ("issued", "skill", "ce", "cover90")),
                ]


def excerpt(case: Case, path: Path, blind: bool) -> Path:
    """The rows of test.csv from a few days before each flood to its end; if `blind`, the rain alone."""
    times = case.test.table.times
    spans = [(times[flood[0]] - WARM_UP, times[flood[-1]]) for flood in case.test.floods]
    kept = ["time", *(signal.name for signal in case.test.signals if not (blind and signal.is_river))]
    with (case.folder / "test.csv").open(newline="") as source, path.open("w", newline="") as copy:
        writer = csv.DictWriter(copy, kept, extrasaction="ignore")
        writer.writeheader()
        for row in csv.DictReader(source):
            time = parse_time(row["time"], case.test.config.station.zone)
            if any(first <= time <= last for first, last in spans):
                writer.writerow(row)
    return path


def main() -> None:
    parts = {"ouyang": ouyang, "shen": shen_and_chang, "tripura": tripura_roy_and_barbhuiya}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--parts", nargs="+", choices=[*parts, "replay"], default=[*parts, "replay"])
    parser.add_argument("--cases", nargs="+", default=["wangsuk", "nakdong", "walnut", "shihmen"])
    parser.add_argument("--generations", type=int, help="shorten the searches, for a quick look")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        cases = [
            load_case(
                options.shared.resolve() / "cases" / name,
                Path(scratch) / f"{name}.search",
                options.generations,
            )
            for name in options.cases
        ]
        for name, part in parts.items():
            if name in options.parts:
                part(cases)
        if "replay" in options.parts:
            header = ["Case", "Method", "Issued", "Skill", "CE", "In the 90 % band"]
            print_table("Replayed through the station", header, replays(cases, options.generations))


if __name__ == "__main__":
    main()
