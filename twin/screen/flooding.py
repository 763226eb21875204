"""Finds the rows in which condensate backs up into a steam heater, because its pressure can fall no further."""

from dataclasses import dataclass, field
from math import inf, nan

import numpy as np

from models.arrays import Array, Columns, Mask
from models.quantities import TEMPERATURE
from twin.base.readings import HOUR, MINUTE, Times
from twin.base.running import forward_filled
from twin.plant.plant import Plant
from twin.screen.changes import CLEAR, GROSS, SURPRISE

SLOT, LOOKS_BACK = 20 * MINUTE, (3 * HOUR, 8 * HOUR, 24 * HOUR)
"""The time between samples, for two of which the pressure must rest, and the times over which the load may fall."""


@dataclass
class CondensateLine:
    """Learns the line's pressure.

    As the load falls, the controller holds the outlet temperature by lowering the pressure. Once the pressure rests on
    the line's, the model expects an ever warmer outlet, but the outlet still holds: the surface is shrinking. Fouling
    would call for a higher pressure.
    """

    times: Times = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    samples: Array = field(default_factory=lambda: np.zeros((3, 0)))
    """The pressure, and the outlet as expected and as read."""
    highest: float = -inf
    level: float = nan

    def flooded(
        self, plant: Plant, times: Times, steady: Mask, inputs: Columns, expected: Columns, residuals: Columns
    ) -> Mask:
        """Outputs are in uncertainties of their sensors."""
        flooding = plant.model.flooding
        assert flooding
        pressure = inputs[flooding.signal]
        uncertainty = plant.uncertainty(flooding.signal).at(pressure)
        if flooding.stated is not None:
            return np.asarray(pressure <= flooding.stated + SURPRISE * uncertainty)
        outlets = [name for name in residuals if plant.signals[name].quantity == TEMPERATURE]
        if not outlets:
            return np.zeros(len(times), dtype=bool)
        # The heated stream's outlet is declared after the condensate's.
        outlet = outlets[-1]
        table = np.array([pressure, expected[outlet], expected[outlet] + residuals[outlet]])
        levels = self._levels(times, steady, table, uncertainty, flooding.atmosphere - GROSS * uncertainty)
        return np.asarray(np.abs(pressure - levels) <= SURPRISE * uncertainty)

    def _levels(self, times: Times, steady: Mask, table: Array, uncertainty: Array, lowest: Array) -> Array:
        """The line's pressure as known at each row, or NaN. `table` is laid out as `samples`."""
        rows = np.flatnonzero(steady & ~np.isnan(table).any(axis=0))
        rows = rows[np.diff(times[rows] // SLOT, prepend=self.times[-1] // SLOT if len(self.times) else -inf) > 0]
        found = np.zeros(len(times), dtype=bool)
        if len(rows):
            found[rows] = self._backs_up(times[rows], table[:, rows], uncertainty[rows]) & (
                table[0, rows] >= lowest[rows]
            )
        levels = forward_filled(found, table[0], self.level)
        self.level = float(levels[-1])
        return levels

    def _backs_up(self, times: Times, table: Array, uncertainty: Array) -> Mask:
        all_times, samples = np.concatenate([self.times, times]), np.concatenate([self.samples, table], axis=1)

        def earlier(lag: int) -> Times:
            return np.maximum(np.searchsorted(all_times, times - lag, side="right") - 1, 0)

        highest = np.maximum.accumulate(np.append(self.highest, table[0]))[1:]
        rested = earlier(2 * SLOT)
        rests = np.abs(table[0] - samples[0, rested]) <= SURPRISE * uncertainty
        short = np.zeros(len(times), dtype=bool)
        for lag in LOOKS_BACK:
            pressure, expected, read = table - samples[:, np.minimum(earlier(lag), np.maximum(rested - 1, 0))]
            short |= (pressure <= SURPRISE * uncertainty) & (expected - read > CLEAR) & (np.abs(read) < expected / 3)
        keep = max(int(earlier(LOOKS_BACK[-1])[-1]) - 1, 0)
        self.times, self.samples, self.highest = all_times[keep:], samples[:, keep:], float(highest[-1])
        # Only a valve can have led so far below the highest pressure.
        return np.asarray(rests & short & (highest - table[0] > GROSS * uncertainty))
