"""Averages steady rows over trailing windows, as mean inputs and mean differences from expected."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from models.arrays import Array, Mask
from twin.base.readings import HOUR, MINUTE, SECOND, Times
from twin.intake.snapshots import interval_of
from twin.plant.plant import Plant
from twin.screen.rows import Rows

SLOTS = 3
"""A window is so many whole slots, and the start of the next."""
YOUNG = 6
"""A window of so few rows is fitted again at each new one."""
SPACING = SLOTS * HOUR
"""Windows this far apart share no rows."""
FEW_READINGS = 3
"""An output counts in a window that has so many readings of it, or has it in a quarter of its rows."""


class ByWindow:
    """The base of results whose every field has a row for each window."""

    def __getitem__(self, which: slice | NDArray[np.intp | np.bool_]) -> Self:
        return type(self)(*(rows[which] for rows in vars(self).values()))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        fields: list[list[Any]] = [[vars(part)[name] for part in parts] for name in vars(parts[0])]
        return cls(
            *(each[0].joined(each) if isinstance(each[0], ByWindow) else np.concatenate(each) for each in fields)
        )


def first_in_slot(times: Times, last: int | None) -> Mask:
    """Marks the first window in each stretch of `SPACING`. `last` is the time of the one marked before."""
    slots = times // SPACING
    return np.diff(slots, prepend=slots[:1] - 1 if last is None else last // SPACING) > 0


def blowing_time(plant: Plant) -> int:
    """The longest time between two blows of soot, or 0. Averages over whole such times show the layer that stays."""
    return round(SECOND * max((section.soot_blowing for section in plant.model.sections), default=0.0))


def slot_of(plant: Plant) -> int:
    """The time between fits: an hour, or less where a rule's delay is short, or that between two blows of soot."""
    delays = [drift.timing.delay for drift in (*plant.rules.drifts, *plant.rules.fouling.values())]
    return max(min([HOUR, *(round(delay * SECOND / 6) for delay in delays)]), interval_of(plant), blowing_time(plant))


def measurable(plant: Plant) -> list[str]:
    return [output.name for output in plant.model.outputs if output.is_evidence]


@dataclass(frozen=True)
class Windows(ByWindow):
    """A row per window. A mean is NaN where too few of the window's rows had the value."""

    times: Times
    rows: Array
    inputs: Array
    """A column for each of the model's inputs."""
    read: Array
    """The share of rows in which each input came from a sensor."""
    residuals: Array
    """Reading less expected, a column for each measurable output."""
    recent: Array
    """The residuals of the last slot alone."""
    readings: Array
    """The rows that each residual is the mean of."""


def table_of(plant: Plant, rows: Rows, chosen: Mask) -> Array:
    """What windows average, side by side: inputs, whether each was read, residuals."""
    inputs, outputs = [i.name for i in plant.model.inputs], measurable(plant)
    table = np.full((int(chosen.sum()), 2 * len(inputs) + len(outputs)), np.nan)
    for column, name in enumerate(inputs):
        table[:, column] = rows.inputs[name][chosen]
        table[:, len(inputs) + column] = ~np.isnan(rows.readings[name][chosen]) if name in rows.readings else 0
    for column, name in enumerate(outputs, 2 * len(inputs)):
        if name in rows.readings:
            table[:, column] = (rows.readings[name] - rows.expected[name])[chosen]
    return table


@dataclass
class SlotAccumulator:
    """Rows added up by slot. `totals` holds the sums of a table's columns, and then their counts."""

    slots: Times = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    totals: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def _joined(self, slots: Times, table: Array) -> tuple[Times, Array]:
        present = ~np.isnan(table)
        new = np.concatenate([np.where(present, table, 0.0), present], axis=1)
        return np.concatenate([self.slots, slots]), np.concatenate([self.totals.reshape(-1, new.shape[1]), new])

    def _keep(self, slots: Times, totals: Array) -> None:
        starts = np.flatnonzero(np.diff(slots, prepend=slots[0] - 1))
        self.slots, self.totals = slots[starts], np.add.reduceat(totals, starts)

    def add(self, slots: Times, table: Array) -> None:
        if len(slots):
            self._keep(*self._joined(slots, table))

    def whole(self, plant: Plant, length: int) -> Windows:
        """A window for each slot, of which `length` is the duration."""
        return _windows(plant, self.slots * length, self.totals, self.totals)

    def trailing(self, plant: Plant, times: Times, table: Array) -> tuple[NDArray[np.intp], Windows]:
        """The rows at which a fit is due, and the window that ends with each. There must be a row."""
        known = len(self.slots)
        slots, totals = self._joined((times - plant.settings.snapshots.fit_minute * MINUTE) // slot_of(plant), table)
        running = np.concatenate([np.zeros((1, totals.shape[1])), np.cumsum(totals, axis=0)])
        rows = running[:, _count_column(plant, totals)]
        first = np.searchsorted(slots, slots - SLOTS)
        turns = slots // plant.model.slots_per_fit
        young = (rows[1:] - rows[first] <= YOUNG) & (plant.model.slots_per_fit == 1)
        due = (np.diff(turns, prepend=turns[0] - 1) > 0) | young
        ends = known + np.flatnonzero(due[known:])
        last_slot = np.searchsorted(slots, slots[ends] - 1)
        self._keep(slots[first[-1] :], totals[first[-1] :])
        sums, recent = running[ends + 1] - running[first[ends]], running[ends + 1] - running[last_slot]
        return ends - known, _windows(plant, times[ends - known], sums, recent)


def _count_column(plant: Plant, totals: Array) -> int:
    """The column of `totals` that counts the rows: whether the first input was read is known in every row."""
    return int(totals.shape[1]) // 2 + len(plant.model.inputs)


def _windows(plant: Plant, times: Times, totals: Array, recent_totals: Array) -> Windows:
    count = len(plant.model.inputs)

    def means(of: Array) -> Array:
        sums, counts = np.split(of, 2, axis=1)
        rows = of[:, [_count_column(plant, of)]]
        enough = 2 * counts > rows
        enough[:, 2 * count :] = counts[:, 2 * count :] >= np.minimum(rows / 4, FEW_READINGS)
        return np.where(enough, sums / np.maximum(counts, 1), np.nan)

    inputs, read, residuals = np.split(means(totals), [count, 2 * count], axis=1)
    recent = means(recent_totals)[:, 2 * count :]
    rows, readings = totals[:, _count_column(plant, totals)], totals[:, _count_column(plant, totals) + count :]
    return Windows(times, rows, inputs, read, residuals, np.where(np.isnan(recent), residuals, recent), readings)
