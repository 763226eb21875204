"""What follows in each window if one sensor alone is wrong, and the plant is free to change."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from models.arrays import Array, Mask
from twin.fit.layout import Layout
from twin.fit.linear import Linearisation, applied, quadratic
from twin.fit.sensors import FREE, error_directions, respond, uncertainties
from twin.fit.state_space import RUNNING_SAMPLES, independence
from twin.fit.windows import SPACING, ByWindow
from twin.plant.plant import Plant
from twin.plant.reference import Reference
from twin.screen.balance import MOST_STEPS
from twin.screen.changes import CLEAR, GROSS

SEPARABLE = 0.15
"""A sensor's error can be told from a change of the plant if this share of it is left after the best such change."""
LARGEST_ERROR = 40.0
"""In uncertainties of the sensor. Others must show such an error to check it."""
FADING = 0.8
"""In a running estimate, each sample counts by this share of the next."""
FAULTY = 2.5
"""An error of so many uncertainties is a fault."""
ERROR_WANDER = 0.3
"""The standard deviation of an error's change since the samples."""


@dataclass(frozen=True)
class SensorErrors(ByWindow):
    """The second axis is the sensor. Its errors count in its uncertainties."""

    separable: Mask
    left_out: Mask
    sizes: Array
    """The error that the other sensors give it."""
    noise_variances: Array
    bias_variances: Array
    """The parts of its variance that change from window to window, and that last."""
    scores: Array
    """For a separable sensor, the error in its own standard deviations."""
    size_gain: Array
    """Turns a residual into `sizes`."""
    information: Array
    """The squared disagreement that an error of 1 makes, in stated uncertainties."""
    disagreement: Array
    """The squared disagreement that there is, by window alone."""
    shifts: Array
    """The change of state that an error of 1 mimics, by window, group and sensor."""

    def leftover(self, errors: Array) -> Array:
        """The squared disagreement that is left when each sensor in turn is corrected by its `errors`."""
        return np.maximum(self.disagreement[:, None] - self.information * errors * (2 * self.sizes - errors), 0.0)


def lone_errors(linear: Linearisation, residual: Array) -> Array:
    """The error of each sensor that comes nearest to giving `residual` all by itself."""
    along = linear.error_jacobian.mT @ linear.weight
    return np.asarray(
        applied(along, residual) / np.maximum(np.einsum("tsm,tms->ts", along, linear.error_jacobian), 1e-12)
    )


def estimate_errors(linear: Linearisation, real: Mask, separable: Mask | None = None) -> SensorErrors:
    """Which sensors are `separable` is given where the columns of F are no longer the tangents."""
    pulls = linear.error_jacobian.mT @ linear.parity
    information = np.einsum("tsm,tms->ts", pulls, linear.error_jacobian)
    whole = np.einsum("tms,tms->ts", linear.error_jacobian, linear.weight @ linear.error_jacobian)
    seen = information > np.where(linear.free, 0.5 / FREE**2, 1e-8)
    size_gain = pulls * (seen / np.where(seen, information, 1.0))[:, :, None]
    # What only a state's prior says of a sensor that was left out is no check: halving U would change it grossly.
    by_state = np.abs(size_gain @ linear.jacobian * linear.wide[:, None, :]).max(axis=2, initial=0.0)
    seen &= ~linear.free | (by_state < GROSS)
    size_gain *= seen[:, :, None]
    sizes = applied(size_gain, linear.residual)
    # A sensor's own width is in the noise once it is left out, and is no doubt about its error.
    spread = np.einsum("tsm,tsm->ts", size_gain @ linear.noise_and_model, size_gain)
    noise = np.where(seen, np.maximum(spread - linear.free * FREE**2, 1e-6), np.inf)
    biases = ((size_gain @ np.concatenate([linear.baseline_jacobian, linear.biases], axis=2)) ** 2).sum(axis=2)
    variances = noise + biases
    if separable is None:
        # A weak check will do where it is distinct, and finds just the error that leaves the plant as in the reference.
        mismatch = sizes - lone_errors(linear, linear.residual + applied(linear.jacobian, linear.point))
        confirmed = (sizes**2 > CLEAR**2 * variances) & (mismatch**2 < 2**2 * variances)
        checked = (information > LARGEST_ERROR**-2.0) & ((information > SEPARABLE**2 * whole) | confirmed)
        separable = real & ~linear.free & checked
    return SensorErrors(
        separable=separable,
        left_out=real & linear.free,
        sizes=sizes,
        noise_variances=noise,
        bias_variances=biases,
        scores=separable * np.abs(sizes) / np.sqrt(variances),
        size_gain=size_gain,
        information=information,
        disagreement=quadratic(linear.residual, linear.parity),
        shifts=linear.gain @ linear.error_jacobian,
    )


