"""Weighs which sensor is behind a disagreement, from the windows before and since it began.

Each hypothesis is a linear Gaussian model of all those windows. One sensor has an error, which steps, drifts from some
day on, or wanders. The plant is as in the reference, or changes at a steady rate, or changes freely. The weights are
the marginal likelihoods. So a sensor wins if its error follows the load as the residuals do, and if correcting it
leaves the plant's state running smoothly on.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.arrays import Array, Mask
from twin.base.readings import DAY, Times
from twin.fit.linear import SOUND_DRIFT, Linearisation, applied, quadratic
from twin.fit.noise import STEP, independence, robust_weights
from twin.fit.sensor_errors import SensorErrors
from twin.fit.smoother import smooth
from twin.screen.changes import GROSS

FAULT_ODDS = 0.02
"""Of each sensor against none."""
MOST_CANDIDATES = 8
PLANT = np.array([[0.004, 0.0, 0.0], [0.2, 0.002, 0.00003], [0.2, 0.003, 0.0004], [0.3, 0.02, 0.005]])
"""Standard deviations of a state, of its change in a day, and of the change of that in a day, in four courses."""
PLANT_ODDS = np.array([0.4, 0.2, 0.2, 0.1, 0.1])
"""Of the hypotheses in `_plant_courses`."""
SIMPLICITY = 0.5
"""The share that counts of the evidence which a sensor has only from making the plant's course simpler.

With several sensors to choose from, a wrong one now and then cancels a real change of the plant.
"""
MOST_SIMPLICITY, SIMPLICITY_A_DAY = 3.0, 0.2
"""The most that this counts for, in log odds, and what each day adds to that: a coincidence seldom lasts."""
COINCIDENCE = 0.03
"""The odds that a state took a step just as the sensor's error did."""
MOST_KNOTS, MOST_JUMPS = 10, 3
"""The bends and steps that a course may have."""


@dataclass(frozen=True)
class _Design:
    """The whitened columns of the unknowns, by window and output, and their prior standard deviations."""

    shared: Array
    shared_priors: Array
    """By hypothesis on the plant."""
    plant_odds: Array
    faults: Array
    """Has the candidate as its first axis."""
    fault_priors: Array
    """By the error's course."""
    course_odds: Array
    residual: Array


def fault_odds(errors: Array, inputs: Array, earlier: Array) -> Array:
    """Of each sensor having this error, before the residuals are seen. All count in uncertainties.

    `inputs` are as read now, and `earlier` before the disagreement. A true input seldom leaves its usual values just
    when its sensor fails. So an error that brings a reading back to them is likely, and one that takes it away is not.
    """
    odds, outputs = np.asarray(FAULT_ODDS / np.hypot(1, errors / GROSS)), len(errors) - len(inputs)
    if len(earlier):
        low, usual, high = np.quantile(earlier, [0.25, 0.5, 0.75], axis=0)
        as_read, corrected = (1 + ((inputs - usual - e) / (high - low + GROSS)) ** 2 for e in (0.0, errors[outputs:]))
        odds[outputs:] *= (as_read / corrected) ** 2
    return odds


def weigh(
    times: Times, linear: Linearisation, found: SensorErrors, candidates: Mask, errors: Array, odds: Array, days: float
) -> Array:
    """The probability that each sensor is the faulty one.

    `errors` are what each would be off by at present, and the sensors have disagreed for so many `days`.
    """
    most = MOST_SIMPLICITY + SIMPLICITY_A_DAY * days
    explained = found.information[-1] * errors * (2 * found.sizes[-1] - errors)
    chosen = np.argsort(np.where(candidates, -np.round(explained, 6), np.inf), kind="stable")
    chosen = chosen[: min(int(candidates.sum()), MOST_CANDIDATES)]
    design = _design(times, linear, found, chosen, errors[chosen])
    odds = odds[chosen]

    worth = np.asarray(independence(np.diff(times, prepend=times[0] - DAY)))
    chances, misfits = _solve(design, worth, odds, most)
    # Windows count for less where even the best hypothesis does not fit within the noise, and a wild one less again.
    misfits /= max(linear.residual.shape[1] - int(linear.free[0].sum()), 1)
    kept = robust_weights(misfits) / max(float(np.median(misfits)), 1.0)
    if kept.min() < 0.9:
        chances, _ = _solve(design, worth * kept, odds, most)
    weights = np.zeros(len(candidates))
    weights[chosen] = chances
    return weights


