"""The threshold law of Ebert and Panchal: a hot wall lays a deposit down, and shear holds it back.

    dR/dt = alpha tau^-0.5 exp(-E / (R T_wall)) - gamma tau,    and no growth where that is negative

They wrote the first term with Re^-0.88 and the film's temperature. Shear in a turbulent tube goes with Re^1.75, so
here the wall's shear and temperature are all that a kind has to give.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Values
from models.properties.gas import GAS_CONSTANT
from models.quantities import ZERO_CELSIUS
from twin.planning.forecast.cycles import Cycle, Exposure
from twin.planning.forecast.growth import STRONG_EVIDENCE, LawFit
from twin.planning.forecast.paces import days_of, exposure_of, search_paces
from twin.planning.history.summary import DAYS_NEEDED, MONTH, Trace

SHEAR_POWER, VELOCITY_POWER = -0.5, 1.75
"""Of the shear in the first term, and of the velocity in the shear."""
BOUNDS = ((10e3, 150e3), (0.0, 1.5))
"""Of the activation energy, J/mol, and of the suppression."""
SLOWEST = 0.02
"""The pace ahead is at least this share of the history's mean: no plant stays under its threshold all the time."""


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
    tried, gains = search_paces(cycles, fit, law.daily, BOUNDS)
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