@dataclass(frozen=True)
class MeanErrors(ByWindow):
    """Each sensor's error, were it the faulty one, as the latest samples have it."""

    errors: Array
    noise_variances: Array
    bias_variances: Array

    @property
    def variances(self) -> Array:
        return self.noise_variances + self.bias_variances

    @property
    def scores(self) -> Array:
        return np.asarray(np.abs(self.errors) / np.sqrt(self.variances))

    def surprise(self, found: SensorErrors) -> Array:
        """How far each window's own estimate is from this, in standard deviations."""
        variances = self.noise_variances + found.noise_variances + ERROR_WANDER**2
        return np.asarray(np.abs(found.sizes - self.errors) / np.sqrt(variances))


@dataclass
class RunningErrors:
    samples: Array = field(default_factory=lambda: np.zeros((0, 3, 0)))
    """By sample and sensor: the weight, and the error and its bias variance times that."""

    def add(self, found: SensorErrors) -> None:
        self.samples = self._with(found)[-RUNNING_SAMPLES:]

    def around(self, found: SensorErrors, sampled: Mask) -> tuple[MeanErrors, MeanErrors]:
        """For each window, the estimates before and after it, if the windows `sampled` were added."""
        samples = self._with(found[np.flatnonzero(sampled)])
        means, after = _means(samples), len(self.samples) + np.cumsum(sampled)
        return means[after - sampled], means[after]

    def latest(self) -> MeanErrors:
        return MeanErrors(*(values[-1] for values in vars(_means(self.samples)).values()))

    def restart_at_step(self, sensors: Mask, score: float) -> None:
        """Forgets all but the last sample, if that is so far from the others for one of the `sensors`."""
        weight, weighted, _ = self.samples[-1]
        before = _means(self.samples[:-1])
        change = np.abs(weighted - weight * before.errors[-1])
        if (
            sensors & (change > score * np.sqrt(weight + weight**2 * (before.noise_variances[-1] + ERROR_WANDER**2)))
        ).any():
            self.samples = self.samples[-1:]

    def _with(self, found: SensorErrors) -> Array:
        weights = 1 / found.noise_variances
        new = np.stack([weights, weights * found.sizes, weights * found.bias_variances], axis=1)
        return np.concatenate([self.samples.reshape(len(self.samples), *new.shape[1:]), new])


def _means(samples: Array) -> MeanErrors:
    """Before each sample, and after the last."""
    padded = np.concatenate([np.zeros((RUNNING_SAMPLES, *samples.shape[1:])), samples])
    sums = (
        np.lib.stride_tricks.sliding_window_view(padded, RUNNING_SAMPLES, axis=0)
        @ FADING ** np.arange(RUNNING_SAMPLES)[::-1]
    )
    weight = sums[:, 0] + FREE**-2.0
    variances = np.minimum(1 / (weight * independence(SPACING)), GROSS**2)
    return MeanErrors(sums[:, 1] / weight, variances, sums[:, 2] / weight)


@dataclass(frozen=True)
class Hypotheses(ByWindow):
    """What the diagnosis makes of each sensor, by window."""

    weights: Array
    """The probability that it is the faulty one."""
    trust: Array
    """The share of its error that is taken from this window."""
    recalled: Array
    variances: Array
    """What earlier windows add to that, and its variance."""
    deviations: Array
    """The standard deviation of the whole error."""
    hinted: Array
    """The square of an error that has begun to show beyond its noise, but is too slight to have been weighed."""

    @classmethod
    def of(cls, weights: Array, before: MeanErrors, found: SensorErrors) -> "Hypotheses":
        """Each error lies between the running estimate and the window's own. At a step it lets go of the past."""
        prior = (before.noise_variances + ERROR_WANDER**2) * np.maximum(before.surprise(found) / 2, 1.0) ** 4
        trust = prior / (prior + found.noise_variances)
        biases = trust * found.bias_variances + (1 - trust) * before.bias_variances
        return cls(
            weights=np.broadcast_to(weights, trust.shape),
            trust=trust,
            recalled=(1 - trust) * before.errors,
            variances=(1 - trust) ** 2 * (prior + before.bias_variances),
            deviations=np.sqrt((1 - trust) * prior + biases),
            hinted=np.clip(before.errors**2 - 2 * before.variances, 0, FAULTY**2) * (found.separable & ~weights.any()),
        )

    def errors(self, sensor_errors: SensorErrors) -> Array:
        return self.trust * sensor_errors.sizes + self.recalled


