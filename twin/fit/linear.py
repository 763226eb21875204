"""The fit of many windows at once, with the model made linear about one fitted point.

In the terms of docs/methods.md, and in uncertainties of the outputs:

    residual = jacobian @ (state - point's state) + error_jacobian @ sensor errors          r = A d + F e
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Mask
from models.declaration import qualified
from twin.fit.conditions import TERMS, condition_names, error_terms
from twin.fit.layout import Layout, sections_of
from twin.fit.sensors import FREE, Observations, covariance, error_directions, rate_points, respond, uncertainties
from twin.fit.windows import ByWindow
from twin.plant.plant import Plant
from twin.plant.reference import USUAL_NOISE, Reference
from twin.screen.stops import TRICKLE

MODEL_ERROR, PATTERN_ERROR = 0.03, 0.008
"""The shares that the model may get wrong of a state, and of what the state does to each single output."""
SOUND_DRIFT = 0.12
"""How far a sound sensor may have drifted since the baseline, in its uncertainties."""
HELD = 0.025
"""The prior standard deviation of a state whose own reading is pinned at its ceiling."""
ON_CONDITION = 0.4
"""The model's error in a condition such as subcooling, against that in a fouling or a pressure drop."""


@dataclass
class Point:
    state: Array
    input_errors: Array


@dataclass(frozen=True)
class Jacobians(ByWindow):
    """What one call of the model gives. The axes are window, output, and whatever changes."""

    solved: Mask
    point: Array
    point_errors: Array
    """The state, and the errors of the inputs' sensors, at which the model was made linear."""
    rows: Array
    inputs: Array
    """At the point: less their sensors' errors there."""
    readings: Array
    """The outputs that steady running at the mean inputs would show."""
    spreads: Array
    input_spreads: Array
    """Their uncertainties, and those of the inputs as read."""
    pinned: Mask
    """The readings that are at a ceiling or at nothing, for all that the sensors can tell."""
    residual: Array
    recent: Array
    """What the last slot's residual adds to it."""
    jacobian: Array
    """A: for each group's state."""
    error_jacobian: Array
    """F: for an error of one uncertainty in each sensor."""
    rule_jacobian: Array
    """Of the output of each drift rule, in its own unit, for each group's state."""
    uneven_jacobian: Array
    """For a group's fouling being all in one member."""
    baseline_jacobian: Array
    """For one standard deviation of each of the baseline's errors."""
    scales: Array
    """For a fouling, the reference's whole resistance in this window, as a state. For other states, 1."""
    reaches: Array
    """The change of a fouling that would take all of its sections' heat at the present slope. Otherwise infinite."""
    error_terms: Array
    """The model's error in each group's state, for one standard deviation of each of its slopes."""


@dataclass(frozen=True)
class Linearisation(Jacobians):
    free: Mask
    """The sensors whose values count for nothing: left out, or inferred."""
    priors: Array
    """The standard deviation of each state, before the window is seen."""
    stated: Array
    """S: the covariance of the residual, from the stated uncertainties."""
    weight: Array
    """Its inverse, with no weight on what the free sensors could explain."""
    gain: Array
    """Turns a residual into a change of state: (AᵀS⁻¹A)⁻¹AᵀS⁻¹."""
    parity: Array
    """The weight of what no change of state explains."""
    biases: Array
    """The sensors' lasting errors, and the states that priors decide: independent, one standard deviation each."""
    noise: Array
    """The covariance of what changes from window to window."""
    noise_and_model: Array
    """The same, with the model's own error."""
    understated: Array
    """By sensor: how much too small the noise's squared misfit comes out where its column of F is a secant."""

    @property
    def wide(self) -> Mask:
        """The states whose priors leave them to the data."""
        return self.priors > 1


