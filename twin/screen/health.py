"""Finds a signal missing, out of range or frozen, and the zeros and codes that a logger made up for a lost sensor."""

from dataclasses import dataclass, field
from enum import IntEnum
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models import quantities as q
from models.arrays import Array, Columns, Mask
from models.declaration import qualified
from models.quantities import Uncertainty
from models.rating import any_row
from twin.base.readings import HOUR, NEVER, Times
from twin.base.running import Average, forward_filled, latest, middle
from twin.intake.codes import is_code
from twin.intake.compression import HABIT, LONGEST_GAP
from twin.plant.plant import Plant
from twin.screen.balance import BALANCE_PLAY, closures
from twin.screen.changes import CLEAR, GROSS, PASSING
from twin.screen.stops import LOADED

BEYOND = 60.0
"""K. A temperature this far outside the design's, and by their whole span, is taken as a code whatever its digits."""
FAR_ABOVE = 5.0
"""The same for other signals, as a multiple of the design value."""
HABIT_READINGS, REGULAR_SHARE = 12, 0.75
"""So many readings show a habit: that they stand still, or that they come with that share of the snapshots."""
LIVELY = 0.2
"""A signal is noisy if this share of its readings turns round by more than one step of its resolution."""
LIVELY_SPAN = 100
GIVE_UP_ROWS = 3
GIVE_UP_TIME = HOUR
"""After so many rows and so long without a usable reading, the plant is evaluated without the signal."""
HABIT_SHOWS_IN = (HABIT + 1) * LONGEST_GAP


@dataclass
class Codes:
    """A signal's last reading, and whether it was made up."""

    value: float = nan
    as_read: float = nan
    lost: bool = False

    def find(self, plant: Plant, name: str, values: Array, as_read: Array) -> Mask:
        """Rows from a leap to a code until the reading changes again. A signal may creep to any value."""
        found, read = np.zeros(len(values), dtype=bool), ~np.isnan(values)
        if not read.any():
            return found
        if not read.all():
            values, as_read = values[read], as_read[read]
        before = np.append(plant.design.get(name, nan) if isnan(self.value) else self.value, values[:-1])
        changed = as_read != np.append(self.as_read, as_read[:-1])
        leaps = changed & (np.abs(values - before) > GROSS * plant.uncertainty(name).at(_size(plant, name)))
        if leaps.any():
            leaps[leaps] = _made_up(plant, name, values[leaps], as_read[leaps])
        if leaps.any() or self.lost:
            found[read] = forward_filled(changed, leaps.astype(float), self.lost) > 0
            self.lost = bool(found[read][-1])
        self.value, self.as_read = float(values[-1]), float(as_read[-1])
        return found


def confirmed_by_balance(plant: Plant, name: str, readings: Columns) -> Mask:
    """Rows in which a heat balance closes with the signal's reading, which is then true whatever it looks like."""
    columns = {qualified(b.section, "closure") for b in plant.model.balances if name in b.signals}
    gaps = [gap for column, gap in closures(plant, readings).items() if column in columns]
    return any_row([np.abs(gap) < 2 * BALANCE_PLAY for gap in gaps], len(readings[name]))


def is_nil(values: Array, design: float) -> Mask:
    """Readings of 0, and those of a damped instrument that has all but come to rest there."""
    return np.asarray(np.abs(values) <= 1e-6 * abs(design))


def false_zeros(plant: Plant, name: str, values: Array, expected: Array) -> Mask:
    """Rows in which an output such as a flow or a pressure drop reads 0, while the running plant must give one."""
    if plant.signals[name].quantity in (q.TEMPERATURE, q.TEMPERATURE_DIFFERENCE) or not plant.design[name]:
        return np.zeros(len(values), dtype=bool)
    return np.asarray(is_nil(values, plant.design[name]) & (np.abs(expected) > LOADED * abs(plant.design[name])))


def _size(plant: Plant, name: str) -> float:
    """The signal's design value. An alternative signal or the barometer has none, and gets that of the room."""
    return plant.design.get(name, q.ATMOSPHERE if plant.signals[name].quantity == q.PRESSURE else 20.0)


