"""The state-space model that the filter, the smoother and the diagnosis share. docs/methods.md has its equations.

    fitted state = level + terms @ slopes + noise

The level grows at a rate, and both wander. The `terms` are known: the effects of the baseline's own errors, and those
of `conditions.py`. The `slopes` are constant, and start as standard normal. The noise is correlated over some hours.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import expm1, log, sqrt
from typing import TypeVar

import numpy as np

from models.arrays import Array, Values
from twin.base.readings import HOUR
from twin.screen.changes import CLEAR

Value = TypeVar("Value", float, Array)

CORRELATION_TIME = 4 * HOUR
"""The errors of two windows that are a time t apart have the correlation exp(-t / CORRELATION_TIME)."""
FAR_OFF, FAR_OFF_ODDS = 5.0, 0.05
"""At a new load, the model is so many times further off than expected, with these odds."""
UPSET_SAMPLES = 4
"""An upset touches so many samples at most."""
RUNNING_SAMPLES = 30
"""A running estimate reaches back so many samples."""
ALIKE = 0.7
"""Two effects are of one size if the smaller is this share of the larger."""
WANDER, RATE_WANDER = 0.003, 0.0007
"""Standard deviations after a day, in a clean plant: of a state, and of its change in a day."""
USUAL_RATE, RATE_LASTS = 0.005, 40.0
"""A state's change in a day, and the days for which a rate lasts."""
STEP, STEP_ODDS = 0.15, 0.002
"""Of a sudden change of the plant: its usual size as a share of 1/U, and its odds in one sample."""
LEVEL, RATE, SLOPES = 0, 1, slice(2, None)


def wander(level: Value, rate: Value) -> tuple[Value, Value]:
    """The variances that a day adds to a state and its rate. The usual rate doubles one, and its deposit the other."""
    return WANDER**2 * (1 + (level / (USUAL_RATE * RATE_LASTS)) ** 2), RATE_WANDER**2 * (1 + (rate / USUAL_RATE) ** 2)


def independence(gaps: Values) -> Values:
    """What a window adds to the knowledge of a mean, from 0 to 1, if it comes `gaps` ms after the one before."""
    return np.tanh(gaps / (2 * CORRELATION_TIME))


def robust_weights(squares: Array) -> Array:
    """For windows with these mean squared residuals, in variances: 1, but the less the wilder a window is."""
    usual = max(float(np.median(squares)), 1.0)
    return np.asarray(np.maximum(squares / (CLEAR**2 * usual), 1.0) ** -2)


@dataclass
class Belief:
    """A normal distribution of a state's level, its change in a day, and its slopes."""

    mean: Array
    covariance: Array

    @classmethod
    def start(cls, unknowns: int) -> "Belief":
        return cls(np.zeros(unknowns), np.diag(np.where(np.arange(unknowns) == RATE, USUAL_RATE**2, 1.0)))

    def predict(self, days: float) -> None:
        mean, spread, onward, moving = self.mean, self.covariance, _transition(days), slice(SLOPES.start)
        level, rate = mean[LEVEL], mean[RATE] = onward.dot(mean[moving]).tolist()
        spread[moving] = onward.dot(spread[moving])
        spread[:, moving] = spread[:, moving].dot(onward.T)
        of_level, of_rate = wander(level, rate)
        spread[LEVEL, LEVEL] += of_level * days + of_rate * days**3 / 3
        spread[RATE, RATE] += of_rate * onward.item(LEVEL, RATE)

    def compare(self, state: float, design: Array) -> tuple[float, float, Array]:
        """A sample's departure from the prediction, and the prediction's variance and covariance with the unknowns."""
        cross = self.covariance.dot(design)
        return state - float(design.dot(self.mean)), float(cross.dot(design)), cross

    def correct(self, innovation: float, cross: Array, weight: float) -> None:
        """`weight` is the reciprocal of the innovation's variance."""
        gain = cross * weight
        self.mean += gain * innovation
        self.covariance -= gain[:, None].dot(cross[None])

    def allow_for_modes(
        self, innovation: float, variance: float, days: float, again: bool, change: Array, bends: Array
    ) -> str:
        """Widens the belief as the likeliest mode has it, and names that. `again` is whether a surprise came before.

        `change` is that of the terms since the last sample, and `bends` is 1 for those in which it may be far off.
        """
        deposit, along = max(self.mean.item(LEVEL), 0.0), bends * (self.covariance @ (change * bends))
        by_change = sqrt(max(float(along @ change), 1e-18))

        def chance(odds: float, size: float, shift: float = 0.0) -> float:
            return log(odds) - ((innovation - shift) ** 2 / (variance + size**2) + log(variance + size**2)) / 2

        chances = {
            "noise": chance(1.0, 0.0),
            # A cleaning takes off most of the deposit. After a stop of a day it is as likely as none.
            "cleaned": chance(min(days, 1.0), deposit / 3, -2 * deposit / 3),
            # One surprise may be noise, but a second in a row is as likely a step.
            "step": chance(1.0 if again else STEP_ODDS, STEP),
            "far off": chance(FAR_OFF_ODDS, FAR_OFF * by_change),
        }
        mode = max(chances, key=chances.__getitem__)
        if mode == "far off":
            self.covariance += np.outer(along, along) * (FAR_OFF / by_change) ** 2
        elif mode != "noise":
            # The size of a cleaning or a step is left wholly to the sample, so it teaches nothing.
            self.covariance[[LEVEL, RATE], [LEVEL, RATE]] += 1 + innovation**2, USUAL_RATE**2
        return mode


@lru_cache(maxsize=64)
def _transition(days: float) -> Array:
    """Of the level and the rate."""
    growing = -RATE_LASTS * expm1(-days / RATE_LASTS)
    return np.array([[1.0, growing], [0.0, 1 - growing / RATE_LASTS]])
