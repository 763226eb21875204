"""The error of the daily fouling, and the alerts, on the simulated histories with known truth.

    python benchmarks/histories.py [FOLDER]

FOLDER holds NAME.csv.gz and NAME.truth.json. By default it is `shared/histories` beside the checkout.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import twin


def daily_errors(frame: pd.DataFrame, truth: dict) -> dict[str, pd.Series]:
    """By fouling column: each day's mean less the truth."""
    errors = {}
    for column, days in truth["daily"].items():
        true = pd.Series(list(days.values()), index=pd.to_datetime(list(days), utc=True))
        errors[column] = (frame[column].resample("D").mean() - true).dropna()
    return errors


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared" / "histories"
    for data in sorted(folder.glob("*.csv.gz")):
        name = data.name.removesuffix(".csv.gz")
        truth = json.loads((folder / f"{name}.truth.json").read_text())
        analysis = twin.analyze(truth["plant"], data, truth["baseline"])
        rms = max(np.sqrt((errors**2).mean()) for errors in daily_errors(analysis.frame(), truth).values())
        alerts = [
            f"{a.rule} {a.signal if a.kind == 'sensor' else a.section}" for a in analysis.alerts if a.kind != "limit"
        ]
        print(f"{name:24}{rms:9.1e}  {', '.join(alerts) or 'no alert'}", flush=True)


if __name__ == "__main__":
    main()
