"""Sorts the steps that the smoother finds in a fouling history into cleanings and episodes.

A deposit builds up over days and weeks, and a cleaning takes it off at once. What also came at once is the work of a
load, a sensor, a bad reading or a leak of air, and the time between the two steps is an episode.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import inf
from typing import NamedTuple

import numpy as np

from twin.base.readings import DAY, HOUR
from twin.fit.smoother import SUDDEN_DAYS, Smoothed, scatter, smooth
from twin.fit.state_space import ALIKE, FAR_OFF, UPSET_SAMPLES
from twin.fit.windows import SPACING
from twin.planning.history.summary import EXACT, MONTH, WEEK, Trace, Uncertainty, daily, milliseconds, parts_of_a_day
from twin.plant.columns import Z95
from twin.screen.balance import BALANCE_PLAY
from twin.screen.changes import CLEAR

LEAST_STEP, LEAST_RECOVERY = 0.03, 0.2
"""A step is at least the first share of the section's 1/U, and a cleaning takes off the second of the deposit."""
LONGEST_DIP = 45.0
"""Days. A rise that comes later than this does not undo a fall."""


@dataclass(frozen=True)
class Step:
    before: float
    after: float
    """The last day on the old level and the first on the new."""
    level: float
    """The old level."""
    size: float
    margin: float
    """The 95 % interval of its size."""


@dataclass(frozen=True)
class Cleaning:
    time: int
    section: str
    earliest: int
    latest: int
    """The last result before it and the first after it. Across a gap in the data, `time` is halfway.

    A listed cleaning keeps its time, and these two reach from there to the fall in the data.
    """
    before: float | None
    after: float | None
    """The fouling on each side. None for a listed cleaning with no data on that side."""
    listed: bool = False

    @property
    def recovered(self) -> float | None:
        return None if self.before is None or self.after is None else self.before - self.after

    @property
    def recovered_share(self) -> float | None:
        """Of the fouling before it. All of it, where the cleaning went below the baseline."""
        if self.before is None or self.after is None or self.before <= min(self.after, 0):
            return None
        return (self.before - self.after) / (self.before - min(self.after, 0))


class History(NamedTuple):
    hours: Trace
    """The fouling, without the episodes."""
    cleanings: list[Cleaning]
    episodes: list[tuple[Step, Step]]