def linearise(
    plant: Plant, reference: Reference, layout: Layout, model: Jacobians, left_out: Collection[str]
) -> Linearisation:
    names, count = layout.sensors.names, len(layout.sensors.outputs)
    jacobian, error_jacobian = model.jacobian, model.error_jacobian
    widths = np.where([name in left_out for name in names], FREE, layout.sensors.widths(plant))
    free = widths == FREE

    stated = covariance(error_jacobian, np.where(free, 0.0, widths))
    unknown = covariance(error_jacobian, np.where(free, FREE, 0.0))
    # A section whose reading is pinned is about as in the reference, or the reading would have left its ceiling.
    priors = np.where(model.pinned @ layout.own_outputs, HELD, layout.priors)
    unknown += covariance(np.eye(count), np.where(model.pinned, FREE, 0.0)[:, None])
    weight: Array = np.linalg.inv(stated + unknown).astype(float)
    information = jacobian.mT @ weight @ jacobian + priors[:, None] ** -2.0 * np.eye(len(layout.groups))
    gain = np.linalg.solve(information, jacobian.mT @ weight).astype(float)

    scatter = np.array([reference.noise.get(name, USUAL_NOISE) for name in names]) * np.where(free, 0.0, widths)
    fewer_rows = np.maximum(reference.noise_rows / model.rows, 1.0)
    noise = covariance(error_jacobian, (scatter * np.sqrt(fewer_rows))[:, None, :]) + unknown
    lasting = widths * np.where([name in reference.offsets for name in names], SOUND_DRIFT, 1.0)
    unfitted = jacobian * (priors * (priors < 1))[:, None]
    return Linearisation(
        **vars(model),
        free=np.broadcast_to(free, (len(model), len(free))),
        priors=priors,
        understated=np.zeros((len(model), len(free))),
        stated=stated,
        weight=weight,
        gain=gain,
        parity=weight - weight @ jacobian @ gain,
        biases=np.concatenate([(error_jacobian * lasting)[:, :, ~free], unfitted], axis=2),
        noise=noise,
        noise_and_model=_with_model_error(noise, layout, model, gain),
    )


def jacobians(
    plant: Plant, reference: Reference, layout: Layout, windows: Observations, point: Array, point_errors: Array
) -> Jacobians:
    """Each window has a row of `point` and of `point_errors`."""
    sensors, groups, count = layout.sensors, len(layout.groups), len(layout.sensors.outputs)
    means = windows.inputs
    input_spreads = uncertainties(plant, sensors.inputs, means)
    inputs = means - point_errors * input_spreads
    outputs = [*sensors.outputs, *(drift.rule.output for drift in plant.rules.drifts)]
    duties = [name for each in plant.model.sections if (name := qualified(each.name, "duty")) in plant.signals]
    rules, outputs = slice(count, len(outputs)), [*outputs, *duties]
    directions = [group.direction for group in layout.groups] + [change for _, change in layout.unevenness]
    directions += [error.parameters for error in reference.error_modes]
    response = respond(plant, sensors, outputs, inputs, layout.parameters(reference.parameters, point), directions)

    # The residuals count from the inputs as read. The conditions are those at the true inputs.
    names, both = condition_names(plant), np.concatenate([means, inputs]) if point_errors.any() else means
    expected = rate_points(plant, sensors, [*sensors.outputs, *names], both, reference.parameters)
    readings = expected[: len(means), :count] + windows.residuals
    conditions = dict(zip([*sensors.inputs, *names], [*inputs.T, *expected[-len(means) :, count:].T], strict=True))

    # A window that the model cannot rate gets zeros, so that it spoils no other.
    solved: Mask = np.asarray(np.isfinite(readings).all(axis=1))
    for part in (response.to_inputs, response.to_directions):
        solved &= np.isfinite(part).all(axis=(1, 2))
    readings, values = (np.where(solved[:, None], part[:, :count], 0.0) for part in (readings, response.values))
    to_inputs, to_directions = (
        np.where(solved[:, None, None], p, 0.0) for p in (response.to_inputs, response.to_directions)
    )

    spreads = uncertainties(plant, sensors.outputs, values)
    to_inputs *= (input_spreads / uncertainties(plant, sensors.inputs, inputs))[:, None, :]
    error_jacobian = error_directions(to_inputs, spreads)
    cuts = [groups, groups + len(layout.unevenness)]
    jacobian, uneven, to_parameters = np.split(to_directions[:, :count] / spreads[:, :, None], cuts, axis=2)
    per_unit = error_jacobian / np.concatenate([spreads, input_spreads], axis=1)[:, None, :]
    offsets = _offset_errors(reference, sensors.names, np.concatenate([readings, means], axis=1))
    scales = _scales(plant, layout, conditions)
    pinned, ceilings = np.zeros(readings.shape, dtype=bool), plant.model.ceilings(conditions)
    for column, name in enumerate(sensors.outputs):
        if name in ceilings:
            pinned[:, column] = readings[:, column] + 2 * spreads[:, column] > ceilings[name]
        elif name in plant.tags and plant.tags[name].entry.counter:
            # A counter moves too seldom to tell a trickle from none.
            pinned[:, column] = np.maximum(readings, values)[:, column] < TRICKLE * plant.design[name]
    return Jacobians(
        solved=solved,
        point=point,
        point_errors=point_errors,
        rows=windows.rows,
        inputs=inputs,
        readings=readings,
        spreads=spreads,
        input_spreads=input_spreads,
        pinned=pinned,
        residual=(readings - values) / spreads + applied(error_jacobian[:, :, count:], point_errors),
        recent=(windows.recent - windows.residuals) / spreads,
        jacobian=jacobian,
        error_jacobian=error_jacobian,
        rule_jacobian=to_directions[:, rules, :groups],
        uneven_jacobian=uneven,
        baseline_jacobian=to_parameters + per_unit @ offsets,
        scales=scales,
        reaches=_reaches(plant, layout, duties, response.values[:, rules.stop :], to_directions[:, rules.stop :]),
        error_terms=scales[:, :, None] * _error_terms(plant, reference, layout, conditions),
    )


