"""Chooses the test points that a fit can use."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from models.arrays import Array, Columns, Mask
from twin.balance import infer_inputs
from twin.errors import InputError
from twin.periods import iso
from twin.plant import Plant
from twin.readings import Readings, Times
from twin.screen import steady_rows
from twin.snapshots import make_snapshots

MOST_POINTS = 2000
"""Beyond this, a long log's error is that of its sensors and not of its scatter, and more rows only cost time."""


@dataclass(frozen=True)
class Points:
    readings: dict[str, Array]
    """By sensor, in output units."""
    outputs: tuple[str, ...]
    """The readings that the model must reproduce. One may be NaN at some points."""
    numbers: NDArray[np.int64]
    """The position of each point in the data, from 1."""
    times: Times | None

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, rows: Mask | NDArray[np.int64]) -> "Points":
        return replace(
            self,
            readings={name: values[rows] for name, values in self.readings.items()},
            numbers=self.numbers[rows],
            times=None if self.times is None else self.times[rows],
        )

    def label(self, row: int) -> str:
        return f"point {self.numbers[row]}" if self.times is None else iso(int(self.times[row]))


def inputs_from(plant: Plant, readings: Columns) -> dict[str, Array]:
    """The model's inputs: those that were read, those that a stand-in gives, and those that a heat balance gives."""
    known = dict(readings)
    for stand_in in plant.model.stand_ins:
        if stand_in.signal.name in known and stand_in.replaces not in known:
            known[stand_in.replaces] = stand_in.convert(known[stand_in.signal.name])
    known |= infer_inputs(plant, known)
    return {i.name: known[i.name] for i in plant.model.inputs if i.name in known}


def choose_points(plant: Plant, data: Readings, source: str) -> tuple[Points, list[str]]:
    """The steady points that the model can rate, and notes on how they were chosen."""
    snapshots = make_snapshots(plant, data)
    read = {
        name: values
        for name, values in snapshots.values.items()
        if name in data.series and name != "barometer" and np.isfinite(values).any()
    }
    evidence = [output.name for output in plant.model.outputs if output.measurable]
    outputs = tuple(name for name in evidence if name in read)
    if not outputs:
        raise InputError(f"{source}: has no reading to fit to. Add a column for one of: {', '.join(evidence)}.")
    points = Points(read, outputs, np.arange(1, len(snapshots) + 1), snapshots.times if snapshots.timed else None)
    notes = [*data.notes, *_unmeasured_inputs(plant, points, source)]

    steady = steady_rows(plant, snapshots)
    if steady.sum() > MOST_POINTS:
        notes.append(f"Of {steady.sum()} steady rows, {MOST_POINTS} spread evenly over the period were taken.")
        points = points.take(np.flatnonzero(steady)[np.linspace(0, steady.sum() - 1, MOST_POINTS).astype(int)])
        steady = np.ones(MOST_POINTS, dtype=bool)
    reasons = _reasons_against(plant, points, steady)
    usable = np.array([not reason for reason in reasons])
    notes += _dropped(points, reasons)
    if not usable.any():
        commonest = Counter(reasons).most_common(1)[0][0]
        raise InputError(f"{source}: no point can be used ({commonest}). Check the columns and their units.")
    return points.take(usable), notes


def _unmeasured_inputs(plant: Plant, points: Points, source: str) -> list[str]:
    inputs = inputs_from(plant, points.readings)
    stood_in = {s.replaces for s in plant.model.stand_ins if s.signal.name in points.readings}
    notes = []
    for signal in plant.model.inputs:
        if signal.name in points.readings or signal.name in stood_in:
            continue
        if signal.name in inputs:
            notes.append(f"{signal.name} has no readings: it is inferred from the heat balance.")
        elif signal.without_sensor == "design":
            design = plant.show(signal.name, signal.design)
            notes.append(f"{signal.name} has no readings: it is taken at its design value, {design}.")
        elif signal.without_sensor == "needed":
            raise InputError(
                f"{source}: has no readings of {signal.name} ({signal.description}), and no heat balance gives it. "
                f"Add a column headed '{signal.name} [{signal.quantity.unit}]', or map one under [signals]."
            )
    return notes


def _reasons_against(plant: Plant, points: Points, steady: Mask) -> list[str]:
    """For each point, why it cannot be used, or nothing."""
    rating = plant.rating(inputs_from(plant, points.readings))
    measured = np.isfinite([points.readings[name] for name in points.outputs]).any(axis=0)
    objections = {fault.reason: mask for fault, mask in rating.faults.items()}
    objections["no output was read"] = ~measured
    objections["not steady, in an excluded period, or with readings that cannot be true"] = ~steady
    return [next((reason for reason, mask in objections.items() if mask[row]), "") for row in range(len(points))]


def _dropped(points: Points, reasons: list[str]) -> list[str]:
    notes = []
    for reason, count in Counter(filter(None, reasons)).items():
        labels = [points.label(row) for row, why in enumerate(reasons) if why == reason][:5]
        more = f" and {count - len(labels)} more" if count > len(labels) else ""
        notes.append(f"Not used ({reason}): {', '.join(labels)}{more}.")
    return notes
