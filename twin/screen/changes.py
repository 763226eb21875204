"""What counts as a change of a reading, and the single wild rows that are none."""

from dataclasses import dataclass, field

import numpy as np

from models.arrays import Array, Mask, Values
from twin.base.readings import HOUR, Times
from twin.base.running import Spread, middle
from twin.plant.plant import Plant

SURPRISE, CLEAR, GROSS = 2.5, 4.0, 12.0
"""In standard deviations: what chance seldom explains, what it does not, and what is grossly more."""
SPIKE = 5.0
"""A single row is wild beyond so many uncertainties, or usual changes if those are larger."""
PASSING = 2 * HOUR
"""A fault that is over within this time is a passing one."""
LOW_END = 0.25
"""Below this share of its design value, a meter's error no longer shrinks with its reading."""


def uncertainty_at(plant: Plant, name: str, values: Values) -> Array:
    """Of the signal's sensor. It is never 0."""
    size = np.maximum(np.abs(values), LOW_END * abs(plant.design[name]))
    return np.asarray(np.maximum(plant.uncertainty(name).at(size), 1e-12))


@dataclass
class Spikes:
    """An output's last three differences from expected, in its uncertainties. A wild input shows there too."""

    time: int = 0
    rows: int = 0
    """How many of them there have been, up to three."""
    residuals: Array = field(default_factory=lambda: np.zeros(3))
    scatter: Spread = field(default_factory=Spread)

    def wild(self, times: Times, residuals: Array) -> Mask:
        """Rows far from the median of the three before. A true step passes from its third row, or its second."""
        if not len(times):
            return np.zeros(0, dtype=bool)
        series = np.concatenate([self.residuals, residuals])
        jumps = np.abs(residuals - middle(series[:-3], series[1:-2], series[2:-1]))
        from_last = np.abs(np.diff(series[2:]))
        # Until there are three rows, any earlier one will do for a witness, and so will the model.
        young = min(3 - self.rows, len(times))
        nearest = np.minimum.reduce([np.abs(residuals[:young] - series[back : back + young]) for back in range(3)])
        jumps[:young] = nearest
        jumps[0] *= self.rows > 0
        band = SPIKE * np.maximum(self.scatter.advance(jumps), 1.0)
        confirmed = (from_last <= band) & (np.diff(times, prepend=self.time) >= PASSING)
        self.time, self.rows, self.residuals = int(times[-1]), self.rows + young, series[-3:]
        return np.asarray((jumps > band) & ~confirmed)
