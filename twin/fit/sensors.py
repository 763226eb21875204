"""The sensors that a window has, and how an error of each shows in the residuals."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from models.arrays import Array, Mask, Values
from twin.base.readings import Times
from twin.fit.windows import ByWindow, Windows, measurable
from twin.plant.plant import Plant
from twin.screen.balance import evidence_in
from twin.screen.changes import uncertainty_at

FREE = 300.0
"""The uncertainty of a value that is not known at all, in those of its sensor."""
ASSUMED = 3.0
"""That of an input taken from the design."""
INPUT_STEP = 0.01
MOST_ENTRIES = 2_000_000
"""Of an array of slopes for many windows. It sets the memory that a large plant takes."""


@dataclass(frozen=True)
class Observations(ByWindow):
    """Windows, with the columns of one set of sensors alone."""

    times: Times
    rows: Array
    """That each sensor's mean is of."""
    inputs: Array
    residuals: Array
    recent: Array


@dataclass(frozen=True)
class Sensors:
    outputs: tuple[str, ...]
    """Those that are measured."""
    inputs: tuple[str, ...]
    """All but those that the kind solves."""
    unread: frozenset[str]
    """The inputs that are inferred or taken from the design."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.outputs + self.inputs

    @property
    def real(self) -> Mask:
        return np.array([name not in self.unread for name in self.names])

    def widths(self, plant: Plant) -> Array:
        """How far each value can be trusted, in its uncertainties."""
        unread = {i.name: ASSUMED if i.without_sensor == "design" else FREE for i in plant.model.inputs}
        return np.array([unread[name] if name in self.unread else 1.0 for name in self.names])

    def observe(self, plant: Plant, windows: Windows) -> Observations:
        inputs = windows.inputs[:, [i.name in self.inputs for i in plant.model.inputs]]
        measured = [name in self.outputs for name in measurable(plant)]
        rows = np.column_stack([windows.readings[:, measured], np.outer(windows.rows, np.ones(len(self.inputs)))])
        return Observations(windows.times, rows, inputs, windows.residuals[:, measured], windows.recent[:, measured])


def sensors_of(plant: Plant, signals: Collection[str]) -> Sensors:
    """Those of a plant that has these signals."""
    signals = {*signals, *plant.model.inputs_replaced_by(signals)}
    inputs = tuple(i.name for i in plant.model.inputs if i.name in signals or i.without_sensor != "solved")
    return Sensors(tuple(evidence_in(plant, signals)), inputs, frozenset(inputs) - signals)


def stretches(plant: Plant, windows: Windows) -> Iterator[tuple[Sensors, slice]]:
    """Runs of windows that have the same sensors."""
    marks = np.concatenate([~np.isnan(windows.residuals), ~np.isnan(windows.inputs), windows.read > 0.5], axis=1)
    changes = 1 + np.flatnonzero((marks[1:] != marks[:-1]).any(axis=1))
    outputs, inputs = np.array(measurable(plant), dtype=object), np.array([i.name for i in plant.model.inputs], object)
    for start, end in pairwise([0, *changes, len(windows)] if len(windows) else []):
        measured, given, read = np.split(marks[start], [len(outputs), len(outputs) + len(inputs)])
        sensors = Sensors(tuple(outputs[measured]), tuple(inputs[given]), frozenset(inputs[given & ~read]))
        yield sensors, slice(start, end)


def uncertainties(plant: Plant, names: Sequence[str], values: Array) -> Array:
    """Of each column of `values`."""
    spreads = np.empty_like(values)
    for column, name in enumerate(names):
        spreads[:, column] = uncertainty_at(plant, name, values[:, column])
    return spreads


@dataclass(frozen=True)
class Response:
    """Outputs at some points, and their slopes. The axes are point, output, and input or direction."""

    values: Array
    to_inputs: Array
    """For one uncertainty of each input."""
    to_directions: Array


def respond(
    plant: Plant,
    sensors: Sensors,
    outputs: Sequence[str],
    inputs: Array,
    parameters: Mapping[str, Values],
    directions: Sequence[Mapping[str, float]],
    step: float = 1e-4,
) -> Response:
    """Small changes, all in one call of the model. A direction is a change of some parameters."""
    count, nudges = len(sensors.inputs), INPUT_STEP * uncertainties(plant, sensors.inputs, inputs)
    values, changes = plant.model.sensitivities(
        dict(zip(sensors.inputs, inputs.T, strict=True)),
        {**plant.parameters, **parameters},
        outputs,
        dict(zip(sensors.inputs, nudges.T, strict=True)),
        [{name: step * move for name, move in direction.items()} for direction in directions],
    )
    return Response(values, changes[:, :, :count] / INPUT_STEP, changes[:, :, count:] / step)


def rate_points(
    plant: Plant, sensors: Sensors, outputs: Sequence[str], inputs: Array, parameters: Mapping[str, Values]
) -> Array:
    """A row for each point and a column for each output."""
    rated = plant.rating(dict(zip(sensors.inputs, inputs.T, strict=True)), parameters).outputs
    return np.array([rated[name] for name in outputs]).reshape(len(outputs), len(inputs)).T


def error_directions(to_inputs: Array, spreads: Array) -> Array:
    """What each sensor adds to the residuals by reading one uncertainty too high.

    Residuals are in uncertainties of the outputs, `spreads`. The axes are point, output and sensor.
    """
    points, outputs = spreads.shape
    own = np.broadcast_to(np.eye(outputs), (points, outputs, outputs))
    return np.concatenate([own, -to_inputs[:, :outputs] / spreads[:, :, np.newaxis]], axis=2)


def covariance(directions: Array, sizes: Array | float = 1.0) -> Array:
    """Of the sum of independent errors along the last axis."""
    scaled = directions * sizes
    return np.asarray(scaled @ scaled.mT)