def with_secants(
    plant: Plant, reference: Reference, layout: Layout, linear: Linearisation, found: SensorErrors, least: float
) -> Linearisation:
    """Solves the full model for each suspect that is off by over `least` uncertainties, as `found` by the tangents.

    A tangent misjudges a meter that reads half. So the suspect's column of F becomes the secant through its solution.
    """
    explains = found.separable & (found.leftover(found.sizes) < found.disagreement[:, None] / 10)
    # A point at which another sensor is that far off is as far from the suspect's solution.
    far = np.maximum(np.abs(found.sizes), np.abs(linear.point_errors).max(axis=1, keepdims=True)) > least
    windows, sensors = np.nonzero(linear.solved[:, None] & explains & (found.scores > CLEAR) & far)
    if not len(windows):
        return linear
    own, columns, understated = linear[windows], linear.error_jacobian.copy(), np.zeros(found.sizes.shape)
    solution, left, tangents = _Problem(plant, reference, layout, own, sensors).solve()
    explained, errors = own.residual - applied(own.jacobian, solution[:, :-1] - own.point) - left, solution[:, -1:]
    columns[windows, :, sensors] = secants = np.divide(explained, errors, out=tangents.copy(), where=np.abs(errors) > 1)
    # Noise moves the solution along the tangent, but is then weighed along the secant.
    weighed, true = applied(own.parity, secants), applied(own.parity, tangents)
    lacking = quadratic(true, own.noise) - quadratic(weighed, own.noise)
    understated[windows, sensors] = lacking / (quadratic(true, own.noise_and_model) + 1e-18)
    return replace(linear, error_jacobian=columns, understated=understated)


@dataclass(frozen=True)
class _Problem:
    """A row for each window and suspect. The unknowns are the states, and then the suspect's error."""

    plant: Plant
    reference: Reference
    layout: Layout
    linear: Linearisation
    suspects: NDArray[np.intp]

    def solve(self) -> tuple[Array, Array, Array]:
        """The unknowns, the residuals left and their slopes by the error. Steps are halved until they help."""
        unknowns = np.column_stack([self.linear.point, np.zeros(len(self.linear))])
        left, costs, steps = self.linear.residual.copy(), np.full(len(unknowns), np.inf), np.zeros_like(unknowns)
        rows, priors = np.arange(len(unknowns)), np.pad(self.linear.priors, ((0, 0), (0, 1)), constant_values=1e6)
        gains, priors = np.zeros(len(rows)), priors[:, None] ** -2.0 * np.eye(unknowns.shape[1])
        tangents = self.linear.error_jacobian[rows, :, self.suspects]
        for _ in range(MOST_STEPS):
            residuals, jacobian = self._misfit(rows, unknowns[rows] + steps[rows])
            cost = quadratic(residuals, self.linear.weight[rows])
            good = (cost < costs[rows]) & np.isfinite(jacobian).all(axis=(1, 2))
            steps[rows[~good]] /= 2
            gains[rows[~good]] /= 4
            better, pull = rows[good], jacobian[good].mT @ self.linear.weight[rows[good]]
            unknowns[better] += steps[better]
            left[better], costs[better], tangents[better] = residuals[good], cost[good], jacobian[good, :, -1]
            gradient = applied(pull, residuals[good])
            steps[better] = np.linalg.solve(pull @ jacobian[good] + priors[better], gradient[:, :, None])[:, :, 0]
            gains[better] = np.vecdot(gradient, steps[better])
            # A row is done once its next step would gain next to nothing.
            rows = rows[gains[rows] > (1 + costs[rows]) / 100]
            if not len(rows):
                break
        return unknowns, left, tangents

    def _misfit(self, rows: NDArray[np.intp], unknowns: Array) -> tuple[Array, Array]:
        """The residuals in the outputs' uncertainties, and what each unknown explains of them."""
        plant, layout, sensors, linear = self.plant, self.layout, self.layout.sensors, self.linear
        count, each, spreads = len(sensors.outputs), np.arange(len(rows)), linear.spreads[rows]
        errors = np.pad(linear.point_errors[rows], ((0, 0), (count, 0))) * linear.free[rows]
        errors[each, self.suspects[rows]] = unknowns[:, -1]
        as_read = linear.input_spreads[rows]
        inputs = linear.inputs[rows] + (linear.point_errors[rows] - errors[:, count:]) * as_read
        parameters = layout.parameters(self.reference.parameters, unknowns[:, :-1])
        response = respond(plant, sensors, sensors.outputs, inputs, parameters, [g.direction for g in layout.groups])
        to_inputs = response.to_inputs * (as_read / uncertainties(plant, sensors.inputs, inputs))[:, None, :]
        to_error = error_directions(to_inputs, spreads)[each, :, self.suspects[rows]]
        residuals = (linear.readings[rows] - response.values) / spreads - errors[:, :count]
        return residuals, np.concatenate([response.to_directions / spreads[:, :, None], to_error[:, :, None]], axis=2)
