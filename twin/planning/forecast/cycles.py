"""A cycle, from one cleaning to the next, and the least squares that fit a growth curve to it.

The days scatter about the curve, and they also wander from it as a random walk. Counting the second keeps a slow
swing from passing for a bend in the law, and makes a forecast start from where the fouling is now.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np
import scipy

from models.arrays import Array, Values
from twin.base.readings import DAY
from twin.fit.smoother import SUDDEN_DAYS, scatter, smooth
from twin.planning.history.cleanings import Cleaning, between_cleanings
from twin.planning.history.summary import Trace, Uncertainty, daily, parts_of_a_day
from twin.plant.columns import Z95

MOST_POINTS = 130
"""A longer cycle is averaged in blocks of days."""


@dataclass(frozen=True)
class Exposure:
    """Time as the deposit counts it: a day on which it grows twice as fast as usual is worth two."""

    days: Array
    totals: Array
    """Up to each of the days."""

    def at(self, days: Values) -> Array:
        return np.asarray(np.interp(days, self.days, self.totals))

    def since(self, day: float) -> "Exposure":
        """With both the days and the totals counted from that day."""
        return Exposure(self.days - day, self.totals - self.at(day))


CALENDAR = Exposure(np.array([-1e6, 1e6]), np.array([-1e6, 1e6]))


@dataclass(frozen=True)
class Cycle:
    origin: float
    end: float
    """Its first and last moments."""
    cleaned: bool
    """Whether it begins at a cleaning. The first cycle of a history usually begins anywhere."""
    days: Trace
    levels: Array
    """Its days without the upsets, and their figures as smoothed."""
    noise: float
    """The history's daily scatter."""
    uncertainty: Uncertainty
    exposure: Exposure = CALENDAR

    @property
    def span(self) -> float:
        return self.end - self.origin

    def age_at(self, days: Values) -> Array:
        return np.asarray(self.exposure.at(days) - self.exposure.at(self.origin))

    def day_at(self, age: float) -> float:
        total = self.exposure.at(self.origin) + age
        return max(float(np.interp(total, self.exposure.totals, self.exposure.days)), self.origin)

    @cached_property
    def points(self) -> "_Points":
        return _Points(self)

    @cached_property
    def surest_rise(self) -> tuple[float, float, float]:
        """The rise that the fit's interval leaves least in doubt: its size, its sigma, and the sigma of its top."""
        days, levels, sigmas = self.days.days, self.levels, self.uncertainty.at(self.days.days)
        lower, upper = levels - Z95 * sigmas, levels + Z95 * sigmas
        top = int(np.argmax(lower - np.minimum.accumulate(upper)))
        low = int(np.argmin(upper[: top + 1]))
        sigma = self.uncertainty.between(days[max(low - 1, 0) : low + 2, None], days[None, max(top - 1, 0) : top + 2])
        return float(levels[top] - levels[low]), float(np.median(sigma)), float(sigmas[top])

    @property
    def beyond_interval(self) -> bool:
        """Whether it has risen by more than the fit's interval covers."""
        rise, sigma, top_sigma = self.surest_rise
        return rise > Z95 * max(sigma, top_sigma)

    @cached_property
    def rise(self) -> float:
        """From its first day, or its low ones, to its last."""
        return float(self.levels[-1] - min(self.levels[0], np.quantile(self.levels, 0.25)))

    @property
    def setback(self) -> float:
        """Its largest fall. A deposit has only small ones, while a mere swing has some as large as its rise."""
        return float(np.max(np.maximum.accumulate(self.levels) - self.levels))

    @property
    def jump(self) -> tuple[float, float]:
        """The size and the day of its largest sudden rise, beyond the growth on both sides of that."""
        days = self.days.days
        ends = np.maximum(np.searchsorted(days, days[:-1] + SUDDEN_DAYS, side="right") - 1, np.arange(1, len(days)))
        start = int(np.argmax(rises := self.levels[ends] - self.levels[:-1]))
        terms = np.transpose(
            [np.interp(days, days[[start, ends[start]]], [0, 1]), days - days[start], np.ones(len(days))]
        )
        return min(rises[start], np.linalg.lstsq(terms, self.levels, rcond=None)[0][0]), days[ends[start]]


