"""Fits window after window.

lmfit finds the state of one window. Later windows take one linear step from it, all at once, until a step grows so
long that the model's curvature would show; then lmfit runs again.
"""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from models.arrays import Array
from twin.diagnosis import Case, Diagnosis
from twin.fit.layout import Layout
from twin.fit.least_squares import minimise
from twin.fit.linear import Point, blame, linearise
from twin.fit.scatter import Scatter
from twin.fit.sensors import rate_points, respond, uncertainties
from twin.fit.steps import Steps, Track, track_of
from twin.fit.windows import Windows
from twin.plant import Plant
from twin.readings import HOUR
from twin.reference import Reference

PAUSE = 6 * HOUR
"""After a fit that found no state."""
FEWEST, MOST = 8, 512
"""Windows made linear in one call."""


@dataclass
class Tracker:
    sensors: str = ""
    point: Point = field(default_factory=lambda: Point(np.zeros(0), np.zeros(0)))
    paused_until: float = -np.inf
    diagnosis: Diagnosis = field(default_factory=Diagnosis)
    scatter: Scatter = field(default_factory=Scatter)

    def follow(
        self, plant: Plant, reference: Reference, layout: Layout, windows: Windows
    ) -> tuple[Track, list[list[Case]]]:
        """The windows all have the sensors of `layout`."""
        sensors = layout.sensors
        if self.sensors != (key := f"{sensors.names} {sorted(sensors.unread)}"):
            self.sensors, self.point, self.scatter = key, _origin(layout), Scatter()
            self.diagnosis.start_over(len(layout.groups))
        tracks: list[Track] = []
        cases: list[list[Case]] = []
        size = 4 * FEWEST
        while len(cases) < len(windows):
            chunk = windows[len(cases) : len(cases) + size]
            done = self._chunk(plant, reference, layout, chunk, tracks)
            size = min(2 * size, MOST) if len(done) == len(chunk) else max(len(done), FEWEST)
            cases += done
        track = Track(*(np.concatenate([getattr(t, f.name) for t in tracks]) for f in fields(Track)))
        further = np.maximum(self.scatter.deviations(windows.times, track.states) ** 2 - track.scatter**2, 0.0)
        return replace(track, covariance=track.covariance + further[:, :, None] * np.eye(len(layout.groups))), cases

    def _chunk(
        self, plant: Plant, reference: Reference, layout: Layout, windows: Windows, tracks: list[Track]
    ) -> list[list[Case]]:
        """Goes through the windows until the linearisation no longer holds. Returns the cases of those done."""
        sensors, left_out = layout.sensors, set(self.diagnosis.left_out)
        linear = linearise(plant, reference, layout, windows, self.point, left_out)
        blamed = blame(linear, sensors.real)
        steps = Steps(linear, blamed, self.point, sensors.real)
        weights = np.zeros(blamed.sizes.shape)
        cases: list[list[Case]] = []
        for window, time in enumerate(map(int, windows.times)):
            if not linear.solved[window]:
                cases.append([])
                if self.point.state.any() or self.point.input_errors.any():
                    tracks.append(track_of(plant, layout, steps, weights, slice(window + 1)))
                    self.point = _origin(layout)
                    return cases
                continue
            verdict = self.diagnosis.weights(time, linear, blamed, window, self.point.state)
            cases.append(self.diagnosis.cases(time, sensors.names, blamed, window, verdict))
            weights[window] = 0.0 if verdict is None else verdict
            one = slice(window, window + 1)
            too_long = steps.long_unblamed[window] if verdict is None else steps.long(weights, one)[0]
            if too_long and time >= self.paused_until:
                tracks.append(track_of(plant, layout, steps, weights, slice(window)))
                steps = self._refit(plant, reference, layout, windows[one], steps, weights, window, left_out)
                tracks.append(track_of(plant, layout, steps, weights[one], slice(1)))
                return cases
            if left_out != set(self.diagnosis.left_out):
                break
        tracks.append(track_of(plant, layout, steps, weights, slice(len(cases))))
        return cases

    def _refit(
        self,
        plant: Plant,
        reference: Reference,
        layout: Layout,
        window: Windows,
        steps: Steps,
        weights: Array,
        index: int,
        left_out: set[str],
    ) -> Steps:
        """Moves the point to this one window's state."""
        sensors, count = layout.sensors, len(layout.sensors.outputs)
        weights = weights[index : index + 1]
        for _ in range(3):
            linear, errors = steps.linear, steps.errors(weights, slice(index, index + 1))[0]
            means = sensors.inputs_of(plant, window)
            inputs = means - errors[count:] * uncertainties(plant, sensors.inputs, means)
            target = linear.readings[index] - errors[:count] * linear.spreads[index]
            whiten = np.linalg.cholesky(linear.weight[index]).T / linear.spreads[index]
            self.point = Point(
                _fit_state(plant, reference, layout, inputs, target, whiten, self.point.state), errors[count:]
            )
            linear = linearise(plant, reference, layout, window, self.point, left_out)
            steps, index = Steps(linear, blame(linear, sensors.real), self.point, sensors.real), 0
            if not linear.solved[0]:
                break
            if not steps.long(weights, slice(1))[0]:
                return steps
        self.paused_until, self.point = float(window.times[0] + PAUSE), _origin(layout)
        return steps


def _origin(layout: Layout) -> Point:
    return Point(np.zeros(len(layout.groups)), np.zeros(len(layout.sensors.inputs)))


def _fit_state(
    plant: Plant, reference: Reference, layout: Layout, inputs: Array, target: Array, whiten: Array, start: Array
) -> Array:
    """The state at which the model gives `target`, weighted by `whiten`."""
    sensors, directions = layout.sensors, [group.direction for group in layout.groups]
    if not directions:
        return start

    def evaluate(state: Array) -> tuple[Array, Array]:
        parameters = layout.parameters(reference.parameters, state)
        response = respond(plant, sensors, sensors.outputs, inputs, parameters, directions)
        residuals = np.concatenate([whiten @ (response.values[0] - target), state / layout.priors])
        return residuals, np.concatenate([whiten @ response.to_directions[0], np.diag(1 / layout.priors)])

    sections = {section.fouling: section for section in plant.model.sections}
    conductances = rate_points(plant, sensors, [s.ua for s in sections.values()], inputs, reference.parameters)[0]
    # Negative fouling is allowed, as far as some resistance is left.
    room = {name: 0.95 * s.area / ua for (name, s), ua in zip(sections.items(), conductances, strict=True) if ua > 0}
    low = [
        max(-room.get(p.name, reference.parameters[p.name] - p.low) for p in g.members) / g.unit for g in layout.groups
    ]
    return minimise(evaluate, start, np.array(low), np.full(len(low), np.inf), tolerance=1e-4)
