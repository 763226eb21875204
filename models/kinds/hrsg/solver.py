"""Solves the boiler's equations for all rows at once, by Newton's method with Broyden's updates.

What is done to a row depends only on that row and on the count of steps, and a row stops when it has converged. So
other rows cannot change its answer.
"""

import numpy as np

from models.arrays import Array
from models.kinds.hrsg.equations import Equations

_TOLERANCE = 1e-10
_MOST_STEPS = 80
_FRESH_JACOBIAN = frozenset({0, 1, *range(9, _MOST_STEPS)})
_CAUTIOUS_FROM = 20
_FEW_ROWS = 64
"""Dropping fewer finished rows than this saves less than it costs."""


def solve(equations: Equations, start: Array) -> Array:
    """The unknowns, banks by rows. NaN in a row that does not converge."""
    solution = np.full_like(start, np.nan)
    rows = np.arange(start.shape[1])
    going = np.ones(len(rows), dtype=bool)
    unknowns = start
    inverse = step = last_miss = np.empty(0)
    for count in range(_MOST_STEPS):
        at = equations.evaluate(unknowns)
        targets = equations.targets(at)
        miss = (targets - unknowns) / equations.scale
        if count in _FRESH_JACOBIAN:
            inverse = _inverse_of_identity_less(equations.jacobian(unknowns, at, targets))
        else:
            _learn(inverse, step, last_miss - miss)
        step = _times(inverse, miss)
        size = np.abs(step).max(axis=0)
        # A row that is still going may be jumping to and fro across a kink, such as where the spray starts.
        step *= 0.6 if count >= _CAUTIOUS_FROM else 1.0
        moved = equations.moved(unknowns, step)
        step, unknowns, last_miss = (moved - unknowns) / equations.scale, moved, miss
        converged = going & (size < _TOLERANCE)
        solution[:, rows[converged]] = unknowns[:, converged]
        going &= size >= _TOLERANCE
        if not going.any():
            break
        if np.count_nonzero(~going) > max(_FEW_ROWS, len(going) // 3):
            equations = equations.of_rows(going)
            rows, unknowns, inverse, step, last_miss = (
                np.compress(going, values, axis=-1) for values in (rows, unknowns, inverse, step, last_miss)
            )
            going = going[going]
    return solution


def _times(matrix: Array, vector: Array) -> Array:
    product: Array = np.einsum("ijr,jr->ir", matrix, vector)
    return product


def _learn(inverse: Array, step: Array, gain: Array) -> None:
    """Broyden's update, in place: the inverse learns that `step` took `gain` off the miss."""
    predicted = _times(inverse, gain)
    overlap = (step * predicted).sum(axis=0)
    sound = overlap > 0.1 * (step * step).sum(axis=0)
    error = np.where(sound, (step - predicted) / overlap, 0.0)
    for row, weighted in zip(inverse, error[:, None] * np.einsum("ir,ijr->jr", step, inverse), strict=True):
        row += weighted


def _inverse_of_identity_less(jacobian: Array) -> Array:
    """Gauss-Jordan elimination in place. The diagonal leads, so it needs no pivoting; a singular row becomes NaN."""
    matrix = np.negative(jacobian, out=jacobian)
    matrix[np.diag_indices(len(matrix))] += 1
    for k in range(len(matrix)):
        column = matrix[:, k].copy()
        matrix[:, k] = 0.0
        matrix[k, k] = 1.0
        pivot_row = matrix[k] / column[k]
        matrix -= column[:, None] * pivot_row
        matrix[k] = pivot_row
    return matrix
