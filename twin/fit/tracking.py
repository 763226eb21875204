"""Fits window after window.

lmfit finds the state of one window. Later windows take one linear step from it, all at once, until a step grows so
long that the model's curvature would show; then lmfit runs again.
"""

from dataclasses import dataclass, field, fields

import numpy as np

from models.arrays import Array, Mask
from twin.diagnosis import PLAUSIBLE, Case, Diagnosis
from twin.fit.layout import Layout
from twin.fit.least_squares import minimise
from twin.fit.linear import LARGEST_ERROR, Blame, Linear, Point, applied, blame, linearise
from twin.fit.sensors import FREE, covariance, rate_points, respond, uncertainties
from twin.fit.windows import Windows
from twin.plant import Plant
from twin.readings import HOUR
from twin.reference import Reference

LONG_STEP = 0.06
"""Of a state."""
LONG_ERROR_STEP = 1.5
"""Of an input's error, in its uncertainties."""
PAUSE = 6 * HOUR
"""After a fit that found no state."""
FEWEST, MOST = 8, 512
"""Windows made linear in one call."""


@dataclass(frozen=True)
class Track:
    """The first axis is the window, and the last the group."""

    states: Array
    """NaN where the window has no fit."""
    recent: Array
    """What the last slot alone would add to the state."""
    covariance: Array
    supported: Mask
    """Whether the data decides the state, and not the prior."""
    rivals: Array
    """What each other plausible verdict on the sensors would add to the state; 0 for those that are not."""
    feigned: Array
    """For each sensor that no other can check, the part of the state that an error of it could feign."""
    inputs: Array
    """The mean inputs, less their sensors' errors."""
    rule_slopes: Array


@dataclass
class Tracker:
    sensors: str = ""
    point: Point = field(default_factory=lambda: Point(np.zeros(0), np.zeros(0)))
    paused_until: float = -np.inf
    diagnosis: Diagnosis = field(default_factory=Diagnosis)

    def follow(
        self, plant: Plant, reference: Reference, layout: Layout, windows: Windows
    ) -> tuple[Track, list[list[Case]]]:
        """The windows all have the sensors of `layout`."""
        sensors = layout.sensors
        if self.sensors != (key := f"{sensors.names} {sorted(sensors.unread)}"):
            self.sensors, self.point = key, _origin(layout)
            self.diagnosis.start_over(len(layout.groups))
        tracks: list[Track] = []
        cases: list[list[Case]] = []
        size = 4 * FEWEST
        while len(cases) < len(windows):
            chunk = windows[len(cases) : len(cases) + size]
            done = self._chunk(plant, reference, layout, chunk, tracks)
            size = min(2 * size, MOST) if len(done) == len(chunk) else max(len(done), FEWEST)
            cases += done
        return Track(*(np.concatenate([getattr(t, f.name) for t in tracks]) for f in fields(Track))), cases

    def _chunk(
        self, plant: Plant, reference: Reference, layout: Layout, windows: Windows, tracks: list[Track]
    ) -> list[list[Case]]:
        """Goes through the windows until the linearisation no longer holds. Returns the cases of those done."""
        sensors, left_out = layout.sensors, set(self.diagnosis.left_out)
        linear = linearise(plant, reference, layout, windows, self.point, left_out)
        blamed = blame(linear, sensors.real)
        steps = _Steps(linear, blamed, self.point, sensors.real)
        weights = np.zeros(blamed.sizes.shape)
        cases: list[list[Case]] = []
        for window, time in enumerate(map(int, windows.times)):
            if not linear.solved[window]:
                cases.append([])
                if self.point.state.any() or self.point.input_errors.any():
                    tracks.append(_track(plant, layout, steps, weights, slice(window + 1)))
                    self.point = _origin(layout)
                    return cases
                continue
            verdict = self.diagnosis.weights(time, linear, blamed, window, self.point.state)
            cases.append(self.diagnosis.cases(time, sensors.names, blamed, window, verdict))
            weights[window] = 0.0 if verdict is None else verdict
            one = slice(window, window + 1)
            too_long = steps.long_unblamed[window] if verdict is None else steps.long(weights, one)[0]
            if too_long and time >= self.paused_until:
                tracks.append(_track(plant, layout, steps, weights, slice(window)))
                steps = self._refit(plant, reference, layout, windows[one], steps, weights, window, left_out)
                tracks.append(_track(plant, layout, steps, weights[one], slice(1)))
                return cases
            if left_out != set(self.diagnosis.left_out):
                break
        tracks.append(_track(plant, layout, steps, weights, slice(len(cases))))
        return cases

    def _refit(
        self,
        plant: Plant,
        reference: Reference,
        layout: Layout,
        window: Windows,
        steps: "_Steps",
        weights: Array,
        index: int,
        left_out: set[str],
    ) -> "_Steps":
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
            steps, index = _Steps(linear, blame(linear, sensors.real), self.point, sensors.real), 0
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


