"""The linear step from a fitted point to each window's state, with its uncertainty and the rival verdicts."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Mask
from twin.diagnosis import PLAUSIBLE
from twin.fit.layout import Layout
from twin.fit.linear import LARGEST_ERROR, Blame, Linear, Point, applied
from twin.fit.sensors import FREE, covariance, uncertainties
from twin.plant import Plant

LONG_STEP = 0.06
"""Of a state."""
LONG_ERROR_STEP = 1.5
"""Of an input's error, in its uncertainties."""


@dataclass(frozen=True)
class Track:
    """The first axis is the window, and the last the group."""

    states: Array
    """NaN where the window has no fit."""
    recent: Array
    """What the last slot alone would add to the state."""
    covariance: Array
    scatter: Array
    """The standard deviation that the assumed noise alone gives."""
    supported: Mask
    """Whether the data decides the state, and not the prior."""
    rivals: Array
    """What each other plausible verdict on the sensors would add to the state; 0 for those that are not."""
    feigned: Array
    """For each sensor that no other can check, the part of the state that an error of it could feign."""
    inputs: Array
    """The mean inputs, less their sensors' errors."""
    rule_slopes: Array


class Steps:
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


def track_of(plant: Plant, layout: Layout, steps: Steps, weights: Array, which: slice) -> Track:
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
        scatter=steps.scatter[which],
        supported=np.einsum("tkm,tmk->tk", linear.gain[which], slopes) > np.where(layout.priors > 1, 0.9, 1.0),
        rivals=(rivals * (chances >= PLAUSIBLE)[:, None, :]).mT,
        feigned=(shifts * (amounts * unchecked)[:, None, :]).mT,
        inputs=means - input_errors * uncertainties(plant, layout.sensors.inputs, means),
        rule_slopes=linear.rule_slopes[which],
    )
