"""Peak memory and time of `plant.rate` on a million snapshots of each example.

    python benchmarks/memory.py [EXAMPLE]...

Each runs in a process of its own, and the peak is that whole process's. It exits with status 1 if a peak reaches 1 GB,
or if a row of the million takes over 1.5 times as long as a row of a hundred thousand. For Linux and macOS.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from varied import PLANTS, plant_named, rate_all, snapshots

SIZES = (100_000, 1_000_000)
MOST_BYTES = 1e9
MOST_SLOWING = 1.5


def measure(name: str) -> tuple[list[float], int]:
    """Seconds of processor time for a row at each size, and the peak in bytes."""
    plant, times = plant_named(name), []
    rate_all(plant, snapshots(plant, 100))
    for rows in SIZES:
        frame = snapshots(plant, rows)
        start = time.process_time()
        rate_all(plant, frame)
        times.append((time.process_time() - start) / rows)
    return times, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    print(f"{'':28}{'peak MB':>8}", *(f"{f'µs a row of {rows}':>21}" for rows in SIZES))
    missed = False
    for name in sys.argv[1:] or PLANTS:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            times, peak = process.submit(measure, name).result()
        met = peak < MOST_BYTES and times[-1] < MOST_SLOWING * times[0]
        missed |= not met
        print(f"{name:28}{peak / 1e6:8.0f}", *(f"{t * 1e6:21.2f}" for t in times), "" if met else "MISSED", flush=True)
    raise SystemExit(missed)


if __name__ == "__main__":
    main()
