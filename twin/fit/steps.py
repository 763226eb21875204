"""The linear step from a fitted point to each window's state, with its uncertainty and the other hypotheses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import Array, Mask
from twin.fit.diagnosis import CONVINCING
from twin.fit.layout import Layout
from twin.fit.linear import Linearisation, Point, applied
from twin.fit.sensor_errors import LARGEST_ERROR, Hypotheses, SensorErrors, lone_errors
from twin.fit.sensors import covariance, uncertainties
from twin.fit.windows import ByWindow
from twin.plant.plant import Plant
from twin.screen.changes import CLEAR

LONG_STEP, SAFE_STEP = 0.06, 0.3
"""As shares of the whole resistance: the longest step that is exact enough, and that at least leads the right way."""
LONG_ERROR_STEP = 1.5
"""Of an input's error, in its uncertainties."""


@dataclass(frozen=True)
class StateEstimates(ByWindow):
    """The last axis is the group."""

    states: Array
    """NaN where the window has no fit."""
    learned: Array
    """The model's error, which has been taken out of `states`."""
    steps: Array
    """For some days after a state has risen at once: how far each one moved with it. Otherwise 0."""
    smoothing: Array
    smoothed_variances: Array
    """What takes this window's noise out of the state, going by the windows before; and the noise that is left."""
    recent: Array
    """What the last slot alone would add to the state."""
    covariance: Array
    noise: Array
    """The part of the covariance that changes from window to window."""
    unevenness: Array
    """The part of each state's variance that comes from not knowing how it is shared within its own group."""
    baseline_effects: Array
    error_terms: Array
    """What one standard deviation of each error of the baseline, and of each slope of the model's error, adds.

    `state_filter.follow` brings these two into the covariance. Their last axis is the error.
    """
    supported: Mask
    """Whether the data decides the state, and not the prior."""
    alternatives: Array
    """What each other plausible hypothesis on the sensors would add to the state; 0 for those that are not."""
    mimicked: Array
    """For each sensor that no other can check, the part of the state that an error of it could mimic."""
    inputs: Array
    """The mean inputs, less their sensors' errors."""
    rule_jacobian: Array


