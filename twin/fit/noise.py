"""What chance does in the state-space model: a state wanders and steps, and its noise is correlated or wild."""

from typing import TypeVar

import numpy as np

from models.arrays import Array, Values
from twin.base.readings import HOUR

Value = TypeVar("Value", float, Array)

CORRELATION_TIME = 4 * HOUR
"""The errors of two windows that are a time t apart have the correlation exp(-t / CORRELATION_TIME)."""
SURPRISE, WILD = 2.5, 3.5
"""In standard deviations: a window that noise seldom explains, and one that it does not."""
FAR_OFF = 5.0
"""At a new load, the model is now and then so many times further off than expected."""
UPSET_SAMPLES = 4
"""An upset touches so many samples at most."""
WANDER, RATE_WANDER = 0.003, 0.0007
"""Standard deviations after a day, in a clean plant: of a state, and of its change in a day."""
USUAL_RATE, RATE_LASTS = 0.005, 40.0
"""A state's change in a day, and the days for which a rate lasts."""
STEP, STEP_ODDS = 0.15, 0.002
"""Of a sudden change of the plant: its usual size as a share of 1/U, and its odds in one sample."""


def wander(level: Value, rate: Value) -> tuple[Value, Value]:
    """The variances that a day adds to a state and its rate. The usual rate doubles one, and its deposit the other."""
    return WANDER**2 * (1 + (level / (USUAL_RATE * RATE_LASTS)) ** 2), RATE_WANDER**2 * (1 + (rate / USUAL_RATE) ** 2)


def independence(gaps: Values) -> Values:
    """What a window adds to the knowledge of a mean, from 0 to 1, if it comes `gaps` ms after the one before."""
    return np.tanh(gaps / (2 * CORRELATION_TIME))


def robust_weights(squares: Array) -> Array:
    """For windows with these mean squared residuals, in variances: 1, but the less the wilder a window is."""
    usual = max(float(np.median(squares)), 1.0)
    return np.asarray(np.maximum(squares / (WILD**2 * usual), 1.0) ** -2)