def _design(
    times: Times, linear: Linearisation, found: SensorErrors, chosen: NDArray[np.intp], errors: Array
) -> _Design:
    whiten = np.linalg.inv(np.linalg.cholesky(linear.noise_and_model))
    days, (windows, outputs, _) = (times - times[-1]) / DAY, linear.jacobian.shape
    knots = days[np.linspace(0, windows - 1, min(MOST_KNOTS, windows // 6 + 1), endpoint=False).astype(int)]
    ramps = np.maximum(days[:, None] - knots, 0.0)
    error_steps, plant_steps = _steps(days, linear, found, chosen[0])

    # Each state is a sum of shapes in time.
    lengths = np.diff(knots, append=0.0)
    shapes = np.column_stack([np.ones(windows), days, ramps, plant_steps, error_steps])
    jumps = [0.0, STEP] if error_steps.size else [0.0]
    each = np.array(
        [
            [
                [
                    level,
                    rate,
                    *(bend * np.sqrt(lengths)),
                    *[STEP] * plant_steps.shape[1],
                    *[jump] * error_steps.shape[1],
                ]
                for level, rate, bend in PLANT
            ]
            for jump in jumps
        ]
    )
    priors = each[:, _plant_courses(linear)].reshape(len(jumps) * len(PLANT_ODDS), -1)
    jacobian = whiten @ linear.jacobian
    drifting = linear.error_jacobian[:, :, ~linear.free[0]] * (days / np.sqrt(100 * max(-days[0], 1)))[:, None, None]
    fixed = whiten @ np.concatenate([linear.baseline_jacobian, linear.biases, SOUND_DRIFT * drifting], axis=2)
    states = (jacobian[:, :, :, None] * shapes[:, None, None, :]).reshape(windows, outputs, -1)
    shared = np.concatenate([states, fixed], axis=2)

    # Each candidate's error is scaled to make the same disagreement, so that none wins by being the least visible.
    visibility = np.sqrt(np.maximum(found.information[-8:, chosen].mean(axis=0), 1e-12))
    size = max(float(np.median(np.abs(errors) * visibility)), 0.5)
    directions = (whiten @ linear.error_jacobian[:, :, chosen] * size / visibility).transpose(2, 0, 1)
    course = np.column_stack([np.ones(windows), error_steps, ramps / np.maximum(-knots, 1e-3)])
    fault_priors, course_odds = _courses(error_steps.shape[1], len(knots))
    return _Design(
        shared=shared,
        shared_priors=np.column_stack([priors, np.ones((len(priors), fixed.shape[2]))]),
        plant_odds=np.concatenate([PLANT_ODDS * (COINCIDENCE if jump else 1.0) for jump in jumps]),
        faults=directions[:, :, :, None] * course[:, None, :],
        fault_priors=fault_priors,
        course_odds=course_odds,
        residual=applied(whiten, linear.residual + applied(linear.jacobian, linear.point)),
    )


def _plant_courses(linear: Linearisation) -> NDArray[np.intp]:
    """By hypothesis and group, a row of `PLANT`. All take the same, but for one in which one group alone is free."""
    states = linear.point + applied(linear.gain, linear.residual)
    moved = np.ptp(np.quantile(states, [0.1, 0.9], axis=0), axis=0)
    alone = np.where(moved == moved.max(initial=0.0), 3, 0)
    return np.array([*(np.full(len(moved), course) for course in range(3)), alone, np.full(len(moved), 3)])


def _courses(steps: int, knots: int) -> tuple[Array, Array]:
    """The priors of an error's level, steps and ramps, and the odds that it steps, drifts from some day or wanders."""
    onsets = [np.abs(np.arange(knots) - middle) <= 1 for middle in range(min(1, knots - 1), knots, 2)]
    ramps = np.array([np.zeros(knots), *onsets, np.full(knots, 2.0)])
    odds = np.array([0.4, *[0.4 / len(onsets)] * len(onsets), 0.2])
    return np.column_stack([np.ones((len(ramps), 1 + steps)), np.maximum(ramps, 0.02)]), odds


def _steps(days: Array, linear: Linearisation, found: SensorErrors, sensor: int) -> tuple[Array, Array]:
    """Columns for the steps in the sensor's error, and for the other steps in the state that has moved most.

    A step falls within a window, which then shows a part of it. So it has a column for each window around it.
    """
    index, states = np.arange(len(days)), linear.point + applied(linear.gain, linear.residual)

    def jumps(values: Array, variances: Array) -> list[int]:
        steps = np.abs(smooth(days, values, np.sqrt(np.minimum(variances, 1.0))).steps)
        return sorted(np.flatnonzero(steps).tolist(), key=lambda at: -round(steps[at], 9))

    # An error of one uncertainty counts like a change of 1/U by one per cent.
    in_error, in_state = jumps(found.sizes[:, sensor] / 100, found.noise_variances[:, sensor] / 100**2), []
    if states.size:
        state = np.ptp(states, axis=0).argmax()
        in_state = jumps(states[:, state], quadratic(linear.gain[:, state], linear.noise_and_model))
    alone = [at for at in in_state if all(abs(at - other) > 1 for other in in_error)]
    error_steps, plant_steps = (
        (index[:, None] >= np.add.outer(each[:MOST_JUMPS], [-1, 0, 1]).ravel()).astype(float)
        for each in (in_error, alone)
    )
    return error_steps, plant_steps


def _solve(design: _Design, worth: Array, odds: Array, most_simplicity: float) -> tuple[Array, Array]:
    """Each candidate's probability, and each window's squared residual under the best hypothesis."""
    candidates, windows, outputs, unknowns = design.faults.shape
    root = np.repeat(np.sqrt(worth), outputs)[:, None]
    shared = design.shared.reshape(windows * outputs, -1)
    faults = design.faults.transpose(1, 2, 0, 3).reshape(windows * outputs, -1)
    own = root * np.column_stack([faults, design.residual.ravel()])
    weighted, priors = root * shared, design.shared_priors

    # The unknowns that all candidates share are eliminated once for each hypothesis on the plant.
    normal = priors[:, :, None] * (weighted.T @ weighted) * priors[:, None, :] + np.eye(priors.shape[1])
    cross = priors[:, :, None] * (weighted.T @ own)
    eliminated = np.linalg.solve(normal, cross)
    rest = own.T @ own - cross.mT @ eliminated
    none = np.log(design.plant_odds) - (rest[:, -1, -1] + np.linalg.slogdet(normal)[1]) / 2

    # The axes are the plant's hypothesis, the error's course, and the candidate.
    each = np.arange(candidates * unknowns).reshape(candidates, unknowns)
    scales = design.fault_priors[None, :, None, :]
    blocks = scales[..., :, None] * rest[:, each[:, :, None], each[:, None, :]][:, None] * scales[..., None, :]
    blocks += np.eye(unknowns)
    pulls = scales * rest[:, each, -1][:, None]
    fitted = np.linalg.solve(blocks, pulls[..., None])[..., 0]
    gains = ((pulls * fitted).sum(axis=-1) - np.linalg.slogdet(blocks)[1]) / 2
    logs = none[:, None, None] + gains + np.log(design.course_odds)[:, None] + np.log(odds)
    table = np.column_stack([np.logaddexp.reduce(logs, axis=1), none])
    every, free = (np.logaddexp.reduce(rows) for rows in (table, table[len(PLANT_ODDS) - 1 :: len(PLANT_ODDS)]))
    simpler = SIMPLICITY * (every - free)
    tempered = free + np.maximum(simpler - simpler[every.argmax()], -most_simplicity)
    chances = np.exp(tempered - np.logaddexp.reduce(tempered))

    plant, course, best = np.unravel_index(logs.argmax(), logs.shape)
    fault = design.fault_priors[course] * fitted[plant, course, best]
    common = priors[plant] * (eliminated[plant, :, -1] - eliminated[plant][:, each[best]] @ fault)
    left = design.residual - design.shared @ common - design.faults[best] @ fault
    return chances[:-1], (left**2).sum(axis=1)
