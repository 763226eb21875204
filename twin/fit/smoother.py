"""The smoother of the state-space model: the level of a finished series, its steps and its upsets.

The level and its rate wander as in the filter, but here each sample is judged by those on both sides. A mode adds to
one variance: an upset to that of a sample's noise, and a step to those of the level and the rate. The likeliest modes
are taken in, round after round, until none is left that is likelier than noise. docs/methods.md has the equations.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.arrays import Array, Mask, Values
from twin.fit.state_space import STEP, STEP_ODDS, USUAL_RATE, wander
from twin.screen.changes import SURPRISE

REACH = 7
"""The samples on each side that count. The wander leaves those beyond next to nothing to add."""
SUDDEN_DAYS = 5.0
"""The longest time that a step takes. Nothing is known of what grew in a longer gap, so that counts as a step too."""
MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Smoothed:
    levels: Array
    steps: Array
    """By how much the level has jumped since the sample before. Mostly 0."""
    upsets: Mask
    """The last sample may be an upset or a step, and is then given as both."""
    swing: float
    """The standard deviation by which the series strays from day to day by chance."""


def scatter(days: Array, values: Array) -> float:
    """One standard deviation of a value about the line through its neighbours. Trends and rare steps do not count."""
    if len(days) < 3:
        return 0.0
    share = (days[1:-1] - days[:-2]) / (days[2:] - days[:-2])
    off_line = values[1:-1] - (1 - share) * values[:-2] - share * values[2:]
    return MAD_TO_SIGMA * float(np.median(np.abs(off_line) / np.sqrt(1 + share**2 + (1 - share) ** 2)))


def smooth(days: Array, values: Array, least_noise: Values = 0.0) -> Smoothed:
    """The `values` are shares of 1/U. Their noise is their `scatter`, and half its variance adds to the wander."""
    count, offsets, noise = len(days), np.arange(-REACH, REACH + 1), scatter(days, values)
    if count < 4:
        return Smoothed(values, np.zeros(count), np.zeros(count, dtype=bool), noise)
    # A row holds the changes around one sample. The one that leads to it is in the middle.
    near = sliding_window_view(np.pad(np.arange(1, count), (REACH + 1, REACH), mode="reflect"), len(offsets))
    beyond = near != np.arange(count)[:, None] + offsets
    changes, gaps = values[near] - values[near - 1], np.minimum(days[near] - days[near - 1], SUDDEN_DAYS)
    rates = np.median(changes / gaps, axis=1, keepdims=True)
    variances = np.maximum(np.full(count, noise), least_noise) ** 2
    of_level, of_rate = wander(np.minimum(np.abs(values[near]), np.abs(values[near - 1])), rates)
    of_level = of_level * gaps + variances[near] / 2 + beyond / 1e-6
    same, following = np.eye(len(offsets)), np.eye(len(offsets), k=1)
    shapes = np.transpose([same[REACH], same[REACH] - following[REACH]])
    modes = np.zeros((count, 2), dtype=bool)
    while True:
        # The columns of `modes` are the step and the upset.
        stepped, noises = modes[near, 0], variances + modes[:, 1]
        drift = 1 + np.cumsum(of_rate * gaps + stepped * (USUAL_RATE**2 + rates**2), axis=1)
        shared = noises[near][:, :, None] * following * ~(beyond[:, :, None] | beyond[:, None, :])
        covariance = gaps[:, :, None] * np.minimum(drift[:, :, None], drift[:, None, :]) * gaps[:, None, :]
        covariance += (of_level + stepped + noises[near] + noises[near - 1])[:, :, None] * same - shared - shared.mT
        weights = np.linalg.solve(covariance, shapes)
        pulls, precisions = np.einsum("tim,ti->tm", weights, changes), np.einsum("tim,im->tm", weights, shapes)
        # Where the series swings more than the model has it, every score is the larger.
        spread = np.clip(MAD_TO_SIGMA * np.median(np.abs(pulls[1:, 0]) / np.sqrt(precisions[1:, 0])), 1, SURPRISE)
        squares = (pulls / spread) ** 2 / (precisions + STEP**-2)
        odds = np.log(STEP_ODDS) + (squares - np.log1p(precisions * STEP**2)) / 2
        odds[modes], odds[[1, -1], 0] = -np.inf, -np.inf
        best = sliding_window_view(np.pad(odds.max(axis=1), REACH, constant_values=-np.inf), len(offsets))
        if not len(found := np.flatnonzero((best.argmax(axis=1) == REACH) & (best[:, REACH] > 0))):
            break
        modes[found, odds[found].argmax(axis=1)] = True
    levels = values - noises * pulls[:, 1]
    steps = modes[:, 0] * np.diff(levels, prepend=levels[0])
    steps[-1] = modes[-1, 1] * (values[-1] - levels[-2])
    if modes[-1, 1] and days[-1] - days[-2] > SUDDEN_DAYS:  # So long after the others, nothing speaks against it.
        levels[-1], modes[-1, 1] = values[-1], False
    return Smoothed(levels, steps, modes[:, 1], noise * spread)
