"""Weighs which sensor is behind a disagreement, from the windows before and since it began.

Each hypothesis is a linear Gaussian model of all those windows. One sensor has an error, which steps, drifts from some
day on, or wanders. The plant is as in the reference, or changes at a steady rate, or changes freely. The weights are
the marginal likelihoods. So a sensor wins if its error follows the load as the residuals do, and if correcting it
leaves the plant's state running smoothly on.
"""

import numpy as np
from numpy.typing import NDArray

from models.arrays import Array, Mask
from twin.base.readings import DAY, Times
from twin.fit.linear import SOUND_DRIFT, Linearisation, applied, quadratic
from twin.fit.sensor_errors import ERROR_WANDER, SensorErrors
from twin.fit.smoother import smooth
from twin.fit.state_space import STEP, WANDER, independence, robust_weights
from twin.screen.changes import GROSS

FAULT_ODDS = 0.02
"""Of each sensor against none."""
FEW_SENSORS = 8
"""So many are weighed at most. Among more, a disagreement needs a higher score to be looked into."""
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
    chosen = chosen[: min(int(candidates.sum()), FEW_SENSORS)]
    design = _Design(times, linear, found, chosen, errors[chosen])
    worth = np.asarray(independence(np.diff(times, prepend=times[0] - DAY)))
    chances, misfits = design.solve(worth, odds[chosen], most)
    # Windows count for less where even the best hypothesis does not fit within the noise, and a wild one less again.
    misfits /= max(linear.residual.shape[1] - int(linear.free[0].sum()), 1)
    kept = robust_weights(misfits) / max(float(np.median(misfits)), 1.0)
    if kept.min() < 0.9:
        chances, _ = design.solve(worth * kept, odds[chosen], most)
    weights = np.zeros(len(candidates))
    weights[chosen] = chances
    return weights


