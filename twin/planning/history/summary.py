"""Results and their intervals by hour and by day, which is all that planning needs. Times are days since 1970."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot

import numpy as np

from models.arrays import Array
from twin.base.readings import DAY, HOUR, Times
from twin.fit.linear import MODEL_ERROR
from twin.fit.state_filter import UNEVEN
from twin.fit.windows import ByWindow

YEAR = 365.25
MONTH = 30.0
WEEK = 7
DAYS_NEEDED, CYCLES_NEEDED = 14, 3
"""Growth shows its law in so many days, or as many finer figures. So many cycles show a habit, however short."""
ORDINARY = 1.5
"""A sigma of up to this many times that of the better days is ordinary, and so is what the deposit itself adds."""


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


def milliseconds(day: float) -> int:
    return round(day * DAY)


def _runs(labels: Times) -> tuple[Times, Times]:
    """Where each run of equal labels starts, and its length."""
    starts = np.flatnonzero(np.diff(labels, prepend=labels[:1] - 1))
    return starts, np.diff(starts, append=len(labels))


@dataclass(frozen=True)
class Uncertainty:
    """The fit's own interval, by day, and how much of it two days have in common.

    Most of it is the error of the model and of the sensors' calibration. Days at like flows and temperatures share
    that error, so it neither averages out over them nor blurs the difference between them.
    """

    sigma: Trace | None = None
    conditions: Sequence[Trace] = ()
    """The plant's inputs, each scaled so that days which differ by 1 have largely different errors."""

    def at(self, days: Array) -> Array:
        """One standard deviation of each day's figure."""
        return self.sigma.at(days) if self.sigma else np.zeros_like(days, dtype=float)

    def between(self, first: Array, second: Array) -> Array:
        """One standard deviation of the difference between two days' figures."""
        one, other = self.at(first), self.at(second)
        distance = sum((each.at(first) - each.at(second)) ** 2 for each in self.conditions)
        return np.asarray(
            np.sqrt(np.abs(one**2 - other**2) - 2 * np.minimum(one, other) ** 2 * np.expm1(-distance / 2))
        )

    def excess(self, days: Trace) -> Array:
        """The part of each day's sigma that the history's better days do not have."""
        if not self.sigma:
            return np.zeros(len(days))
        ordinary = ORDINARY * np.quantile(self.sigma.values, 0.25) + hypot(UNEVEN, MODEL_ERROR) * np.abs(days.values)
        return np.asarray(np.sqrt(np.maximum(self.at(days.days) ** 2 - ordinary**2, 0.0)))


EXACT = Uncertainty()
"""For results that state no interval."""
