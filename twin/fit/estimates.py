"""Turns fitted states into fouling, fitted outputs, and each rule's drift with its uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import Array, Mask, Values
from models.declaration import Rule
from models.rating import any_row
from twin.base.readings import Times
from twin.fit.diagnosis import Disagreement
from twin.fit.layout import Group, Layout
from twin.fit.linear import quadratic
from twin.fit.sensors import Observations
from twin.fit.state_space import ALIKE
from twin.fit.steps import StateEstimates
from twin.plant.losses import daily_worth, loss_per_day
from twin.plant.plant import Plant
from twin.plant.reference import Reference
from twin.screen.changes import CLEAR, SURPRISE


@dataclass(frozen=True)
class Drift:
    """A figure's departure from expected, by window. NaN where the data does not support one."""

    value: Array
    sigma: Array
    margin: Array
    """What it must exceed to be more than its errors."""
    distinct: Mask
    """It does so; or it does without its noise, for which a smaller margin is enough."""
    recent: Array
    """From the last slot alone."""
    step: Array
    """The part that came at once, within the last days."""
    least: Array
    most: Array
    """Over the plausible hypotheses on the sensors."""
    shares: Array
    """Each group's part in it."""
    mimics: Mask
    """By window and sensor: one that no other can check, and whose error alone would look the same."""


@dataclass(frozen=True)
class Estimates:
    """For a run of windows with the same sensors."""

    layout: Layout
    times: Times
    solved: Mask
    read: dict[str, Array]
    inputs: dict[str, Array]
    """The mean inputs: as read, and less their sensors' errors."""
    states: Array
    learned: Array
    """The plant's own change, and the model's error. The readings show their sum."""
    steps: Array
    """For some days after a state has risen at once: how far each one moved with it."""
    fitted: dict[str, Array]
    expected: dict[str, Array]
    unlearned: dict[str, Array]
    """The outputs at the windows' inputs: as fitted, and in the reference state with and without what was learned."""
    loss: Array | None
    rules: list[Drift]
    """For each of the plant's drift rules, in the unit of its output."""
    fouling: dict[Group, Drift]
    """In m2 K/W."""
    other_causes: dict[Rule, Mask]
    """Where a drift shows that a poor U is not from fouling."""
    disagreements: list[list[Disagreement]]

    @property
    def sensor_errors(self) -> dict[str, Array]:
        """For each sensor that was found faulty: its error in its uncertainties, and NaN where it was not."""
        errors: dict[str, Array] = {}
        for window, found in enumerate(self.disagreements):
            for each in (each for each in found if each.named):
                errors.setdefault(each.named, np.full(len(self.times), np.nan))[window] = each.errors[each.named]
        return errors


def estimate(
    plant: Plant,
    reference: Reference,
    layout: Layout,
    windows: Observations,
    fits: StateEstimates,
    disagreements: list[list[Disagreement]],
) -> Estimates:
    fits = _with_disturbances_expected(fits, layout.disturbances)
    times, solved = windows.times, np.asarray(~np.isnan(fits.states).any(axis=1))
    inputs = dict(zip(layout.sensors.inputs, fits.inputs.T, strict=True))
    priced = bool(daily_worth(plant)) and any(group.role == "fouling" for group in layout.groups)
    states: dict[str, Mapping[str, Values]] = {
        "fitted": layout.parameters(reference.parameters, fits.states + fits.learned),
        "unlearned": reference.parameters,
    }
    if reference.learns or layout.disturbances.any():
        states["expected"] = layout.parameters(reference.parameters, fits.learned)
    if priced and reference.clean != reference.parameters:
        states["clean"] = layout.parameters(reference.clean, fits.learned)
    rated = dict(zip(states, rate_states(plant, inputs, list(states.values())), strict=True))
    fitted, expected = rated["fitted"], rated.get("expected", rated["unlearned"])
    rules = []
    for index, rule in enumerate(drift.rule for drift in plant.rules.drifts):
        unknown = np.nan if rule.needs_baseline and not reference.offsets else 0.0
        value = fitted[rule.output] - expected[rule.output] + unknown
        rules.append(_drift(fits, fits.rule_jacobian[:, index], value))
    other_causes, otherwise = _other_causes(plant, rules, expected)
    # Against the design, such a drift may be the plant's normal state. The figure then stays, with a wide interval.
    explained = any_row(list(other_causes.values()), len(times)) & bool(reference.offsets)
    fouling = {}
    for index, group in enumerate(layout.groups):
        if group.role == "fouling":
            slopes = np.broadcast_to(group.unit * np.eye(len(layout.groups))[index], fits.states.shape)
            value = np.where(fits.supported[:, index] & ~explained, group.unit * fits.states[:, index], np.nan)
            not_fouling = otherwise * np.maximum(value + group.allowance(reference), 0.0) / np.sqrt(2)
            fouling[group] = _drift(fits, slopes, value, not_fouling, group.unit**2 * fits.unevenness[:, index])
    loss = loss_per_day(plant, fitted, rated.get("clean", expected)) if priced else None
    return Estimates(
        layout=layout,
        times=times,
        solved=solved,
        read=dict(zip(layout.sensors.inputs, windows.inputs.T, strict=True)),
        inputs=inputs,
        states=fits.states,
        learned=fits.learned,
        steps=fits.steps,
        fitted=fitted,
        expected=expected,
        unlearned=rated["unlearned"],
        loss=None if loss is None else np.where(explained, np.nan, loss),
        rules=rules,
        fouling=fouling,
        other_causes=other_causes,
        disagreements=disagreements,
    )