class _Design:
    """The whitened columns of the unknowns, by window and output, and their prior standard deviations.

    The `shared` ones have priors for each course of the plant, and each candidate's `faults` for each of its error.
    """

    def __init__(
        self, times: Times, linear: Linearisation, found: SensorErrors, chosen: NDArray[np.intp], errors: Array
    ) -> None:
        whiten = np.linalg.inv(np.linalg.cholesky(linear.noise_and_model))
        days, (windows, outputs, _) = (times - times[-1]) / DAY, linear.jacobian.shape
        knots = days[np.linspace(0, windows - 1, min(MOST_KNOTS, windows // 6 + 1), endpoint=False).astype(int)]
        ramps = np.maximum(days[:, None] - knots, 0.0)
        steps, in_error = _steps(days, linear, found, chosen[0])

        # Each state is a sum of shapes in time.
        shapes, roots = np.column_stack([np.ones(windows), days, ramps, steps]), np.sqrt(np.diff(knots, append=0.0))
        jumps, courses = (False, True)[: 1 + in_error.any()], _plant_courses(linear)
        each = [[[x, g, *(bend * roots), *(STEP * (jump | ~in_error))] for x, g, bend in PLANT] for jump in jumps]
        priors = np.array(each)[:, courses].reshape(len(jumps) * len(courses), -1)
        jacobian = whiten @ linear.jacobian
        drifting = (
            linear.error_jacobian[:, :, ~linear.free[0]] * (days / np.sqrt(100 * max(-days[0], 1)))[:, None, None]
        )
        fixed = whiten @ np.concatenate([linear.baseline_jacobian, linear.biases, SOUND_DRIFT * drifting], axis=2)
        states = (jacobian[:, :, :, None] * shapes[:, None, None, :]).reshape(windows, outputs, -1)
        self.shared = np.concatenate([states, fixed], axis=2)
        self.shared_priors = np.column_stack([priors, np.ones((len(priors), fixed.shape[2]))])
        self.plant_odds = np.concatenate([PLANT_ODDS * (COINCIDENCE if jump else 1.0) for jump in jumps])

        # Each candidate's error is scaled to make the same disagreement, so that none wins by being the least visible.
        visibility = np.sqrt(np.maximum(found.information[-8:, chosen].mean(axis=0), 1e-12))
        size = max(float(np.median(np.abs(errors) * visibility)), 0.5)
        directions = (whiten @ linear.error_jacobian[:, :, chosen] * size / visibility).transpose(2, 0, 1)
        course = np.column_stack([np.ones(windows), steps, ramps / np.maximum(-knots, 1e-3)])
        self.fault_priors, self.course_odds = _courses(len(in_error), len(knots))
        self.faults = directions[:, :, :, None] * course[:, None, :]
        self.understated = linear.understated[:, chosen]
        self.residual = applied(whiten, linear.residual + applied(linear.jacobian, linear.point))

    def solve(self, worth: Array, odds: Array, most_simplicity: float) -> tuple[Array, Array]:
        """Each candidate's probability, and each window's squared residual under the best hypothesis."""
        candidates, windows, outputs, unknowns = self.faults.shape
        root = np.repeat(np.sqrt(worth), outputs)[:, None]
        shared = self.shared.reshape(windows * outputs, -1)
        faults = self.faults.transpose(1, 2, 0, 3).reshape(windows * outputs, -1)
        own = root * np.column_stack([faults, self.residual.ravel()])
        weighted, priors = root * shared, self.shared_priors

        # The unknowns that all candidates share are eliminated once for each hypothesis on the plant.
        normal = priors[:, :, None] * (weighted.T @ weighted) * priors[:, None, :] + np.eye(priors.shape[1])
        cross = priors[:, :, None] * (weighted.T @ own)
        eliminated = np.linalg.solve(normal, cross)
        rest = own.T @ own - cross.mT @ eliminated
        none = np.log(self.plant_odds) - (rest[:, -1, -1] + np.linalg.slogdet(normal)[1]) / 2

        # The axes are the plant's hypothesis, the error's course, and the candidate.
        each = np.arange(candidates * unknowns).reshape(candidates, unknowns)
        scales = self.fault_priors[None, :, None, :]
        blocks = scales[..., :, None] * rest[:, each[:, :, None], each[:, None, :]][:, None] * scales[..., None, :]
        blocks += np.eye(unknowns)
        pulls = scales * rest[:, each, -1][:, None]
        fitted = np.linalg.solve(blocks, pulls[..., None])[..., 0]
        gains = ((pulls * fitted).sum(axis=-1) - np.linalg.slogdet(blocks)[1]) / 2
        logs = (
            none[:, None, None]
            + gains
            + np.log(self.course_odds)[:, None]
            + np.log(odds)
            - worth @ self.understated / 2
        )
        table = np.column_stack([np.logaddexp.reduce(logs, axis=1), none])
        every, free = (np.logaddexp.reduce(rows) for rows in (table, table[len(PLANT_ODDS) - 1 :: len(PLANT_ODDS)]))
        simpler = SIMPLICITY * (every - free)
        tempered = free + np.maximum(simpler - simpler[every.argmax()], -most_simplicity)
        chances = np.exp(tempered - np.logaddexp.reduce(tempered))

        plant, course, best = np.unravel_index(logs.argmax(), logs.shape)
        fault = self.fault_priors[course] * fitted[plant, course, best]
        common = priors[plant] * (eliminated[plant, :, -1] - eliminated[plant][:, each[best]] @ fault)
        left = self.residual - self.shared @ common - self.faults[best] @ fault
        return chances[:-1], (left**2).sum(axis=1)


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


def _steps(days: Array, linear: Linearisation, found: SensorErrors, sensor: int) -> tuple[Array, Mask]:
    """Columns for the steps in the sensor's error and in the state that has moved most, and which are the error's.

    A step falls within a window, which then shows a part of it. So it has a column for each window around it.
    """
    states = linear.point + applied(linear.gain, linear.residual)

    def jumps(values: Array, variances: Array) -> list[int]:
        steps = np.abs(smooth(days, values, np.sqrt(np.minimum(variances, 1.0))).steps)
        return sorted(np.flatnonzero(steps).tolist(), key=lambda at: -round(steps.item(at), 9))[:MOST_JUMPS]

    scale = WANDER / ERROR_WANDER
    in_error, in_state = jumps(scale * found.sizes[:, sensor], scale**2 * found.noise_variances[:, sensor]), []
    if states.size:
        state = np.ptp(states, axis=0).argmax()
        in_state = jumps(states[:, state], quadratic(linear.gain[:, state], linear.noise_and_model))
    alone = [at for at in in_state if all(abs(at - other) > 1 for other in in_error)]
    firsts = np.add.outer(in_error + alone, [-1, 0, 1])
    columns = np.heaviside(np.arange(len(days))[:, None] - firsts.ravel(), 1)
    return columns, np.arange(firsts.size) < firsts[: len(in_error)].size
