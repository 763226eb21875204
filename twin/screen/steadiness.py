"""Learns how long a plant takes to settle, and finds the rows within that time of a change of load or a start."""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.arrays import Array, Columns, Mask
from twin.base.readings import HOUR, SECOND, Times
from twin.base.running import Spread, forward_filled, latest, middle
from twin.plant.plant import Plant
from twin.screen.changes import CLEAR, SURPRISE

ARRIVED, MARGIN = 0.05, 1.5
"""An output has arrived within this share of its step. The settling time is so many times its delay in arriving."""
STEPS_KEPT = 7
"""It is the median over so many steps, once most of them have been seen."""
FINEST, RAMP, LONGEST = 1 / 60, 1 / 10, 4
"""In the kind's own settling time: between the rows that are followed, of a step, and the longest that is learned."""
SWITCH_SETTLES = 4 * HOUR
"""The longest window of a fit."""


def longest_settling(plant: Plant) -> int:
    stated = plant.settings.snapshots.settling_time
    return round(SECOND * (LONGEST * plant.model.settling_time if stated is None else stated))


@dataclass
class StepResponse:
    """Times how much later than the model one output arrives at its new value. It counts in its uncertainties."""

    samples: Array = field(default_factory=lambda: np.zeros((5, 0)))
    """Since before the latest step: the time, the expected output, its residual and noise, and whether it moves."""
    noise: Spread = field(default_factory=Spread)
    found: Array = field(default_factory=lambda: np.full(STEPS_KEPT, np.inf))
    """The settling times of the last steps, in milliseconds."""

    def advance(self, times: Times, expected: Array, residuals: Array, usual: float) -> Array:
        """The settling time as known at each row, or infinity. Only rows that have a reading count."""
        rows, known, before = np.flatnonzero(~np.isnan(residuals)), self.samples.shape[1], np.median(self.found)
        last = self.samples[0, -1] if known else -np.inf
        rows = rows[np.diff(np.floor(np.append(last, times[rows]) / (FINEST * usual))) > 0]
        ends, learned = np.zeros(len(times), dtype=bool), np.zeros(len(times))
        if len(rows):
            table = np.hstack([self.samples, [times[rows], expected[rows], residuals[rows], 0 * rows, 0 * rows]])
            at, took = self._steps(table, known, usual)
            found, at = np.append(self.found, took), rows[at - known]
            ends[at], learned[at] = True, np.median(sliding_window_view(found, STEPS_KEPT), axis=1)[1:]
            self.found = found[-STEPS_KEPT:]
        return forward_filled(ends, learned, before)

    def _steps(self, table: Array, known: int, usual: float) -> tuple[Times, Array]:
        """The new rows at which the watching of a step has ended, and the settling time that each showed."""
        times, expected, residuals, noise, moves = table
        earlier = np.maximum(np.searchsorted(times, times - RAMP * usual, side="right") - 1, 0)
        noise[known:] = self.noise.advance(np.diff(residuals, prepend=residuals[0])[known:])
        moves[known:] = (np.abs(expected - expected[earlier]) > CLEAR * np.maximum(noise, 1.0))[known:]
        begin = latest(starts := np.diff(moves, prepend=1) > 0)
        watched = (begin >= 0) & (times - times[begin] <= 2 * LONGEST * usual)
        self.samples = table[:, max(earlier[begin[-1] if watched[-1] else -1] - 1, 0) :].copy()
        first = np.flatnonzero(starts)
        last, step = first + np.add.reduceat(watched, first, dtype=np.intp) - 1, np.cumsum(starts) - 1
        if not (done := (last + 1 >= known) & (last + 1 < len(times))).any():
            return first[:0], times[:0]
        # The very last rows may hold the beginning of the next step.
        finals = middle(*(table[1:3, last - (last - first) * back // 8] for back in range(3)))
        (size, missed), to_go = finals - table[1:3, earlier[first]], finals[:, step] - table[1:3]
        near = ARRIVED * np.abs(size[step]) + SURPRISE * noise
        due = np.minimum.reduceat(np.where(np.abs(to_go[0]) <= near, times, np.inf), first)
        there = (times >= due[step]) & (to_go[1] * np.sign(size[step]) <= near)
        arrived = np.minimum.reduceat(np.where(there, times, np.inf), first)
        # The step came at some time after the row before, and rows never come quite evenly.
        took = MARGIN * (arrived - due) + 1.25 * (times[first] - times[first - 1])
        # An output that was on its way for most of the time watched may need longer than it shows.
        took = np.where(2 * arrived > times[first] + times[last], np.maximum(2 * took, usual), took)
        # A step that came at no known time shows nothing, and one that the output did not follow was a wild reading.
        done &= (due - times[first - 1] <= usual) & (last > first + 2)
        done &= np.abs(size) > np.maximum(2 * np.abs(missed), CLEAR)
        return last[done] + 1, np.minimum(took[done], LONGEST * usual)


def settling_times(
    plant: Plant, responses: dict[str, StepResponse], times: Times, expected: Columns, residuals: Columns
) -> Times:
    """That in force at each row: the stated one, or that of the slowest output, or at first the kind's own."""
    stated, usual = plant.settings.snapshots.settling_time, plant.model.settling_time * SECOND
    slowest = np.full(len(times), np.nan if stated is None else stated * SECOND)
    for name in residuals if stated is None and usual else ():
        learned = responses.setdefault(name, StepResponse()).advance(times, expected[name], residuals[name], usual)
        slowest = np.fmax(slowest, np.where(learned < np.inf, learned, np.nan))
    return np.asarray(np.rint(np.nan_to_num(slowest, nan=usual)), dtype=np.int64)


@dataclass
class InputHistory:
    """The inputs over the longest settling time that there can be."""

    times: Times = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    values: dict[str, Array] = field(default_factory=dict)
    scatters: dict[str, Spread] = field(default_factory=dict)

    def moving(
        self, times: Times, inputs: dict[str, tuple[Array, Array]], settling: Times, longest: int
    ) -> dict[str, Mask]:
        """For each input, given with its uncertainty: the rows that differ by a step from one in their settling time.

        A single wild reading marks only itself, as a row must also differ from the median around the earlier one.
        The first row of all has no such median, so a move away from it always counts as a step.
        """
        if not len(times):
            return {}
        known, all_times = len(self.times), np.concatenate([self.times, times])
        # In a slow log, a step since the row before may have come at any time.
        last = np.maximum(known - 1 + np.arange(len(times)), 0)
        lags = np.where(times - all_times[last] <= longest, np.maximum(times - all_times[last], settling), settling)
        earlier = [np.searchsorted(all_times, times - lag) for lag in (lags, settling // 2)]
        keep = max(int(np.searchsorted(all_times, times[-1] - longest)) - 2, 0)
        found = {}
        for name, (values, uncertainty) in inputs.items():
            series = np.concatenate([self.values.get(name, np.zeros(0)), values])
            changes = np.nan_to_num(np.diff(series, prepend=series[0])[known:] / uncertainty)
            scatter = self.scatters.setdefault(name, Spread()).advance(changes)
            band = CLEAR * uncertainty * np.maximum(scatter, 1.0)
            found[name] = np.zeros(len(times), dtype=bool)
            for then in earlier:
                rows = np.flatnonzero(np.abs(values - series[then]) > band)
                usual = middle(*(series[(then[rows] - back).clip(0)] for back in range(3)))
                found[name][rows] |= ~(np.abs(values[rows] - usual) <= band[rows])
            self.values[name] = series[keep:]
        self.times = all_times[keep:]
        return found


@dataclass
class Restart:
    last_stop: float = -np.inf
    """The time of the last row of a stop."""
    was_off: bool = False

    def warming(self, times: Times, off: Mask, settling: Times) -> Mask:
        """Rows within two settling times of a stop. One row alone is no stop: it may be a lost reading of the flow."""
        stopped = forward_filled(off & np.append(self.was_off, off[:-1]), times, self.last_stop)
        self.last_stop, self.was_off = float(stopped[-1]), bool(off[-1])
        return np.asarray(times - stopped <= 2 * settling)


@dataclass
class Switch:
    patterns: Array = field(default_factory=lambda: np.zeros(0))
    """The last three."""
    last_change: float = -np.inf

    def recent(self, times: Times, pattern: Array, running: Mask) -> Mask:
        """Rows soon after `pattern`, which says what sections run, has changed. One odd row marks only itself."""
        odd, changes = np.zeros(len(times), dtype=bool), np.zeros(len(times), dtype=bool)
        if running.any():
            now = pattern[running].astype(float)
            series = np.concatenate([self.patterns if len(self.patterns) else np.full(3, now[0]), now])
            usual = middle(series[:-2], series[1:-1], series[2:])
            odd[running], changes[running], self.patterns = now != usual[1:], np.diff(usual) != 0, series[-3:]
        changed = forward_filled(changes, times, self.last_change)
        self.last_change = float(changed[-1])
        return odd | (times - changed < SWITCH_SETTLES)
