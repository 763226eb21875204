"""The conditions that a section runs at, and how far the model may be wrong there.

The model's error in a state is taken to be a sum over conditions: each input that matters to the section, its expected
UA or pressure drop, and its expected duty. For each, it follows a line through the baseline's mean, which may bend at
either end of the baseline's range. The slopes are unknown, so the error grows with the distance from what it saw.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models import quantities as q
from models.arrays import Array, Columns
from models.declaration import Section, qualified
from twin.base.readings import DAY
from twin.fit.sensors import respond, sensors_of, uncertainties
from twin.fit.state_space import FAR_OFF
from twin.fit.windows import SPACING
from twin.plant.plant import Plant
from twin.plant.reference import Span
from twin.plant.rules import FOULING_COST

MOST_INPUTS = 5
TERMS = 3 * (MOST_INPUTS + 2)
"""For each state and condition, there is a term for the line, and one for the bend at each end of the range."""
FULL_EFFECT = 0.2
"""An input matters in full once a unit step of it, on its scale, moves the section's duty and UA by this share."""
SLOPE, SLOPE_BY_FLOW = 0.1, 0.035
"""Standard deviations of a slope beyond the range, as a share of 1/U for a unit step on the condition's scale.

That of a flow, or of the flow of heat, is smaller, as most of its effect comes through the UA or the pressure drop.
"""
BY_PHASE_CHANGE = (0.35, 0.1)
"""For the duty, below and above the range. Air gathers in a condenser at low load, and boiling dies down."""
WITHIN = 0.6
"""The share of those that holds within the range too."""


@dataclass(frozen=True)
class Influence:
    """Of one condition on the model's error in one state."""

    name: str
    below: float
    above: float
    """Standard deviations of the slope beyond each end of the range."""
    effect: float = 0.0
    """For a flow: the slope that the model itself gives the UA or the pressure drop."""


def condition_names(plant: Plant) -> list[str]:
    """The outputs that count as conditions."""
    names = (name for section in plant.model.sections for name in (section.ua, qualified(section.name, "duty")))
    drops = [output.name for output in plant.model.outputs if output.measurable and output.quantity == q.PRESSURE_DROP]
    return [name for name in names if name in plant.signals] + drops


def scaled(plant: Plant, name: str, values: Array | float) -> Array:
    """On a scale along which films change about evenly."""
    quantity = plant.signals[name].quantity
    if quantity == q.TEMPERATURE:
        # Properties change fastest where a fluid is cold.
        return np.asarray(np.arcsinh(np.divide(values, 50.0)))
    if _is_position(plant, name):
        return np.asarray(values)
    if full_scale := getattr(plant.signals[name], "full_scale", None):
        return np.asarray(values / full_scale)
    return np.asarray(np.log(np.maximum(np.abs(values), 0.01 * abs(plant.design[name]) + 1e-12)))


def _is_position(plant: Plant, name: str) -> bool:
    """A share that may be 0 while the plant runs, such as a valve's opening."""
    return plant.signals[name].quantity == q.FRACTION and not getattr(plant.signals[name], "stops_plant", False)


def effects_of_inputs(plant: Plant) -> dict[str, dict[str, float]]:
    """By condition and input: the share by which a unit step of the input, on its scale, moves it at the design."""
    inputs = [i.name for i in plant.model.inputs if i.without_sensor != "solved"]
    names, design = condition_names(plant), np.array([[plant.design[name] for name in inputs]])
    response = respond(plant, sensors_of(plant, inputs), names, design, plant.parameters, [])
    moved = (design + uncertainties(plant, inputs, design))[0]
    steps = np.array(
        [scaled(plant, n, x) - scaled(plant, n, plant.design[n]) for n, x in zip(inputs, moved, strict=True)]
    )
    with np.errstate(all="ignore"):
        shares = np.abs(response.to_inputs[0] / response.values[0][:, None] / steps)
    shares = np.where(np.isfinite(shares), shares, 0.0)
    return {name: dict(zip(inputs, map(float, row), strict=True)) for name, row in zip(names, shares, strict=True)}


def influences(
    plant: Plant,
    sections: Collection[Section],
    effects: Mapping[str, Mapping[str, float]],
    on_film: bool,
    drop: str = "",
) -> tuple[Influence, ...]:
    """For a state of these sections. `on_film` is whether it is a fouling, which a film's error passes for.

    For a factor on a pressure drop, `drop` is the output that shows it.
    """
    largest = max(sections, key=lambda section: plant.design[section.ua])
    duty = qualified(largest.name, "duty")
    own = [effects[name] for name in (largest.ua, duty) if name in effects]
    weights = {name: min(sum(effect[name] for effect in own) / FULL_EFFECT, 1.0) for name in own[0]}
    found, flows = [], {i.name for i in plant.model.inputs if i.stops_plant}
    for name in sorted(weights, key=lambda name: -round(weights[name], 3))[:MOST_INPUTS]:
        is_flow = plant.signals[name].quantity != q.TEMPERATURE and not _is_position(plant, name)
        slope = weights[name] * (SLOPE_BY_FLOW if is_flow else SLOPE)
        found.append(Influence(name, slope, slope, effects[drop or largest.ua][name] * (name in flows)))
    if on_film or drop:
        found.append(Influence(drop or largest.ua, SLOPE, SLOPE))
    if duty in effects:
        changes_phase = on_film and largest.phase_change
        found.append(Influence(duty, *(BY_PHASE_CHANGE if changes_phase else (SLOPE_BY_FLOW, SLOPE_BY_FLOW))))
    return tuple(found)


