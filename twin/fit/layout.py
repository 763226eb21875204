"""Decides what a set of sensors can estimate: which sections have a figure of their own, and which share one."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from models.arrays import Array, Mask, Values
from models.declaration import Parameter, Section, qualified
from models.quantities import PRESSURE_DROP
from twin.fit.conditions import Influence, effects_of_inputs, influences
from twin.fit.sensors import Sensors, covariance, error_directions, respond, uncertainties
from twin.fit.windows import measurable
from twin.plant.plant import Plant
from twin.plant.reference import Reference

TRACKED = ("fouling", "pressure_drop_factor", "condition", "disturbance")
"""The roles of the parameters that change in service. A disturbance, such as a fuel's moisture, is no fault."""
WIDE, NARROW = 5.0, 0.3
"""Prior standard deviations of a state: one that the data decides, and one that it hardly sees."""
WEAK, UNSEEN = 0.35, 0.8
"""Standard deviations of a state, from the stated uncertainties, above which it seeks a group, or has no figure."""
ALIKE = 0.5
MOST_UNEVEN = 5.0
"""A member's fouling, in that of its group."""


@dataclass(frozen=True)
class Group:
    """Parameters that move together. Their state is 0 in the reference, and counts in `unit`."""

    members: tuple[Parameter, ...]
    unit: float
    """For fouling, the whole resistance at the design point: a state of 0.1 costs about a tenth of U."""

    @property
    def role(self) -> str:
        return self.members[0].role

    @property
    def sections(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(member.section for member in self.members))

    @property
    def label(self) -> str:
        return "+".join(self.sections)

    @property
    def column(self) -> str:
        return qualified(self.label, "fouling")

    @property
    def direction(self) -> dict[str, float]:
        return {member.name: self.unit for member in self.members}

    def allowance(self, reference: Reference) -> float:
        """The reported fouling in the reference state."""
        return float(np.mean([reference.parameters[p.name] - reference.clean[p.name] for p in self.members]))


@dataclass(frozen=True)
class Layout:
    sensors: Sensors
    groups: tuple[Group, ...]
    priors: Array
    blind: frozenset[str]
    """Outputs that change only with what these sensors do not see."""
    unevenness: tuple[tuple[int, dict[str, float]], ...]
    """For a group's index, the change of parameters if its state of 1 is all in one member: one standard deviation."""
    influences: tuple[tuple[Influence, ...], ...]
    """For each group, the conditions that the model's error in its state follows."""

    @property
    def disturbances(self) -> Mask:
        return np.array([group.role == "disturbance" for group in self.groups], dtype=bool)

    @cached_property
    def own_outputs(self) -> Mask:
        """By measured output and group: whether the group is the fouling of just the output's section."""
        labels = [group.label if group.role == "fouling" else "" for group in self.groups]
        own = [[name.startswith(f"{label}.") for label in labels] for name in self.sensors.outputs]
        return np.array(own, dtype=bool).reshape(len(own), len(labels))

    @property
    def own_unevenness(self) -> Mask:
        """By group and entry of `unevenness`: whether the entry is that group's."""
        return np.equal.outer(np.arange(len(self.groups)), [index for index, _ in self.unevenness])

    def parameters(self, reference: dict[str, float], states: Array) -> dict[str, Values]:
        """`states` has a column for each group, and may have a row for each point."""
        moved: dict[str, Values] = dict(reference)
        for group, state in zip(self.groups, states.T, strict=True):
            moved |= {member.name: reference[member.name] + group.unit * state for member in group.members}
        return moved


def lay_out(plant: Plant, sensors: Sensors) -> Layout:
    """Judged at the design point, so that the same sensors always give the same columns."""
    singles = [Group((p,), _unit(plant, p)) for p in plant.model.parameters if p.role in TRACKED]
    outputs = [*sensors.outputs, *(o.name for o in plant.model.outputs if o.name not in sensors.outputs)]
    point = np.array([[plant.design[name] for name in sensors.inputs]])
    response = respond(plant, sensors, outputs, point, plant.parameters, [group.direction for group in singles])
    slopes, count = np.nan_to_num(response.to_directions[0]), len(sensors.outputs)
    spreads = uncertainties(plant, sensors.outputs, response.values[:, :count])
    errors = covariance(error_directions(np.nan_to_num(response.to_inputs), spreads)[0], sensors.widths(plant))
    seen = np.linalg.solve(np.linalg.cholesky(errors), slopes[:count] / spreads.T)

    slopes_of = {g.members[0]: dict(zip(outputs, s, strict=True)) for g, s in zip(singles, slopes.T, strict=True)}
    alone = sum(group.role == "fouling" for group in singles) == 1
    visible = np.array(
        [
            np.linalg.norm(seen[:, column]) > (0.02 if alone and group.role == "fouling" else 0.2)
            if group.role in ("fouling", "disturbance")
            else _has_own_sensor(plant, sensors, group.role, slopes_of[group.members[0]])
            for column, group in enumerate(singles)
        ]
    )
    # A condition that the sensors cannot tell from fouling stays as it is.
    candidates = [group for group, is_visible in zip(singles, visible, strict=True) if is_visible]
    is_condition = np.array([group.role == "condition" for group in candidates], dtype=bool)
    visible[visible.copy()] = ~is_condition | (_deviations(seen[:, visible], _widest(candidates)) < UNSEEN)
    each = {group.members[0]: seen[:, column] / group.unit for column, group in enumerate(singles)}
    groups, seen = _merge(plant, [g for g, v in zip(singles, visible, strict=True) if v], seen[:, visible])
    several = sum(group.role == "fouling" for group in groups) > 1
    # One group that is hardly seen blurs its neighbours too, so they are judged again once it is narrowed.
    priors = _widest(groups)
    while several and (deviations := _deviations(seen, priors)).max() > UNSEEN:
        priors[deviations.argmax()] = NARROW
    effects = np.abs(slopes)
    unseen, known = (effects[:, which].max(axis=1, initial=0) for which in (~visible, visible))
    blind = frozenset(np.array(outputs, dtype=object)[unseen > 3 * known])
    by_input = effects_of_inputs(plant)
    conditions = tuple(
        influences(plant, sections_of(plant, g), by_input, g.role == "fouling", _drop_of(plant, sensors, g, slopes_of))
        for g in groups
    )
    return Layout(sensors, tuple(groups), priors, blind, tuple(_unevenness(groups, seen, each)), conditions)


