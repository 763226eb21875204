"""Growth whose pace changes from day to day: with the seasons, or by the threshold law of Ebert and Panchal.

    dR/dt = alpha tau^-0.5 exp(-E / (R T_wall)) - gamma tau,    and no growth where that is negative

A hot wall lays a deposit down, and shear holds it back. They wrote the first term with Re^-0.88 and the film's
temperature. Shear in a turbulent tube goes with Re^1.75, so the wall's shear and temperature are all that it needs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from models.arrays import Array, Values
from models.properties.gas import GAS_CONSTANT
from models.quantities import ZERO_CELSIUS
from twin.planning.forecast.cycles import Cycle, Exposure, Regression
from twin.planning.forecast.growth import GRID, STRONG_EVIDENCE, ZOOMS, LawFit, price_of_a_term, zoomed
from twin.planning.forecast.laws import HORIZON, Law, grown, shape_of
from twin.planning.forecast.trajectories import PACE_SPREAD
from twin.planning.history.summary import DAYS_NEEDED, MONTH, YEAR, Trace

SEASONS = ((0.1, 2.0), (0.0, 1.0))
"""The bounds of a pace's swing about its middle, and of the time of the year at which it is fastest.

Beyond a swing of 1, nothing grows for part of the year.
"""
SHEAR_POWER, VELOCITY_POWER = -0.5, 1.75
"""Of the shear in the first term, and of the velocity in the shear."""
THRESHOLDS = ((10e3, 150e3), (0.0, 1.5))
"""Of the activation energy, J/mol, and of the suppression."""
SLOWEST = 0.02
"""The pace ahead is at least this share of the history's mean: no plant stays under its threshold all the time."""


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
        unlike = (len(cycles) - 1) * np.log(np.mean((shares[0] - shares[1]) ** 2, axis=0) + PACE_SPREAD**2)
        terms = (law != "linear") + delayed * fit.delayed_starts
        return np.asarray(points * np.log(squares / points + fit.least_variance) + spread + unlike + terms * price)

    forms: set[tuple[Law, bool]] = {("linear", False), ("linear", fit.delayed_starts > 0), (fit.law, True)}
    best = np.min([criterion(*form, walk) for form in forms for walk in {0.0, 0.02, fit.walk}], axis=0)
    return np.asarray(best[0] - best[1:] - 2 * price)


def seasonal_exposure(cycles: Sequence[Cycle], fit: LawFit, now: float) -> Exposure | None:
    """None unless a year of growth shows that its pace goes round with the year. The year's mean pace is 1."""
    first = fit.regressions[0].cycle
    began = first.day_at(fit.onsets[0]) if first is cycles[0] and not first.cleaned else cycles[0].days.days[0]
    if cycles[-1].end - began < YEAR - DAYS_NEEDED:
        return None

    def paces(days: Array, swing: Array, peak: Array) -> Array:
        return np.maximum(1 + swing * np.cos(2 * np.pi * ((days + 0.5) / YEAR - peak)), 0.0)

    tried, gains = search_paces(cycles, fit, partial(paces, days_of(cycles)), SEASONS)
    days = np.arange(days_of(cycles)[0], now + 2 * HORIZON)
    chosen = paces(days, *tried[:, gains.argmax()])
    return exposure_of(days, chosen / chosen[: round(4 * YEAR)].mean()) if gains.max() > 0 else None


@dataclass(frozen=True)
class Drivers:
    """By day, while the section was rated. The traces have the same times."""

    wall_temperature: Trace
    shear: Trace
    velocity: Trace | None
    running: Trace
    """By hour: 1 while the plant ran, 0 while it was off."""

    def lately(self, trace: Trace) -> float:
        return float(np.median(trace.between(self.shear.days[-1] - MONTH, np.inf).values))


@dataclass(frozen=True)
class Stop:
    """The value of one driver at which the growth would stop, with the other as it has been lately."""

    now: float
    needed: float
    range: tuple[float, float]
    tried: bool
    """Whether the plant has run there."""


@dataclass(frozen=True)
class Threshold:
    activation_energy: float
    """J/mol."""
    exposure: Exposure
    pace: float
    """That of the last 30 days of running, as a share of the history's mean."""
    stops: dict[str, Stop]
    """By `wall_temperature`, `shear` and `velocity`. Empty where the history fits as well without any threshold."""


