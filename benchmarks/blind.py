"""Forecasts on the real rivers, with the target withheld for the 24 hours around each flood's peak.

    python benchmarks/blind.py OUT [--day-one] [CASE ...]

OUT is the folder in which ../shared/judge/suite.py left its models.
"""

import argparse
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

SHARED = Path(__file__).resolve().parents[2] / "shared"
OUTAGE = pd.Timedelta(hours=24)

sys.dont_write_bytecode = True
sys.path.insert(0, str(SHARED / "judge"))


def forecasts_of(folder: Path, rows: pd.DataFrame, models: Path | None) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as scratch:
        data, forecasts = Path(scratch, "withheld.csv"), Path(scratch, "forecasts.csv")
        rows.to_csv(data, index=False)
        words = ["replay", "-c", folder / "config.toml", data, "--forecasts", forecasts]
        if models:
            model, warm_up = (models / f"{folder.name}-trained{end}" for end in (".model", "-warm-up.csv"))
            words += [warm_up, "--model", model, "--from", rows["time"][0]]
        subprocess.run([sys.executable, "-m", "floodedge", *map(str, words)], check=True, capture_output=True)
        issued = pd.read_csv(forecasts, parse_dates=["issued"])
    return issued.pivot(index="issued", columns="lead_min", values=["value", "q05", "q95"]).astype(float)


def measure(folder: Path, models: Path | None) -> dict[str, float]:
    from case import load

    case, rows = load(folder), pd.read_csv(folder / "test.csv")
    times, truth = pd.to_datetime(rows["time"], utc=True), case.table[case.target]
    outages, last_readings = [], []
    for flood in case.events:
        start = truth[flood].idxmax() - OUTAGE / 2
        rows.loc[(times > start) & (times <= start + OUTAGE), case.target] = np.nan
        if len(before := truth[start - OUTAGE : start].dropna()):
            outages.append(pd.date_range(start + case.step, start + OUTAGE, freq=case.step))
            last_readings += [before.iloc[-1]] * len(outages[-1])
    during, held = outages[0].append(outages[1:]), np.array(last_readings)[:, None]
    table, observed = forecasts_of(folder, rows, models), case.ahead(during)
    ours, low, high = (table[column].reindex(during).to_numpy() for column in ("value", "q05", "q95"))
    error = np.nansum((np.where(np.isnan(ours), held, ours) - observed) ** 2)
    return {
        "issued": np.isfinite(ours).mean(),
        "squared error, as a share of holding the last reading": error / np.nansum((held - observed) ** 2),
        "in the 90 % band": ((low <= observed) & (observed <= high))[np.isfinite(observed + ours)].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--day-one", action="store_true", help="use the built-in model")
    options = parser.parse_intermixed_args()
    cases = options.cases or sorted(path.parent for path in SHARED.glob("cases/*/events.csv"))
    if not cases:
        sys.exit(f"this benchmark needs the real cases in {SHARED}")
    with ThreadPoolExecutor(2) as pool:
        results = pool.map(partial(measure, models=None if options.day_one else options.out), cases)
        table = pd.DataFrame(results, [case.name for case in cases])
    print(pd.concat([table, table.agg(["mean", "median"])]).round(2).to_string())


if __name__ == "__main__":
    main()
