"""Times `hxtwin analyze` on a simulated year of one-minute rows, beside TESPy merely rating such rows.

    python benchmarks/analysis.py

The time is the whole command's: start, reading the file, baseline, fits, alerts, plan, results.csv and the report.
It needs the `benchmark` extra and Linux or macOS, and exits with status 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tespy_peer

DAYS, TIMES_FASTER, MOST_MEMORY = 365, 200, 2e9
FOULING = {"surface-condenser": "20%@40", "hrsg": "hp_evap=10%@40"}


def run(*arguments: str | Path) -> tuple[float, float]:
    """The seconds that a command takes, and its peak memory in bytes."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "twin", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"hxtwin {arguments[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    missed, rows = False, DAYS * 1440
    for name, fouling in FOULING.items():
        with tempfile.TemporaryDirectory() as folder:
            data = Path(folder) / "year.csv"
            history = ("--days", str(DAYS), "--interval", "1min", "--fouling", fouling, "--clean", "200")
            run("simulate", name, *history, "--out", data)
            seconds, memory = run("analyze", name, data, "--baseline", "2025-01-01/2025-01-29", "--out", folder)
            report = (Path(folder) / "report.html").stat().st_size
        peer = tespy_peer.seconds_per_snapshot(name)
        times = peer * rows / seconds
        missed |= times < TIMES_FASTER or memory > MOST_MEMORY
        print(
            f"{name}: {rows} rows in {seconds:.1f} s ({seconds / rows * 1e6:.0f} µs a row), {memory / 1e9:.2f} GB, "
            f"report {report / 1e6:.1f} MB; TESPy {peer * 1e3:.1f} ms a row: {times:.0f} times faster"
        )
    raise SystemExit(missed)


if __name__ == "__main__":
    main()