def _scales(plant: Plant, layout: Layout, conditions: dict[str, Array]) -> Array:
    scales = np.ones((len(next(iter(conditions.values()))), len(layout.groups)))
    for index, group in enumerate(layout.groups):
        if group.role == "fouling":
            sections = sections_of(plant, group)
            conductance = np.sum([conditions[section.ua] for section in sections], axis=0)
            whole = sum(section.area for section in sections) / group.unit
            np.divide(whole, conductance, out=scales[:, index], where=conductance > 0)
    return scales


def _reaches(plant: Plant, layout: Layout, names: list[str], duties: Array, changes: Array) -> Array:
    """A dry surface's is at least its whole resistance. On a wet wall, a thin deposit costs much of the heat."""
    reaches = np.full((len(duties), len(layout.groups)), np.inf)
    for index, group in enumerate(layout.groups):
        if group.role == "fouling":
            own = np.isin(names, [qualified(section.name, "duty") for section in sections_of(plant, group)])
            duty, change = duties[:, own].sum(axis=1), -changes[:, own, index].sum(axis=1)
            np.divide(duty, change, out=reaches[:, index], where=(duty > 0) & (change > 0))
    return reaches


def _error_terms(plant: Plant, reference: Reference, layout: Layout, conditions: dict[str, Array]) -> Array:
    terms = np.zeros((len(next(iter(conditions.values()))), len(layout.groups), TERMS))
    for index, (group, each) in enumerate(zip(layout.groups, layout.influences, strict=True)):
        share = {"condition": ON_CONDITION, "disturbance": 0.0}.get(group.role, 1.0)
        terms[:, index] = share * error_terms(plant, each, reference.ranges, conditions)
    return terms


def _with_model_error(noise: Array, layout: Layout, model: Jacobians, gain: Array) -> Array:
    """Adds shares of the departure from the reference, and what the groups hide."""
    states = model.point + applied(gain, model.residual)
    single = (MODEL_ERROR * model.residual) ** 2 + (PATTERN_ERROR * applied(model.jacobian, states)) ** 2
    uneven = covariance(model.uneven_jacobian, states[:, None, [index for index, _ in layout.unevenness]])
    along_states = covariance(model.jacobian, MODEL_ERROR * states[:, None, :])
    return np.asarray(noise + single[:, :, None] * np.eye(single.shape[1]) + along_states + uneven)


def _offset_errors(reference: Reference, names: tuple[str, ...], values: Array) -> Array:
    """By window, sensor and error of the baseline."""
    zeros, gains = np.zeros((2, len(names), len(reference.error_modes)))
    for column, error in enumerate(reference.error_modes):
        for row, name in enumerate(names):
            if name in error.offsets:
                zeros[row, column], gains[row, column] = error.offsets[name].zero, error.offsets[name].gain
    return np.asarray(zeros + gains * values[:, :, None])


def quadratic(vectors: Array, matrices: Array) -> Array:
    return np.asarray(np.maximum(np.einsum("ti,tij,tj->t", vectors, matrices, vectors), 0.0))


def applied(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("tij,tj->ti", matrices, vectors))