@dataclass(frozen=True)
class Steps:
    linear: Linearisation
    sensor_errors: SensorErrors
    hypotheses: Hypotheses
    moves: int = 0
    """That the point has already made for the first window."""

    def __getitem__(self, which: slice) -> "Steps":
        return Steps(self.linear[which], self.sensor_errors[which], self.hypotheses[which], self.moves)

    @cached_property
    def errors(self) -> Array:
        """Each sensor's, weighted by the chance that it is faulty."""
        return self.hypotheses.errors(self.sensor_errors) * (self.hypotheses.weights + self.sensor_errors.left_out)

    @cached_property
    def _corrections(self) -> Array:
        return -applied(self.sensor_errors.shifts, self.errors * ~self.sensor_errors.left_out)

    @cached_property
    def _steps(self) -> Array:
        linear = self.linear
        # A narrow prior is about the reference, wherever the point is.
        back = ~linear.wide * linear.point
        return applied(linear.gain, linear.residual + applied(linear.jacobian, back)) - back + self._corrections

    @cached_property
    def _supported(self) -> Mask:
        """The data decides nearly all of the state, and not the prior."""
        return np.asarray(self.linear.wide & (np.einsum("tkm,tmk->tk", self.linear.gain, self.linear.jacobian) > 0.9))

    @cached_property
    def _stranded(self) -> Mask:
        """A state has run to where the outputs no longer follow it, and does not fit. The search must start afresh."""
        beyond = ~self._supported & (self.linear.point < -SAFE_STEP * self.linear.scales)
        return np.asarray((self.linear.wide & beyond).any(axis=1) & (self.sensor_errors.disagreement > CLEAR**2))

    @property
    def input_errors(self) -> Array:
        return self.errors[:, self.linear.spreads.shape[1] :]

    @cached_property
    def _input_steps(self) -> Array:
        return self.input_errors - self.linear.point_errors

    @cached_property
    def _whole(self) -> Array:
        return np.maximum(self.linear.scales + self.linear.point, 0.2 * self.linear.scales)

    def end(self, window: int) -> Point:
        """Where a window's step leads, if it is cut short before it doubles a resistance or takes off too much."""
        if self._stranded[window]:
            return Point(np.zeros_like(self._steps[window]), np.zeros_like(self.input_errors[window]))
        step, whole, point = self._steps[window], self._whole[window], self.linear.point[window]
        excess = np.max(np.maximum(step, -step / SAFE_STEP) / whole, initial=1.0)
        # Negative fouling is allowed, as far as some resistance is left.
        lowest = (LONG_STEP - 1) * self.linear.scales[window]
        return Point(np.maximum(point + step / excess, lowest), self.input_errors[window])

    @cached_property
    def too_long(self) -> Mask:
        exact = LONG_STEP * np.minimum(self._whole, self.linear.reaches)
        # At a bend, such as a dew point, the point may go to and fro for ever, so the search gets less strict.
        patience = np.ones((len(exact), 1))
        patience[0] = max(self.moves / 2, 1.0)
        scatter = np.sqrt(np.vecdot(self.linear.gain @ self.linear.noise, self.linear.gain))
        allowed = np.minimum(np.maximum(patience * exact, 3 * scatter), SAFE_STEP * self._whole)
        moved = (np.abs(self._input_steps) > patience * LONG_ERROR_STEP).any(axis=1)
        return np.asarray(moved | self._stranded | (np.abs(self._steps) > allowed).any(axis=1))

    def estimates(self, plant: Plant, layout: Layout) -> StateEstimates:
        linear, sensor_errors, hypotheses = self.linear, self.sensor_errors, self.hypotheses
        # The last hypothesis is that no sensor is wrong.
        chances = np.column_stack([hypotheses.weights, np.maximum(1 - hypotheses.weights.sum(axis=1), 0.0)])
        leftovers = [sensor_errors.leftover(hypotheses.errors(sensor_errors)), sensor_errors.disagreement]
        leftover = (chances * np.column_stack(leftovers)).sum(axis=1)
        fitted = linear.solved & ~self.too_long
        states = np.where(fitted[:, None], linear.point + self._steps, np.nan)
        taken = sensor_errors.shifts * (hypotheses.weights * hypotheses.trust)[:, None, :]
        gain = linear.gain - taken @ sensor_errors.size_gain
        each = -sensor_errors.shifts * hypotheses.errors(sensor_errors)[:, None, :]
        alternatives = np.pad(each, ((0, 0), (0, 0), (0, 1))) - self._corrections[:, :, None]
        between = covariance(alternatives, np.sqrt(chances)[:, None, :])
        doubts = hypotheses.weights**2 * hypotheses.variances + hypotheses.hinted / 2
        between += covariance(sensor_errors.shifts, np.sqrt(doubts)[:, None, :])
        return StateEstimates(
            states=states,
            learned=np.zeros_like(states),
            steps=np.zeros_like(states),
            smoothing=np.zeros_like(states),
            smoothed_variances=np.ones_like(states),
            recent=applied(gain, linear.recent),
            covariance=gain @ self._residual_covariance(leftover) @ gain.mT + between,
            noise=gain @ linear.noise @ gain.mT,
            unevenness=((gain @ linear.uneven_jacobian) ** 2 * layout.own_unevenness).sum(axis=2) * states**2,
            baseline_effects=gain @ linear.baseline_jacobian,
            error_terms=linear.error_terms,
            supported=self._supported,
            alternatives=(alternatives * (chances >= 1 - CONVINCING)[:, None, :]).mT,
            mimicked=self._mimicked(np.nan_to_num(states), layout.sensors.real),
            inputs=linear.inputs - self._input_steps * uncertainties(plant, layout.sensors.inputs, linear.inputs),
            rule_jacobian=linear.rule_jacobian,
        )

    def _residual_covariance(self, leftover: Array) -> Array:
        """A disagreement that no hypothesis explains is an error that nobody has placed. It widens every interval."""
        linear = self.linear
        usual = linear.noise_and_model + covariance(linear.biases)
        possible = usual + covariance(linear.baseline_jacobian)
        unplaced = np.maximum(leftover - 3**2 * np.einsum("tij,tji->t", linear.parity, possible), 0.0)
        return np.asarray(usual + unplaced[:, None, None] * linear.stated)

    def _mimicked(self, states: Array, real: Mask) -> Array:
        linear = self.linear
        amounts = lone_errors(linear, applied(linear.jacobian, states))
        unchecked = real & ~linear.free & ~self.sensor_errors.separable & (np.abs(amounts) < 2 * LARGEST_ERROR)
        return np.asarray((self.sensor_errors.shifts * (amounts * unchecked)[:, None, :]).mT)