class _Steps:
    """The linear steps from a point, for any weights of the sensors' faults."""

    def __init__(self, linear: Linear, blamed: Blame, point: Point, real: Mask) -> None:
        self.linear, self.blamed, self.point = linear, blamed, point
        self.left_out = real & (linear.widths == FREE)
        self.real = real
        self.unblamed = applied(linear.gain, linear.residual)
        self.scatter = np.sqrt(np.einsum("tkm,tkm->tk", linear.gain @ linear.noise, linear.gain))
        self.long_unblamed = self.long(np.zeros(blamed.sizes.shape), slice(None))

    def errors(self, weights: Array, which: slice) -> Array:
        """`weights` has a row for each of all windows, or for each of `which`."""
        sizes = self.blamed.sizes[which]
        return np.asarray(sizes * ((weights if len(weights) == len(sizes) else weights[which]) + self.left_out))

    def steps(self, weights: Array, which: slice) -> Array:
        return self.unblamed[which] - applied(self.blamed.shifts[which], self.errors(weights, which) * ~self.left_out)

    def long(self, weights: Array, which: slice) -> Mask:
        allowed = np.maximum(
            LONG_STEP * np.maximum(1 + self.point.state, 0.2), np.minimum(3 * self.scatter[which], 0.3)
        )
        input_errors = self.errors(weights, which)[:, self.linear.spreads.shape[1] :]
        moved = (np.abs(input_errors - self.point.input_errors) > LONG_ERROR_STEP).any(axis=1)
        return np.asarray(moved | (np.abs(self.steps(weights, which)) > allowed).any(axis=1))


def _track(plant: Plant, layout: Layout, steps: _Steps, weights: Array, which: slice) -> Track:
    linear, blamed, point = steps.linear, steps.blamed, steps.point
    count, weights = len(layout.sensors.outputs), weights[which]
    shifts, slopes, errors, weight = (
        blamed.shifts[which],
        linear.slopes[which],
        linear.errors[which],
        linear.weight[which],
    )
    step = steps.steps(weights, which)
    states = np.where((linear.solved[which] & ~steps.long(weights, which))[:, None], point.state + step, np.nan)
    gain = linear.gain[which] - (shifts * weights[:, None, :]) @ blamed.size_gain[which]

    chances = np.column_stack([weights, 1 - weights.sum(axis=1)])
    each = np.concatenate([-shifts * blamed.sizes[which][:, None, :], np.zeros((*step.shape, 1))], axis=2)
    rivals = each + (steps.unblamed[which] - step)[:, :, None]
    # What no verdict explains is an error that nobody has placed: it widens every interval.
    unplaced = (chances * np.column_stack([blamed.leftover[which], blamed.disagreement[which]])).sum(axis=1)
    error = linear.noise[which] + covariance(linear.biases[which])
    error = (
        error
        + (np.maximum(unplaced - np.einsum("tij,tji->t", linear.parity[which], 9 * error), 0.0))[:, None, None]
        * linear.stated[which]
    )
    spread = gain @ error @ gain.mT + covariance(rivals, np.sqrt(np.maximum(chances, 0.0))[:, None, :])

    along = errors.mT @ weight
    amounts = applied(along, applied(slopes, np.nan_to_num(states))) / np.maximum(
        np.einsum("tsm,tms->ts", along, errors), 1e-12
    )
    unchecked = steps.real & ~steps.left_out & ~blamed.separable[which] & (np.abs(amounts) < 2 * LARGEST_ERROR)
    means = linear.inputs[which]
    input_errors = steps.errors(weights, which)[:, count:] - point.input_errors
    return Track(
        states=states,
        recent=applied(gain, linear.recent[which]),
        covariance=spread,
        supported=np.einsum("tkm,tmk->tk", linear.gain[which], slopes) > np.where(layout.priors > 1, 0.9, 1.0),
        rivals=(rivals * (chances >= PLAUSIBLE)[:, None, :]).mT,
        feigned=(shifts * (amounts * unchecked)[:, None, :]).mT,
        inputs=means - input_errors * uncertainties(plant, layout.sensors.inputs, means),
        rule_slopes=linear.rule_slopes[which],
    )