def _drop_of(plant: Plant, sensors: Sensors, group: Group, slopes: dict[Parameter, dict[str, float]]) -> str:
    """For a factor on a pressure drop, the measured drop that it moves by the largest share."""
    drops = [name for name in sensors.outputs if plant.signals[name].quantity == PRESSURE_DROP and plant.design[name]]
    shares = {name: abs(sum(slopes[member][name] for member in group.members) / plant.design[name]) for name in drops}
    return max(shares, key=shares.__getitem__, default="") if group.role == "pressure_drop_factor" else ""


def sections_of(plant: Plant, group: Group) -> list[Section]:
    """All of the plant's, for a parameter that belongs to none."""
    return [s for s in plant.model.sections if s.name in group.sections] or list(plant.model.sections)


def _unevenness(
    groups: list[Group], seen: Array, each: dict[Parameter, Array]
) -> Iterator[tuple[int, dict[str, float]]]:
    """A group's members only look nearly alike. What is left of the difference must not pass for another fault."""
    for index, group in enumerate(groups):
        # The standard deviation for a deposit that is shared among the members at random.
        spread = (len(group.members) * (len(group.members) + 1)) ** -0.5
        for member in group.members if group.role == "fouling" and len(group.members) > 1 else ():
            alone = min(float(np.linalg.norm(seen[:, index]) / np.linalg.norm(each[member])), MOST_UNEVEN * group.unit)
            change = {other.name: alone * (other == member) - group.unit for other in group.members}
            yield index, {name: amount * spread for name, amount in change.items()}


def _has_own_sensor(plant: Plant, sensors: Sensors, role: str, slopes: dict[str, float]) -> bool:
    """A pressure drop or a condition is followed only through a sensor made for it, never through a side effect."""
    names = [name for name in measurable(plant) if role == "condition" or plant.signals[name].quantity == PRESSURE_DROP]
    spreads = uncertainties(plant, names, np.array([[plant.design[name] for name in names]]))[0]
    effects = {name: abs(slopes[name]) / spread for name, spread in zip(names, spreads, strict=True)}
    least = max(effects.values(), default=0.0) * (0.5 if role == "condition" else 1e-3)
    return any(effects.get(name, 0.0) > least for name in sensors.outputs)


def _unit(plant: Plant, parameter: Parameter) -> float:
    if parameter.role != "fouling":
        return 4 * parameter.usual_range
    section = next(section for section in plant.model.sections if section.fouling == parameter.name)
    return section.area / plant.design[section.ua]


def _widest(groups: list[Group]) -> Array:
    """The prior standard deviation of each state. A disturbance keeps to its usual range."""
    return np.array([g.members[0].usual_range / 2 / g.unit if g.role == "disturbance" else WIDE for g in groups])


def _deviations(seen: Array, priors: Array) -> Array:
    return np.asarray(np.sqrt(np.diag(np.linalg.inv(seen.T @ seen + np.diag(priors**-2.0)))))


def _merge(plant: Plant, groups: list[Group], seen: Array) -> tuple[list[Group], Array]:
    """Joins the two weak groups that look most alike, again and again: first within one part of the plant."""
    while groups:
        shapes = seen / np.linalg.norm(seen, axis=0)
        parts = [{section.part for section in sections_of(plant, group)} for group in groups]
        pairs = [
            (parts[a] == parts[b], round(float(shapes[:, a] @ shapes[:, b]), 9), -int(a), -int(b))
            for a, b in combinations(np.flatnonzero(_deviations(seen, _widest(groups)) > WEAK), 2)
            if groups[a].role == groups[b].role != "condition"
        ]
        if not (pairs := [pair for pair in pairs if pair[1] >= ALIKE]):
            break
        first, second = (-index for index in max(pairs)[2:])
        unit = min(groups[first].unit, groups[second].unit)
        seen[:, first] = unit * (seen[:, first] / groups[first].unit + seen[:, second] / groups[second].unit)
        groups[first] = Group(groups[first].members + groups[second].members, unit)
        del groups[second]
        seen = np.delete(seen, second, axis=1)
    return groups, seen
