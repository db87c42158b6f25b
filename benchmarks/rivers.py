"""The default model on the four real rivers, by the independent judge: rivers.py [--peers] [CASE ...]

--peers also times the judge's four peers, which need lightgbm and torch; PEERS_PYTHON may name
another interpreter that has them.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

SHARED = Path(__file__).resolve().parents[2] / "shared"
CASES = ("walnut", "wangsuk", "shihmen", "nakdong")
FIGURES = ("issued", "skill", "cover90", "interval", "crossings", "pod", "far", "idle", "lead_min")
WARM_UP = 1500  # rows of the training record
OUTAGE = pd.Timedelta(hours=24)

sys.dont_write_bytecode = True
sys.path.insert(0, str(SHARED / "judge"))


def run(*command: object, python: str = sys.executable) -> str:
    return subprocess.run(
        [python, "-B", *map(str, command)], check=True, capture_output=True, text=True
    ).stdout


def replay(folder: Path, work: Path, test: Path, *flags: object) -> Path:
    start = pd.read_csv(folder / "test.csv", nrows=1)["time"][0]
    files = ("--forecasts", work / "forecasts.csv", "--alerts", work / "alerts.csv")
    common = ("-c", folder / "config.toml", "--model", work / "model", "--from", start)
    heading, *rows = (folder / "train.csv").read_text().splitlines(True)
    (work / "warm-up.csv").write_text("".join([heading, *rows[-WARM_UP:]]))
    run("-m", "floodedge", "replay", *common, work / "warm-up.csv", test, *files, *flags)
    return work / "forecasts.csv"


def blind_error(folder: Path, work: Path) -> tuple[float, float, float]:
    """With the target withheld for 24 h around each flood's peak: the share of forecasts that still
    come, their squared error over that of holding the last reading, and the share inside their 90 % band."""
    from case import load

    case, rows = load(folder), pd.read_csv(folder / "test.csv")
    times, truth = pd.to_datetime(rows["time"], utc=True), case.table[case.target]
    outages = []
    for flood in case.events:
        start = truth[flood].idxmax() - OUTAGE / 2
        rows.loc[(times > start) & (times <= start + OUTAGE), case.target] = np.nan
        if len(before := truth[start - OUTAGE : start].dropna()):
            outages.append(
                (pd.date_range(start + case.step, start + OUTAGE, freq=case.step), before.iloc[-1])
            )
    near = pd.concat(
        [times.between(flood[0] - 15 * OUTAGE, flood[-1] + OUTAGE) for flood in case.events], axis=1
    )
    rows[near.any(axis=1)].to_csv(work / "withheld.csv", index=False)
    issued = pd.read_csv(replay(folder, work, work / "withheld.csv"), parse_dates=["issued"])
    table = issued.pivot(index="issued", columns="lead_min", values=["value", "q05", "q95"]).astype(float)
    observed = np.vstack([case.ahead(during) for during, _ in outages])
    ours, low, high = (
        np.vstack([table[column].reindex(during) for during, _ in outages])
        for column in ("value", "q05", "q95")
    )
    cover = ((low <= observed) & (observed <= high))[np.isfinite(observed + ours)].mean()
    held = np.concatenate([np.full(len(during), last) for during, last in outages])[:, None]
    ratio = np.nansum((np.where(np.isnan(ours), held, ours) - observed) ** 2) / np.nansum(
        (held - observed) ** 2
    )
    return float(np.isfinite(ours).mean()), float(ratio), float(cover)


def measure(name: str, peers: bool) -> dict[str, float]:
    folder = SHARED / "cases" / name
    with tempfile.TemporaryDirectory() as scratch:
        work, began = Path(scratch), time.perf_counter()
        run(
            "-m",
            "floodedge",
            "train",
            "-c",
            folder / "config.toml",
            folder / "train.csv",
            "-o",
            work / "model",
        )
        cost = {"train s": time.perf_counter() - began, "MB": (work / "model").stat().st_size / 1e6}
        forecasts = replay(folder, work, folder / "test.csv")
        judged = json.loads(run(SHARED / "judge/score.py", folder, forecasts, work / "alerts.csv"))
        result = {figure: judged[figure] for figure in FIGURES}
        result["blind issued"], result["blind error"], result["blind cover90"] = blind_error(folder, work)
        bound = replay(folder, work, folder / "test.csv", "--rain-forecast", "observed")
        result["perfect-rain skill"] = json.loads(run(SHARED / "judge/score.py", folder, bound))["skill"]
    if peers:
        printed = run(
            SHARED / "judge/peers.py", folder, python=os.environ.get("PEERS_PYTHON", sys.executable)
        )
        theirs = pd.DataFrame(map(json.loads, printed.splitlines()))
        result |= {
            "best peer's skill": theirs["skill"].max(),
            "LightGBM's interval": theirs["interval"].max(),
        }
        cost["train / peers"] = cost["train s"] / theirs["seconds"].sum()
    return result | cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--peers", action="store_true")
    options = parser.parse_args()
    if not SHARED.is_dir():
        sys.exit(f"this benchmark needs the real cases in {SHARED}")
    table = pd.DataFrame({name: measure(name, options.peers) for name in options.cases})
    table["mean"] = table.mean(axis=1)
    table.loc["pod", "mean"] = np.average(table.loc["pod"][:-1], weights=table.loc["crossings"][:-1])
    print(f"| | {' | '.join(table)} |\n|---|{'---:|' * len(table.columns)}")
    for figure, row in table.iterrows():
        print(f"| {figure} | {' | '.join(f'{round(value, 3):.4g}' for value in row)} |")
    print("The mean pod is over all crossings.")


if __name__ == "__main__":
    main()