def _made_up(plant: Plant, name: str, values: Array, as_read: Array) -> Mask:
    quantity = plant.signals[name].quantity
    if quantity == q.TEMPERATURE:
        design = [value for signal, value in plant.design.items() if plant.signals[signal].quantity == quantity]
        low, high = min(design, default=-np.inf), max(design, default=np.inf)
        margin = max(BEYOND, high - low)
        beyond = (values < low - margin) | (values > high + margin)
        return beyond | is_code(as_read)
    far = np.abs(values) > FAR_ABOVE * abs(plant.design.get(name) or np.inf)
    if any(i.name == name and i.is_setting for i in plant.model.inputs):
        return far
    # A flow of 0 is a stop. A damped meter only comes near to 0, and `is_code` takes that for 0 as well.
    return np.asarray(far | (is_code(as_read) & ((np.round(as_read) != 0) | (quantity == q.PRESSURE))))


class Health(IntEnum):
    OK = 0
    NO_SENSOR = 1
    SILENT = 2
    OUT_OF_RANGE = 3
    FROZEN = 4


Healths = NDArray[np.int8]


class Runs(NamedTuple):
    """By row, of the run of equal readings that it is in."""

    young: Mask
    """The run has had three readings at most."""
    long: Mask
    was_lively: Mask
    """It is long, and the signal was noisy until it began."""


@dataclass
class Freeze:
    """Follows runs of equal readings. Only new readings of a running plant count."""

    value: float = nan
    change: float = 0.0
    read_at: int = 0
    resolution: float = inf
    liveliness: Average = field(default_factory=Average)
    run_start: float = 0.0
    run_readings: float = 0.0
    run_lively: bool = False
    run_expected: float = nan
    run_contradicted: bool = False
    expected: Array = field(default_factory=lambda: np.full(2, nan))

    def runs(self, times: Times, values: Array, read_at: Times, running: Mask, nil: Mask) -> Runs:
        """A closed valve or a dry drain may read `nil` for as long as it likes."""
        usable = running & ~np.isnan(values)
        fresh = usable & (read_at != np.concatenate([[self.read_at], read_at[:-1]]))
        readings = values[fresh]
        changes = readings - np.concatenate([[self.value], readings[:-1]])
        begins, changes[:1] = changes != 0, np.where(np.isnan(changes[:1]), 0.0, changes[:1])
        sizes = np.abs(np.concatenate([[self.change], changes]))
        resolution = np.minimum(np.minimum.accumulate(np.where(changes == 0, inf, sizes[1:])), self.resolution)
        turns = changes * np.concatenate([[self.change], changes[:-1]]) < 0
        turns &= np.minimum(sizes[1:], sizes[:-1]) > 1.5 * resolution
        starts, lively = np.zeros(len(times), dtype=bool), np.zeros(len(times), dtype=bool)
        starts[fresh], lively[fresh] = begins, self.liveliness.advance(turns.astype(float), LIVELY_SPAN) > LIVELY
        counted = self.run_readings + np.cumsum(fresh)
        length = counted - forward_filled(starts, counted, 1) + 1
        long, was_lively = usable & (length >= HABIT_READINGS) & ~nil, lively
        if long.any():
            long &= times - forward_filled(starts, times, self.run_start) >= PASSING
            was_lively = forward_filled(starts, lively.astype(float), self.run_lively) > 0
        if starts.any():
            last = len(starts) - 1 - int(starts[::-1].argmax())
            self.run_start, self.run_lively = float(times[last]), bool(lively[last])
        if len(readings):
            self.value, self.change, self.resolution = float(readings[-1]), float(changes[-1]), float(resolution[-1])
        self.read_at, self.run_readings = int(read_at[-1]), float(length[-1])
        return Runs(length <= 3, long, long & was_lively)

    def contradicted(self, young: Mask, expected: Array, values: Array, uncertainty: Uncertainty) -> Mask:
        """Rows of a run during which the model says that an output has moved far, and not for one row only."""
        series = np.concatenate([self.expected, expected])
        self.expected, expected = series[-2:], middle(series[:-2], series[1:-1], expected)
        if young.all():
            self.run_expected, self.run_contradicted = float(expected[-1]), False
            return ~young
        at_start = forward_filled(young, expected, self.run_expected)
        moved = np.abs(expected - at_start) > CLEAR * uncertainty.at(values)
        last_start, last_move = latest(young), latest(moved)
        found = (last_move > last_start) | ((last_start < 0) & self.run_contradicted)
        self.run_expected, self.run_contradicted = float(at_start[-1]), bool(found[-1])
        return np.asarray(found)