def fit_threshold(cycles: Sequence[Cycle], fit: LawFit, drivers: Drivers, now: float) -> Threshold | None:
    """None unless the law explains the history clearly better than `fit`, the best law by the calendar."""
    days = days_of(cycles)
    if len(drivers.shear.between(days[0], days[-1] + 1)) < DAYS_NEEDED:
        return None
    law = _Law(drivers, days)
    tried, gains = search_paces(cycles, fit, law.daily, THRESHOLDS)
    if gains.max() <= 0:
        return None
    best = tried[:, gains.argmax()]
    paces, idle = law.daily(*best), np.arange(days[-1] + 1, now)
    lately = law.while_running(*best)[-int(MONTH) :].mean() * law.running.mean()
    pace = max(float(lately / paces.mean()), SLOWEST)
    paces = np.append(paces / paces.mean(), np.full(len(idle), pace))
    # That is twice the 95 % point for two terms.
    stops = law.stops(best, tried[:, gains > gains.max() - 2 * STRONG_EVIDENCE])
    return Threshold(float(best[0]), exposure_of(np.append(days, idle), paces), pace, stops)


class _Law:
    """Rates as shares of the first term at the median wall and shear. `suppression` is the second term there."""

    def __init__(self, drivers: Drivers, days: Array) -> None:
        self.drivers, self.days = drivers, days
        wall, shear = (each.between(days[0], days[-1] + 1) for each in (drivers.wall_temperature, drivers.shear))
        self.walls, self.shears, self.seen = wall.values + ZERO_CELSIUS, shear.values, np.floor(shear.days)
        self.wall, self.shear = float(np.median(self.walls)), float(np.median(self.shears))
        self.running = drivers.running.at(days[:, None] + (np.arange(24) + 0.5) / 24).mean(axis=1)

    def heat_factor(self, energy: Values, wall: Values) -> Array:
        return np.asarray(np.exp(energy / GAS_CONSTANT * (1 / self.wall - 1 / wall)))

    def while_running(self, energies: Array, suppressions: Array) -> Array:
        """A row for each law, and a column for each day that has figures."""
        shears = self.shears / self.shear
        rates = self.heat_factor(energies, self.walls) * shears**SHEAR_POWER - suppressions * shears
        return np.asarray(np.maximum(rates, 0.0))

    def daily(self, energies: Array, suppressions: Array) -> Array:
        """For every day. One without figures is like the last that had some, unless the plant was off."""
        latest = np.maximum(np.searchsorted(self.seen, self.days, side="right") - 1, 0)
        return np.asarray(self.while_running(energies, suppressions)[..., latest] * self.running)

    def stops(self, best: Array, plausible: Array) -> dict[str, Stop]:
        energies, suppressions = np.hstack([best[:, None], plausible])
        if suppressions.min() <= 0:
            return {}
        drivers = self.drivers
        wall, shear = drivers.lately(drivers.wall_temperature), drivers.lately(drivers.shear)
        balance = self.heat_factor(energies, wall + ZERO_CELSIUS) / suppressions
        shears = self.shear * balance ** (1 / (1 - SHEAR_POWER))
        held_back = suppressions * (shear / self.shear) ** (1 - SHEAR_POWER)
        walls = 1 / np.maximum(1 / self.wall - GAS_CONSTANT / energies * np.log(held_back), 1e-4) - ZERO_CELSIUS
        stops = {"wall_temperature": _stop(drivers.wall_temperature, wall, walls)}
        stops["shear"] = _stop(drivers.shear, shear, shears)
        if drivers.velocity is not None:
            velocity = drivers.lately(drivers.velocity)
            stops["velocity"] = _stop(drivers.velocity, velocity, velocity * (shears / shear) ** (1 / VELOCITY_POWER))
        return stops


def _stop(history: Trace, now: float, needed: Array) -> Stop:
    low, high = np.quantile(history.values, [0.01, 0.99])
    return Stop(now, float(needed[0]), (float(needed.min()), float(needed.max())), bool(low <= needed[0] <= high))
