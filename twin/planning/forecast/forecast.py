"""From a fouling history to its likeliest trajectory, and to many possible ones whose spread is the interval."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Literal

import numpy as np

from models.arrays import Array, Values
from twin.base.readings import DAY
from twin.planning.forecast.cycles import Cycle, split_cycles
from twin.planning.forecast.growth import LawFit, fit_laws
from twin.planning.forecast.laws import Law, Trajectory
from twin.planning.forecast.paces import Drivers, Threshold, fit_threshold, seasonal_exposure
from twin.planning.forecast.trajectories import CYCLE_SPREAD, DRAWS, likeliest_trajectory, possible_trajectories
from twin.planning.history.cleanings import LEAST_STEP, Cleaning
from twin.planning.history.summary import CYCLES_NEEDED, DAYS_NEEDED, EXACT, YEAR, Trace, Uncertainty
from twin.plant.columns import Z95
from twin.plant.rules import FOULING_COST
from twin.screen.changes import CLEAR, SURPRISE

ONSET_SLACK = 1.5
"""Days by which the growth seen may fall short of those needed: when it began is not known better."""
LEAST_POINTS = 4
MOST_CYCLES, MOST_YEARS = 6, 3
"""The law is fitted to so many cycles. Seasons and thresholds are sought in all those of so many years."""
DRIFT_DAYS = 120.0
"""Instruments and seasons can feign a rise that would raise an alert, if they have this long."""
BLIND = 0.2
"""An interval of this share of 1/U hides a deposit that would be worth a cleaning."""


@dataclass(frozen=True)
class NoForecast:
    verdict: Literal["not_fouling", "too_little_data"]
    reason: str
    growing: bool = False
    """Whether growth has begun to show."""


@dataclass(frozen=True)
class Forecast:
    now: float
    law: Law
    likeliest: Trajectory
    possible: Trajectory
    day_errors: Array
    """For each possible trajectory, a draw of one day's scatter."""
    shared_errors: Values = 0.0
    """And a draw of the part of the fit's error that all days have in common, which moves no date."""
    threshold: Threshold | None = None
    """Where wall temperature and shear explain the history."""

    @property
    def follows(self) -> Literal["calendar", "seasons", "threshold"]:
        return "threshold" if self.threshold else "seasons" if self.likeliest.seasons else "calendar"

    def band(self, days: Array) -> tuple[Array, Array, Array]:
        """The fouling so many days from now, and its 95 % interval."""
        middle = self.likeliest.ahead(days)
        draws = self.possible.ahead(days) + self.day_errors + self.shared_errors
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        return middle, np.minimum(low, middle), np.maximum(high, middle)


def forecast(
    hours: Trace,
    cleanings: Sequence[Cleaning],
    resistance: float,
    now: float,
    uncertainty: Uncertainty = EXACT,
    drivers: Drivers | None = None,
) -> Forecast | NoForecast:
    """`resistance` is the section's 1/U, and `now` is no earlier than the last of the hourly fouling."""
    cycles = split_cycles(hours, cleanings, resistance, uncertainty)
    if not cycles:
        reason = f"There is no fouling figure yet. A plan needs {DAYS_NEEDED} days of them."
        return NoForecast("too_little_data", reason)
    present = cycles[-1]
    if cleanings and cleanings[-1].time / DAY > present.end:
        return NoForecast("too_little_data", "There is no fouling figure since the last cleaning. A plan needs one.")
    usable = [each for each in cycles if len(each.days) >= LEAST_POINTS and each.end > present.end - MOST_YEARS * YEAR]
    least_rise = max(CLEAR * present.noise, LEAST_STEP * resistance / 2)
    growing = [each for each in usable[-MOST_CYCLES:] if each.rise > max(least_rise, 1.5 * each.setback)]
    # Once one cycle has left the fit's interval, the rises of the others are believed too.
    if not any(each.beyond_interval for each in growing):
        return _no_growth(present, resistance, bool(growing) and growing[-1] is present)
    fits = fit_laws(growing)
    if refusal := _too_little_growth(growing, fits, resistance, present.end):
        return refusal

    threshold = fit_threshold(usable, fits[0], drivers, now) if drivers else None
    exposure = threshold.exposure if threshold else seasonal_exposure(usable, fits[0], now)
    if exposure:
        growing = [replace(each, exposure=exposure) for each in growing]
        present = growing[-1] if growing[-1].origin == present.origin else replace(present, exposure=exposure)
        fits = fit_laws(growing)
    found = _drawn(growing, present, fits, now)
    usual_rise = found.likeliest.usual_cycle(present.age_at(present.end))[0]
    overdue = present is not growing[-1] and 2 * present.span > fits[0].growing_days / len(growing)
    if overdue and present.rise < (1 - Z95 * CYCLE_SPREAD) * usual_rise:
        return NoForecast("not_fouling", f"The fouling has not grown in the last {present.span:.0f} days.")
    both = [found.likeliest, found.possible]
    if threshold:
        both = [each.at_pace(threshold.pace) for each in both]
    elif exposure:
        both = [replace(each, seasons=exposure.since(now).at) for each in both]
    return replace(found, likeliest=both[0], possible=both[1], threshold=threshold)


