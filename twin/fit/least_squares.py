"""lmfit, for residuals whose Jacobian comes from the same call of the model."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from models.arrays import Array

UNSOLVED = 1e6
"""The residual where the model has no solution, which turns the search back."""


def minimise(
    evaluate: Callable[[Array], tuple[Array, Array]], start: Array, low: Array, high: Array, tolerance: float
) -> Array:
    """`evaluate` gives the weighted residuals and their Jacobian."""
    import lmfit

    margin = 1e-6 * np.minimum(high - low, 1.0)
    variables = lmfit.Parameters()
    for index, value in enumerate(np.clip(start, low + margin, high - margin)):
        variables.add(f"x{index}", value=value, min=low[index], max=high[index])

    @lru_cache(maxsize=1)
    def at(values: tuple[float, ...]) -> tuple[Array, Array]:
        residuals, jacobian = evaluate(np.array(values))
        return np.nan_to_num(residuals, nan=UNSOLVED), np.nan_to_num(jacobian)

    def part(which: int) -> Callable[[Any], Array]:
        return lambda now: at(tuple(variable.value for variable in now.values()))[which].copy()

    with np.errstate(all="ignore"):
        options = {"jac": part(1), "ftol": tolerance, "xtol": 1e-6, "max_nfev": 40}
        fitted = lmfit.minimize(part(0), variables, method="least_squares", **options)
    return np.array([variable.value for variable in fitted.params.values()])