def read_history(
    hours: Trace,
    resistance: float,
    section: str = "",
    closures: Sequence[Trace] = (),
    listed: Sequence[int] = (),
    uncertainty: Uncertainty = EXACT,
) -> History:
    """The cleanings are the `listed` ones, and those that the hourly fouling shows besides.

    `resistance` is the section's 1/U, and `closures` are the plant's heat balances by day.
    """
    days, windows = daily(hours), daily(hours, DAY // SPACING)
    # Cleanings that are only days apart look like a wide scatter of the days, which finer samples do not have.
    if scatter(days.days, days.values) > max(LEAST_STEP * resistance, FAR_OFF * scatter(windows.days, windows.values)):
        days = windows
    found, episodes, spans = smooth(days.days, days.values / resistance), [], {time: (time, time) for time in listed}
    steps, least = list(_steps(days, found, resistance, uncertainty)), max(LEAST_STEP, CLEAR * found.swing)
    kept = np.ones(len(hours), dtype=bool)
    while steps:
        step = steps.pop(0)
        undoing = next((later for later in steps if _undoes(days, step, later, listed)), None)
        if undoing:
            steps = [later for later in steps if later.after > undoing.after]
            episodes.append((step, undoing))
            kept &= (hours.days < np.floor(step.before) + 1) | (hours.days >= np.floor(undoing.after))
        elif _is_cleaning(days, step, resistance * (least + _by_sensors(step, closures))):
            first, last = _pinpoint(hours, step)
            middle, span = milliseconds((first + last) / 2), (milliseconds(first), milliseconds(last))
            near = [time for time in listed if first - WEEK <= time / DAY <= last + WEEK]
            time = min(near, key=lambda time: abs(time - middle), default=middle)
            spans[time] = (min(time, span[1] - 1), max(time, span[0] + 1)) if near else span
    times, hours = sorted(spans), hours[kept]
    parts = parts_of_a_day(times)
    cycles = [daily(cycle, parts) for cycle in between_cleanings(hours, [spans[time] for time in times])]
    cleanings = [
        Cleaning(time, section, *spans[time], _edge(cycles[i][::-1]), _edge(cycles[i + 1]), time in listed)
        for i, time in enumerate(times)
    ]
    return History(hours, cleanings, episodes)


def between_cleanings(hours: Trace, spans: Sequence[tuple[int, int]]) -> list[Trace]:
    """The hours before, between and after cleanings, each of which is given by its earliest and latest time."""
    times = np.round(hours.days * DAY)
    starts, ends = [-inf, *(span[1] for span in spans)], [*(span[0] + (span[0] < span[1]) for span in spans), inf]
    return [hours[(times >= start) & (times < end)] for start, end in zip(starts, ends, strict=True)]


def _steps(days: Trace, found: Smoothed, resistance: float, uncertainty: Uncertainty) -> Iterator[Step]:
    """Steps in a row that go the same way are one. The last sample makes one only if it outlasts an upset."""
    usable = ~found.upsets
    usable[-1:] = days.counts[-1:] * HOUR >= UPSET_SAMPLES * SPACING
    times, levels, sizes = days.days[usable], resistance * found.levels[usable], resistance * found.steps[usable]
    for way, run in groupby(range(1, len(times)), key=lambda index: np.sign(sizes[index])):
        indices = list(run)
        before, after, size = times[indices[0] - 1], times[indices[-1]], sizes[indices].sum()
        if way and abs(size) > LEAST_STEP * resistance:
            yield Step(before, after, levels[indices[0] - 1], size, float(Z95 * uncertainty.between(before, after)))


def _undoes(days: Trace, first: Step, second: Step, listed: Sequence[int]) -> bool:
    """A listed cleaning is part of no episode."""
    start, end = first.after - WEEK * (first.size < 0), second.after + WEEK * (second.size < 0)
    sudden = max(first.after - first.before, second.after - second.before) <= SUDDEN_DAYS
    if not (sudden and ALIKE <= -second.size / first.size <= 1 / ALIKE) or any(start <= t / DAY <= end for t in listed):
        return False
    if first.size < 0 and second.before - first.after > LONGEST_DIP:
        return False
    # What came with a change of load goes with one. A fall at a steady load has another cause.
    if abs(first.size) < first.margin and second.margin < abs(second.size) / 4:
        return False
    between = days.between(first.after, max(second.before, first.after) + 1e-6).values
    return bool(np.quantile((between - first.level) / first.size, 0.1) > 0.5)


def _by_sensors(step: Step, closures: Sequence[Trace]) -> float:
    """The share of 1/U that a sensor may have feigned. It can move a heat balance, which fouling cannot."""
    spans = (each.between(step.after - MONTH, step.after + SUDDEN_DAYS).values for each in closures)
    moved = max((abs(np.median(span[-WEEK:]) - np.median(span[:WEEK])) for span in spans if len(span)), default=0.0)
    return FAR_OFF * max(moved - BALANCE_PLAY, 0.0)


def _is_cleaning(days: Trace, step: Step, least: float) -> bool:
    """Whether a fall takes off a good part of a deposit, and is neither the end of an upset nor the start of one."""
    before, after = days.values[days.days <= step.before], days.values[days.days >= step.after]
    fall, high = -step.size, np.median(before[-WEEK:])
    deposit = high - min(0.0, float(np.quantile(before, 0.25)))
    lasting = min(high - step.level + fall, step.level - np.median(after[:WEEK]), deposit)
    large = fall > max(step.margin, LEAST_RECOVERY * deposit) and min(fall, lasting) > max(least, fall / 4)
    return bool(large and len(before) > 2)


def _pinpoint(hours: Trace, fall: Step) -> tuple[float, float]:
    """The last hour before a fall and the first after it: the split that leaves the fewest on the wrong side."""
    reach = min(fall.after - fall.before, 1.0)
    around = hours.between(fall.before - reach, fall.after + reach)
    last = int(np.argmax(np.cumsum(np.sign(around.values - fall.level - fall.size / 2))[:-1]))
    return float(around.days[last]), float(around.days[last + 1])


def _edge(days: Trace) -> float | None:
    """The fouling where a stretch of days begins: on the trend of its first days, or else their median."""
    if not len(days):
        return None
    first, steps = days[:3], np.diff(days.values[:5])
    if abs(np.sign(steps).sum()) == 4:
        start = first.days[0] - np.sign(first.days[1] - first.days[0]) * (first.counts[0] - 1) / 48
        return float(np.polyfit(first.days - start, first.values, 1)[1])
    return float(np.median(first.values))