def _drawn(growing: Sequence[Cycle], present: Cycle, fits: Sequence[LawFit], now: float) -> Forecast:
    """The fit's error may have grown along with the deposit. That part of it changes the rates as well."""
    fit, random = fits[0], np.random.default_rng(0)
    likeliest, possible = likeliest_trajectory(fit, present, now), possible_trajectories(fits, present, now, random)
    rise, sigma, _ = max((each.surest_rise for each in growing), key=lambda each: each[0] - Z95 * each[1])
    doubt, gained = min(sigma / rise, 1 / Z95) if rise > 0 else 0.0, max(likeliest.level - likeliest.start, 0.0)
    normal = random.standard_normal((2, DRAWS, 1))
    scale = np.exp(doubt * normal[0])
    possible = replace(
        possible,
        level=possible.level + gained * (scale - 1),
        rate=possible.rate * scale,
        usual_rate=possible.usual_rate * scale,
    )
    whole = np.min(present.uncertainty.at(present.days.days[-LEAST_POINTS:]))
    shared = np.sqrt(max(whole**2 - (doubt * gained) ** 2, 0.0)) * normal[1]
    errors = np.sqrt(fit.variance) * random.standard_t(fit.freedom, (DRAWS, 1))
    return Forecast(now, fit.law, likeliest, possible, errors, shared)


def _no_growth(present: Cycle, resistance: float, risen: bool) -> NoForecast:
    if present.span < DAYS_NEEDED - ONSET_SLACK:
        return _wait(f"The fouling figures cover {present.span:.0f} days", present.span)
    if len(present.days) < LEAST_POINTS:
        more = LEAST_POINTS - len(present.days)
        return NoForecast("too_little_data", f"Too few days have a fouling figure. A plan needs {more} more.")
    lately = present.days.between(present.end - DAYS_NEEDED, np.inf) or present.days[-1:]
    margin = Z95 * present.uncertainty.at(lately.days).min() / resistance
    if margin > BLIND or (risen and present.rise > FOULING_COST * resistance):
        reason = (
            f"The fouling has risen by no more than its interval covers, but at the latest loads that is "
            f"±{100 * margin:.0f} % of the unit's thermal resistance. A baseline with such loads would narrow it."
        )
        return NoForecast("too_little_data", reason)
    return NoForecast("not_fouling", f"The fouling shows no clear growth in the last {present.span:.0f} days.")


def _too_little_growth(
    growing: Sequence[Cycle], fits: Sequence[LawFit], resistance: float, last: float
) -> NoForecast | None:
    # A law that speeds up begins long before anything shows, so the straight line may say better how long that is.
    seen = min(fit.growing_days for fit in fits if fit is fits[0] or fit.law == "linear")
    rise = sum(cycle.rise for cycle in growing)
    if rise / resistance < FOULING_COST * min(1.0, seen / DRIFT_DAYS):
        cost = f"{100 * rise / resistance:.1f} % of U in {seen:.0f} days"
        return NoForecast("not_fouling", f"The fouling has cost {cost}, no more than instruments drift.")
    if seen < DAYS_NEEDED - ONSET_SLACK and len(growing) < CYCLES_NEEDED:
        return replace(_wait(f"The fouling has been growing for {seen:.0f} days", seen), growing=True)
    size, day = max(cycle.jump for cycle in growing)
    if size > rise / 2 + SURPRISE * growing[0].noise:
        reason = (
            f"Most of the fouling came at once or during a gap in the figures, {last - day:.0f} days "
            "before the last one, so it shows no rate of growth. Look for a blockage, a faulty sensor or a change in "
            "the way the unit runs."
        )
        return NoForecast("too_little_data", reason, growing=True)
    return None


def _wait(state: str, seen: float) -> NoForecast:
    more = ceil(DAYS_NEEDED - round(seen))
    return NoForecast("too_little_data", f"{state}. A plan needs {DAYS_NEEDED} days of clear growth: {more} more days.")
