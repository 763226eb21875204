"""Says why parameters are not identifiable, and what to measure or vary so that they are."""

from dataclasses import replace

import numpy as np

from models import quantities as q
from models.arrays import Array, Mask
from models.declaration import Input
from twin.base.text_table import listed
from twin.calibration.problem import Problem, Weights, spread

ENTANGLED = 0.9
"""The correlation above which two parameters are named together."""
RELATED = 0.3
TRIAL_POINTS = 40


def advise(problem: Problem, state: Array, weights: Weights, design: Array, open_: Mask) -> list[str]:
    """A sentence or two for each parameter, or group of them, that the points leave open."""
    names = [p.name for p in problem.parameters]
    inert = np.linalg.norm(design, axis=(0, 1)) < 1e-3
    covariance = spread(design)
    correlation = correlation_of(covariance)
    # Whether the others together can mimic a parameter, though no single one may.
    shared = np.diag(covariance) * (design**2).sum(axis=(0, 1)) > 1 / (1 - ENTANGLED**2)
    advice = []
    waiting = [int(j) for j in np.flatnonzero(open_)]
    while waiting:
        first = waiting[0]
        ties = abs(correlation[first])
        group = [j for j in waiting if ties[j] > RELATED] if shared[first] else [first]
        if len(group) == 1:
            group = [j for j in range(len(names)) if ties[j] > ENTANGLED]
        waiting = [j for j in waiting if j not in group]
        subject = listed([names[j] for j in group])
        if inert[first]:
            trouble = f"{subject} has no effect on what was measured at these points."
        elif len(group) > 1:
            trouble = f"{subject} cannot be told apart from these points."
        else:
            trouble = f"{subject} is not pinned down by these points."
        remedy = (inert[first] and _what_to_measure(problem, state, first)) or _what_to_vary(
            problem, state, weights, group
        )
        advice.append(f"{trouble} {remedy}")
    return advice


def correlation_of(covariance: Array) -> Array:
    sizes = np.sqrt(np.diag(covariance))
    correlation: Array = np.clip(covariance / np.outer(sizes, sizes), -1.0, 1.0)
    return correlation


def _what_to_measure(problem: Problem, state: Array, parameter: int) -> str:
    unread = tuple(o.name for o in problem.plant.model.outputs if o.measurable and o.name not in problem.points.outputs)
    if not unread:
        return ""
    other = replace(problem, points=replace(problem.points, outputs=unread))
    effects, rated = other.sensitivity(state)[:, :, parameter], other.predict(state)
    telling = [
        name
        for j, name in enumerate(unread)
        if np.any(abs(effects[:, j]) > 0.5 * problem.plant.uncertainty(name).at(rated[:, j]))
    ]
    return f"Measure {' or '.join(telling)}." if telling else ""


def _what_to_vary(problem: Problem, state: Array, weights: Weights, group: list[int]) -> str:
    """Tries each input at a lower and a higher value, and names the one that narrows the group's intervals most."""
    rows = np.zeros(len(problem.points), dtype=bool)
    rows[np.linspace(0, len(rows) - 1, TRIAL_POINTS).astype(int)] = True
    sample, matrices = problem.take(rows), weights.take(rows).matrices

    def width(*changes: dict[str, Array]) -> float:
        designs = [matrices @ sample.sensitivity(state, sample.inputs | change) for change in changes]
        return float(np.sqrt(np.diag(spread(np.concatenate(designs)))[group].max()))

    widths = {
        signal.name: width(*({signal.name: level} for level in _levels(signal, sample.inputs[signal.name])))
        for signal in problem.plant.model.inputs
        if signal.name in sample.inputs and signal.name not in problem.points.assumed
    }
    best = min(widths, key=widths.__getitem__)
    if widths[best] > 0.8 * width({}, {}) or widths[best] > 100:
        fewer = "Fit fewer of them at once, or add" if len(group) > 1 else "Add"
        return f"Varying no single input helps much. {fewer} points with less scatter."
    low, high = (problem.plant.show(best, float(end(problem.inputs[best]))) for end in (np.min, np.max))
    return f"Vary {best} more widely: the points cover {low} to {high}."


def _levels(signal: Input, values: Array) -> tuple[Array, Array]:
    """A change that a test rig could make."""
    if signal.quantity is q.TEMPERATURE:
        return values - 8.0, values + 8.0
    return (0.6 * values, 1.2 * values) if signal.stops_plant else (0.95 * values, 1.05 * values)
