"""Growth whose pace changes from day to day: how well a guess at the paces explains a history, and the seasons."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from models.arrays import Array
from twin.planning.forecast.cycles import Cycle, Exposure, Regression
from twin.planning.forecast.growth import GRID, ZOOMS, LawFit, price_of_a_term, zoomed
from twin.planning.forecast.laws import HORIZON, Law, grown, shape_of
from twin.planning.history.summary import YEAR

WHOLE_YEAR = 350.0
"""Days that data must span to show the seasons."""
CYCLES_AGREE = 0.1
"""However well the paces explain them, cycles are not expected to agree better than this."""
SEASONS = ((0.1, 2.0), (0.0, 1.0))
"""The bounds of a pace's swing about its middle, and of the time of the year at which it is fastest.

Beyond a swing of 1, nothing grows for part of the year.
"""


def days_of(cycles: Sequence[Cycle]) -> Array:
    """The midnight that begins each day of a history."""
    return np.arange(np.floor(cycles[0].origin), np.floor(cycles[-1].end) + 1)


def exposure_of(days: Array, paces: Array) -> Exposure:
    return Exposure(np.append(days, days[-1] + 1), np.append(0.0, np.cumsum(paces)))


def search_paces(
    cycles: Sequence[Cycle], fit: LawFit, paces: Callable[[Array, Array], Array], bounds: Sequence[tuple[float, float]]
) -> tuple[Array, Array]:
    """The pairs of numbers that were tried for `paces`, as columns, and their gains over the calendar."""
    axes = whole = [np.linspace(*each, GRID) for each in bounds]
    tried, gains = np.zeros((2, 0)), np.zeros(0)
    for zoom in range(1, ZOOMS):
        grid = np.reshape(np.meshgrid(*axes), (2, -1))
        tried, gains = np.hstack([tried, grid]), np.append(gains, _gains(cycles, fit, paces(*grid[:, :, None])))
        axes = [zoomed(each, best, zoom) for each, best in zip(whole, tried[:, gains.argmax()], strict=True)]
        if gains.max() < -price_of_a_term(fit.points):
            break
    return tried, gains


def _gains(cycles: Sequence[Cycle], fit: LawFit, paces: Array) -> Array:
    """By how much each row of `paces` betters the calendar's information criterion, after paying for two terms.

    The columns are `days_of(cycles)`. `fit` is the best law by the calendar, and the paces may keep or drop its bend
    and its induction periods.
    """
    paces = np.vstack([np.ones(paces.shape[1]), paces / np.maximum(paces.mean(axis=1, keepdims=True), 1e-12)])
    totals, first = np.cumsum(np.pad(paces, ((0, 0), (1, 0))), axis=1), days_of(cycles)[0]
    onsets = {each.cycle.origin: onset for each, onset in zip(fit.regressions, fit.onsets, strict=True)}
    price = price_of_a_term(sum(len(cycle.points.days) for cycle in cycles))

    def exposure(days: Array) -> Array:
        whole = np.clip(np.floor(days - first).astype(np.intp), 0, paces.shape[1] - 1)
        return np.asarray(totals[:, whole] + paces[:, whole] * (days - first - whole))

    def criterion(law: Law, delayed: bool, walk: float) -> Array:
        squares, points, spread, reaches, rises = np.zeros(len(paces)), 0, 0.0, [], []
        for cycle in cycles:
            regression, start = Regression(cycle, walk), cycle.origin + delayed * onsets.get(cycle.origin, 0.0)
            curves = grown(exposure(regression.days) - exposure(np.array([start])), *shape_of(law, fit.log_shape))
            rates, _, left = regression.solve(curves)
            squares += left
            points, spread = points + len(regression.days) - 1, spread + regression.log_determinant
            reaches.append(curves[:, -1] - curves[:, 0])
            rises.append(rates * reaches[-1])
        # Each cycle has its own rate, which would hide paces that change more slowly than the cycles follow.
        shares = [each / np.maximum(np.mean(each, axis=0), 1e-30) for each in (np.array(rises), np.array(reaches))]
        unlike = (len(cycles) - 1) * np.log(np.mean((shares[0] - shares[1]) ** 2, axis=0) + CYCLES_AGREE**2)
        terms = (law != "linear") + delayed * fit.delayed_starts
        return np.asarray(points * np.log(squares / points + fit.least_variance) + spread + unlike + terms * price)

    forms: set[tuple[Law, bool]] = {("linear", False), ("linear", fit.delayed_starts > 0), (fit.law, True)}
    best = np.min([criterion(*form, walk) for form in forms for walk in {0.0, 0.02, fit.walk}], axis=0)
    return np.asarray(best[0] - best[1:] - 2 * price)


def seasonal_exposure(cycles: Sequence[Cycle], fit: LawFit, now: float) -> Exposure | None:
    """None unless a year of growth shows that its pace goes round with the year. The year's mean pace is 1."""
    first = fit.regressions[0].cycle
    began = first.day_at(fit.onsets[0]) if first is cycles[0] and not first.cleaned else cycles[0].days.days[0]
    if cycles[-1].end - began < WHOLE_YEAR:
        return None

    def paces(days: Array, swing: Array, peak: Array) -> Array:
        return np.maximum(1 + swing * np.cos(2 * np.pi * ((days + 0.5) / YEAR - peak)), 0.0)

    tried, gains = search_paces(cycles, fit, partial(paces, days_of(cycles)), SEASONS)
    days = np.arange(days_of(cycles)[0], now + 2 * HORIZON)
    chosen = paces(days, *tried[:, gains.argmax()])
    return exposure_of(days, chosen / chosen[: round(4 * YEAR)].mean()) if gains.max() > 0 else None
