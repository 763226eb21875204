"""When to clean one surface, and what that saves."""

from dataclasses import dataclass, replace
from math import isfinite

import numpy as np

from models.arrays import Array
from twin.planning.cost.pricing import Prices
from twin.planning.cost.search import CostTable, Optimum, optimum, starts_of, through_the_year
from twin.planning.forecast.forecast import Forecast
from twin.planning.history.summary import MONTH, YEAR
from twin.plant.terms import Terms

RANGE = (0.05, 0.95)


@dataclass(frozen=True)
class Advice:
    """Times are in days, from now where they are dates. None means never, or beyond ten years."""

    best: Optimum
    interval: float | None
    interval_range: tuple[float | None, float | None]
    due: float | None
    due_range: tuple[float | None, float | None]
    """The ranges hold nine in ten of the possible trajectories."""
    limited: bool
    """Whether a limit brought the date forward."""
    cost_per_day: float
    """In the long run: fouling, cleanings and downtime."""
    usual_interval: float | None
    saving_per_year: float | None
    """Against cleaning at the usual interval, whatever the time of the year."""
    cost_of_waiting_a_month: float | None
    seasonal: bool
    """Whether the seasons were planned for. The interval is then a mean, and the cycles differ."""


def advise(forecast: Forecast, prices: Prices, terms: Terms, seen_interval: float | None = None) -> Advice:
    """`seen_interval` stands for today's habit where the terms name none."""
    table = CostTable(forecast.likeliest, prices, terms, forecast.now)
    mean, possible = optimum(table), optimum(replace(table, trajectory=forecast.possible))
    best = through_the_year(mean)
    date, at_limit = best.due()
    interval, cost, due, limited = best.interval.item(), best.cost_per_day.item(), date.item(), at_limit.item()
    if best is not mean:
        # The seasons are taken to change each possible plan as they change the likeliest.
        longer = interval / mean.interval if np.isfinite(mean.interval) else 1.0
        dearer = cost / (mean.cost_per_day.item() or 1.0)
        possible = replace(possible, interval=longer * possible.interval, cost_per_day=dearer * possible.cost_per_day)
        possible = replace(possible, relative_values=best.relative_values)
    saving = waiting = None
    if usual := terms.usual_interval or seen_interval:
        lost = table.later(starts_of(len(best.relative_values)), np.linspace(0, usual, 200), usual)[0][:, -1].mean()
        saving = YEAR * (float(lost + table.cleaning) / (usual + terms.downtime) - cost)
    if isfinite(due):
        days = due + np.linspace(0.0, MONTH)
        lost, over = table.present(days)
        waiting = None if over.any() else float(np.diff(best.costs_of_waiting(days, lost, over)[0, [0, -1]])[0])
    intervals, dues = _range(possible.interval, interval), _range(possible.due()[0], due)
    return Advice(
        best, _finite(interval), intervals, _finite(due), dues, limited, cost, usual, saving, waiting, best is not mean
    )


def _range(possible: Array, likeliest: float) -> tuple[float | None, float | None]:
    low, high = np.quantile(possible, RANGE, method="nearest")
    return _finite(min(low, likeliest)), _finite(max(high, likeliest))


def _finite(days: float) -> float | None:
    return float(days) if isfinite(days) else None