def split_cycles(
    hours: Trace, cleanings: Sequence[Cleaning], resistance: float, uncertainty: Uncertainty
) -> list[Cycle]:
    """Those with data, the present one last. `resistance` is the section's 1/U."""
    cycles, parts = [], parts_of_a_day([each.time for each in cleanings])
    every = daily(hours, parts)
    noise = max(scatter(every.days, every.values), 1e-3 * resistance)
    for number, part in enumerate(between_cleanings(hours, [(each.earliest, each.latest) for each in cleanings])):
        if len(days := daily(part, parts)):
            origin = cleanings[number - 1].latest / DAY if number else float(part.days[0])
            found = smooth(days.days, days.values / resistance, noise / resistance)
            days, levels = days[~found.upsets], resistance * found.levels[~found.upsets]
            cycles.append(Cycle(origin, float(part.days[-1]), number > 0, days, levels, noise, uncertainty))
    return cycles


class _Points:
    """What a cycle is fitted to. Days whose interval is unusually wide count for less, and may be off together.

    `whiten` makes their scatter white, and leaves their wander in independent parts, whose variances are `wander`.
    """

    def __init__(self, cycle: Cycle) -> None:
        days, weights = cycle.days, np.minimum(cycle.days.counts / np.median(cycle.days.counts), 1.0)
        size = ceil(len(days) / MOST_POINTS)
        blocks = np.arange(len(days) % size, len(days), size)
        total = np.add.reduceat(weights, blocks)
        self.days, self.ages, self.values, excess = (
            np.add.reduceat(weights * each, blocks) / total
            for each in (days.days, cycle.age_at(days.days), days.values, cycle.uncertainty.excess(days) / cycle.noise)
        )
        wide, back = replace(cycle.uncertainty, sigma=Trace(self.days, excess, total)), self.days[-1] - self.days
        shared = (np.add.outer(excess**2, excess**2) - wide.between(self.days[:, None], self.days) ** 2) / 2
        self.wander, parts = scipy.linalg.eigh(np.minimum.outer(back, back), np.diag(1 / total + excess**2) + shared)
        self.whiten = parts.T


class Regression:
    """Generalised least squares of a cycle's fouling on `level + rate x curve`.

    `walk` is the variance that the wander gains in a day, over that of a day's scatter. The walk is counted back from
    the last day, so the level found is that of the last day.
    """

    def __init__(self, cycle: Cycle, walk: float) -> None:
        self.cycle, points = cycle, cycle.points
        self.days, self.ages, self.values, variances = points.days, points.ages, points.values, 1 + walk * points.wander
        whiten = points.whiten / np.sqrt(variances)[:, None]
        ones = whiten.sum(axis=1)
        self.level_variance = float(1 / (ones @ ones))
        self.level_weights = ones @ whiten * self.level_variance
        # But for a constant of the cycle.
        self.log_determinant = float(np.log(variances).sum() - np.log(self.level_variance))
        self._project = (whiten - np.outer(ones, self.level_weights)).T
        self._target = self.values @ self._project

    def solve(self, curves: Array) -> tuple[Array, Array, Array]:
        """For each curve along the last axis: the rate, its precision for unit scatter, and the sum of squares."""
        columns = (curves.reshape(-1, len(self.ages)) @ self._project).reshape(curves.shape)
        precision, along = np.einsum("...i,...i", columns, columns) + 1e-12, columns @ self._target
        rate = np.maximum(along / precision, 0.0)
        return rate, precision, np.maximum(self._target @ self._target - rate * along, 0.0)