@dataclass
class Pace:
    """Whether a signal comes with nearly every snapshot. One that does not may be a compressed tag."""

    since: float = nan
    rows: int = 0
    readings: int = 0
    read_at: float = -inf
    regular: bool = False
    troubled: bool = False
    first_bad: float = nan
    """When the first reading of the present trouble was read."""

    def not_due(self, times: Times, read_at: Times, health: Healths) -> Mask:
        """Rows whose lack of a good reading says nothing yet about the sensor, as the next one is not due."""
        held = self._after_one_bad(read_at, health >= Health.SILENT) & (times > read_at)
        return self._before_habit(times, read_at) | held

    def _after_one_bad(self, read_at: Times, troubled: Mask) -> Mask:
        """A compressed tag's single bad reading stands for hours."""
        if troubled.any():
            first_bad = forward_filled(troubled & ~np.append(self.troubled, troubled[:-1]), read_at, self.first_bad)
            self.first_bad, single = float(first_bad[-1]), troubled & (read_at == first_bad) & (read_at != NEVER)
        else:
            single = troubled
        self.troubled = bool(troubled[-1])
        return np.asarray(single)

    def _before_habit(self, times: Times, read_at: Times) -> Mask:
        """In the first days, a long gap may be the first of many."""
        self.since = float(times[0]) if isnan(self.since) else self.since
        if times[0] - self.since > HABIT_SHOWS_IN:
            return np.zeros(len(times), dtype=bool)
        latest_reading = np.maximum.accumulate(np.append(self.read_at, read_at))
        fresh = latest_reading[1:] > np.maximum(latest_reading[:-1], NEVER)
        readings, rows = self.readings + np.cumsum(fresh), self.rows + 1 + np.arange(len(times))
        often = (readings >= HABIT_READINGS) & (readings >= REGULAR_SHARE * rows)
        regular = forward_filled(fresh, often.astype(float), self.regular) > 0
        self.rows, self.readings = int(rows[-1]), int(readings[-1])
        self.read_at, self.regular = float(latest_reading[-1]), bool(regular[-1])
        young = times - self.since <= HABIT_SHOWS_IN
        return np.asarray(young & ~regular & (read_at == NEVER) & (times - latest_reading[1:] <= LONGEST_GAP))


@dataclass
class SignalMemory:
    seen: bool = False
    codes: Codes = field(default_factory=Codes)
    pace: Pace = field(default_factory=Pace)
    freeze: Freeze = field(default_factory=Freeze)
    lost_rows: float = 0.0
    lost_since: float = 0.0

    def judge(self, values: Array, bounds: tuple[float, float]) -> Healths:
        health = np.zeros(len(values), dtype=np.int8)
        absent = np.isnan(values)
        health[absent] = Health.SILENT
        health[(values < bounds[0]) | (values > bounds[1]) | np.isinf(values)] = Health.OUT_OF_RANGE
        if not self.seen:
            health[np.logical_and.accumulate(absent)] = Health.NO_SENSOR
            self.seen = not absent.all()
        return health

    def given_up(self, times: Times, health: Healths, running: Mask) -> Mask:
        """Rows in which the signal has been unusable for so long that its loss no longer spoils the row."""
        lost = running & (health >= Health.SILENT)
        if not lost.any() and not self.lost_rows:
            return np.equal(health, Health.NO_SENSOR)
        counted = self.lost_rows + np.cumsum(lost, dtype=np.float64)
        rows = counted - forward_filled(running & ~lost, counted, 0)
        since = forward_filled(lost & (rows == 1), times, self.lost_since)
        self.lost_rows, self.lost_since = float(rows[-1]), float(since[-1])
        lasting = (rows >= GIVE_UP_ROWS) & (times - since >= GIVE_UP_TIME)
        return np.asarray(lasting | (health == Health.NO_SENSOR) | (health == Health.FROZEN))


@dataclass
class Signals:
    """The signals of one batch, while they are being judged."""

    raw: dict[str, Array]
    health: dict[str, Healths]
    readings: dict[str, Array]
    runs: dict[str, Runs] = field(default_factory=dict)
    given_up: dict[str, Mask] = field(default_factory=dict)
    not_due: dict[str, Mask] = field(default_factory=dict)

    def drop(self, name: str, rows: Mask, why: Health) -> None:
        if rows.any():
            self.health[name][rows], self.readings[name] = why, np.where(rows, np.nan, self.readings[name])