def _with_disturbances_expected(fits: StateEstimates, disturbances: Mask) -> StateEstimates:
    """A disturbance is no change of the plant, so it is part of what is expected, as the model's error is."""
    moved = np.where(disturbances, fits.states, 0.0)
    rule_jacobian = fits.rule_jacobian * ~disturbances
    return replace(
        fits, states=fits.states - np.nan_to_num(moved), learned=fits.learned + moved, rule_jacobian=rule_jacobian
    )


def _other_causes(plant: Plant, drifts: list[Drift], expected: dict[str, Array]) -> tuple[dict[Rule, Mask], Values]:
    """Where a drift that rules out fouling is near its threshold; and how near any surely is, from 0 to 1."""
    found: dict[Rule, Mask] = {}
    nearness: Values = 0.0
    for rule, drift in zip(plant.rules.drifts, drifts, strict=True):
        if rule.rule.rules_out_fouling:
            harm, margin = (rule.harm(part, expected[rule.rule.output]) for part in (drift.value, drift.margin))
            found[rule.rule] = harm > rule.recovery
            surely = np.where(found[rule.rule], 1.0, (harm - np.abs(margin)) / rule.recovery)
            nearness = np.fmax(nearness, surely)
    return found, nearness


def rate_states(
    plant: Plant, inputs: dict[str, Array], states: Sequence[Mapping[str, Values]]
) -> list[dict[str, Array]]:
    """The outputs in each state, from one call of the model."""
    rows = len(next(iter(inputs.values())))
    stacked: dict[str, Values] = {}
    for name, first in states[0].items():
        fixed = not any(isinstance(s[name], np.ndarray) or s[name] != states[-1][name] for s in states)
        stacked[name] = first if fixed else np.concatenate([np.broadcast_to(s[name], rows) for s in states])
    outputs = plant.rating({name: np.tile(values, len(states)) for name, values in inputs.items()}, stacked).outputs
    return [{name: values[i * rows : (i + 1) * rows] for name, values in outputs.items()} for i in range(len(states))]


def _drift(fits: StateEstimates, slopes: Array, value: Array, further: Values = 0.0, of_size: Values = 0.0) -> Drift:
    """`further` is a lasting error, as a standard deviation, that the covariance of the states does not hold.

    `of_size` is a part of the variance that says how large the drift is, and not whether there is one.
    """
    shares = slopes * fits.states
    alternatives, mimicked = (np.einsum("tsk,tk->ts", each, slopes) for each in (fits.alternatives, fits.mimicked))
    with np.errstate(all="ignore"):
        mimicked_share = mimicked / shares.sum(axis=1, keepdims=True)
    variance, noise = quadratic(slopes, fits.covariance) + further**2, quadratic(slopes, fits.noise)
    lasting = SURPRISE**2 * np.maximum(variance - noise - of_size, 0.0)
    # A lasting error gets a few chances a year to raise a false alert, and noise several a day.
    margin = np.sqrt(lasting + CLEAR**2 * noise)
    smoothed = value + np.vecdot(slopes, fits.smoothing)
    smoothed_margin = np.sqrt(lasting + CLEAR**2 * np.vecdot(slopes**2, fits.smoothed_variances))
    return Drift(
        value=value,
        sigma=np.where(np.isnan(value), np.nan, np.sqrt(variance)),
        margin=margin,
        distinct=(np.abs(value) > margin) | (np.sign(value) * smoothed > smoothed_margin),
        recent=value + (slopes * fits.recent).sum(axis=1),
        step=(slopes * fits.steps).sum(axis=1),
        least=value + alternatives.min(axis=1, initial=0.0),
        most=value + alternatives.max(axis=1, initial=0.0),
        shares=shares,
        mimics=(mimicked_share > ALIKE) & (mimicked_share < 1 / ALIKE),
    )