def error_terms(
    plant: Plant, each: Collection[Influence], ranges: Mapping[str, Span], conditions: Mapping[str, Array]
) -> Array:
    """By window and term: the error that one standard deviation of each slope makes. The slopes are independent."""
    terms = np.zeros((len(next(iter(conditions.values()))), TERMS))
    for index, influence in enumerate(each):
        if influence.name in ranges and influence.name in conditions:
            span, value = ranges[influence.name], scaled(plant, influence.name, conditions[influence.name])
            low, mean, high = scaled(plant, influence.name, np.array([span.low, span.mean, span.high]))
            within = WITHIN * min(influence.below, influence.above)
            terms[:, 3 * index] = within * (value - mean)
            terms[:, 3 * index + 1] = np.sqrt(influence.below**2 - within**2) * np.maximum(low - value, 0.0)
            terms[:, 3 * index + 2] = np.sqrt(influence.above**2 - within**2) * np.maximum(value - high, 0.0)
    return np.nan_to_num(terms)


def load_effects(
    plant: Plant, influences: Sequence[Collection[Influence]], ranges: Mapping[str, Span], inputs: Columns
) -> Array:
    """By window, state and input: the share of the expected UA or pressure drop that it makes beyond its range."""
    shares = np.zeros((len(next(iter(inputs.values()))), len(influences), MOST_INPUTS))
    for state, each in enumerate(influences):
        for index, one in enumerate(one for one in each if one.name in ranges and one.name in inputs):
            value, span = inputs[one.name], ranges[one.name]
            move = scaled(plant, one.name, value) - scaled(plant, one.name, np.clip(value, span.low, span.high))
            shares[:, state, index] = one.effect * np.abs(move)
    return shares


@dataclass
class NewLoads:
    """A jump of a state that comes with a lasting change of the load may be the plant's, or the model's.

    The ripple of the readings does not tell which, since the state is worked out from those same readings. So the
    interval holds both, for as long as the plant stays at that load. Loads are as `load_effects` gives them.
    """

    past: Array
    """Two days of samples: each state's size, the half-width of its interval, and its loads."""
    doubts: Array
    """The part of each state that came with new loads."""

    @classmethod
    def start(cls, loads: Array) -> "NewLoads":
        """As in the baseline, where all are 0."""
        states, inputs = loads.shape[-2:]
        return cls(np.zeros((2 * DAY // SPACING, states, 2 + inputs)), np.zeros(states))

    def errors(self, sizes: Array, margins: Array, loads: Array) -> Array:
        """The model's possible error in each state: before these samples, and after each."""
        day, table = DAY // SPACING, np.concatenate([self.past, np.dstack([sizes, margins, loads])])
        medians, self.past = np.median(sliding_window_view(table, day, axis=0), axis=-1), table[len(sizes) :]
        before, lately, latest = medians[:-day], medians[day:], table[2 * day - 1 :]
        # A jump counts at once, though it is remembered only if it lasts.
        errors, lasting = _jumps(before, latest), _jumps(before, lately)
        earlier, now = (FAR_OFF * each[:, :, 2:].sum(axis=2) for each in (before, np.maximum(lately, latest)))
        earlier = np.minimum(earlier, before[:, :, 0])
        errors[0] = np.maximum(errors[0], np.minimum(self.doubts, now[0]))
        for index in range(1, len(errors)) if lasting.any() or self.doubts.any() else ():
            doubts = np.maximum(self.doubts, np.minimum(self.doubts, earlier[index]) + lasting[index])
            # What goes while the load stays was the plant's.
            self.doubts = np.where(now[index] < doubts, doubts, np.minimum(doubts, lately[index, :, :2].sum(axis=1)))
            errors[index] = np.maximum(errors[index], np.minimum(self.doubts, now[index]))
        return errors


def _jumps(before: Array, after: Array) -> Array:
    """Those that are in doubt. One that is far larger than all that the model makes of the new load is the plant's."""
    rises = np.maximum(after - before, 0.0)
    jump, move = rises[:, :, 0], rises[:, :, 2:].sum(axis=2)
    return np.where((jump > np.maximum(after[:, :, 1], FOULING_COST)) & (jump < FAR_OFF * move), jump, 0.0)
