"""Results boiled down to hours and days, which is all that planning needs. Times here are days since 1970."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from twin.base.readings import DAY, HOUR, Times
from twin.fit.by_window import ByWindow

YEAR = 365.25
MONTH = 30.0
WEEK = 7
DAYS_NEEDED, CYCLES_NEEDED = 14, 3
"""Growth shows its law in so many days, or as many finer figures. So many cycles show a habit, however short."""


@dataclass(frozen=True)
class Trace(ByWindow):
    """One number through time, without NaN."""

    days: Array
    values: Array
    counts: Array
    """How many finer values each stands for."""

    def between(self, start: float, end: float) -> "Trace":
        return self[(self.days >= start) & (self.days < end)]

    def at(self, days: Array) -> Array:
        return np.asarray(np.interp(days, self.days, self.values), dtype=float)


def hourly(times: Times, values: Array) -> Trace:
    """The mean of each hour's numbers."""
    known = np.isfinite(values)
    times, values = times[known], values[known]
    starts, counts = _runs(times // HOUR)
    return Trace(
        np.add.reduceat(times, starts) / counts / DAY, np.add.reduceat(values, starts) / counts, counts.astype(float)
    )


def daily(hours: Trace, parts: int = 1) -> Trace:
    """The median of each day's hours, so that a few wild ones do no harm. `parts` divides the day."""
    day = np.floor(hours.days * parts).astype(np.int64)
    starts, counts = _runs(day)
    ranked = hours.values[np.lexsort((hours.values, day))]
    low, high = starts + (counts - 1) // 2, starts + counts // 2
    return Trace((hours.days[low] + hours.days[high]) / 2, (ranked[low] + ranked[high]) / 2, counts.astype(float))


def parts_of_a_day(cleanings: Sequence[int]) -> int:
    """Into how many a day must be divided to follow the latest cycles between cleanings at these times."""
    if len(cleanings) < CYCLES_NEEDED:
        return 1
    return int(np.clip(DAYS_NEEDED * DAY / max(np.median(np.diff(cleanings[-2 * CYCLES_NEEDED - 1 :])), HOUR), 1, 24))


def shift(trace: Trace, start: float, end: float) -> float:
    """By how much it has moved between two times, either way."""
    values = trace.between(start, end).values
    ends = min(5, len(values) // 2)
    return abs(float(np.median(values[-ends:]) - np.median(values[:ends]))) if ends else 0.0


def milliseconds(day: float) -> int:
    return round(day * DAY)


def _runs(labels: Times) -> tuple[Times, Times]:
    """Where each run of equal labels starts, and its length."""
    starts = np.flatnonzero(np.diff(labels, prepend=labels[:1] - 1))
    return starts, np.diff(starts, append=len(labels))
