"""How the plant has been run: its usual loads, its conditions by day, and the share of the time that it runs."""

from dataclasses import dataclass, replace

import numpy as np

from models import quantities as q
from models.arrays import Array
from models.declaration import Input
from twin.base.readings import DAY
from twin.base.results import Results
from twin.fit.conditions import scaled
from twin.planning.history.summary import DAYS_NEEDED, WEEK, YEAR, Trace, daily, hourly
from twin.plant.losses import HOURS_PER_YEAR
from twin.plant.plant import Plant

MONTHS = 12
LOADS, LOADS_A_MONTH = 32, 12
"""Those that are rated: in all, or with a year of data for each month."""
UNLIKE = 0.3
"""By how much an input must change, on its scale, for the model's error to be largely another."""


@dataclass(frozen=True)
class Operation:
    loads: dict[str, Array]
    """Inputs at moments spread over the last year's running time. Empty without any."""
    conditions: list[Trace]
    """Every input by day, in units of the change that makes two days unlike."""
    running: Trace
    """By hour: 1 while the plant ran, 0 while it was off."""
    weights: Array
    """The share of the time that each load stands for. One row, or with a year of data one for each twelfth of it."""
    inputs: dict[str, Trace]
    """Each input by day."""

    @property
    def recent(self) -> dict[str, float]:
        """The mean inputs of the last week in which it ran."""
        return {name: float(each.values[each.days > each.days[-1] - WEEK].mean()) for name, each in self.inputs.items()}

    def at_mean_loads(self) -> "Operation":
        """With one load for each row of `weights`."""
        totals, weights = self.weights.sum(axis=1), self.weights + 1e-12
        loads = {name: weights @ values / weights.sum(axis=1) for name, values in self.loads.items()}
        return replace(self, loads=loads, weights=np.diag(totals))


def month_of(days: Array) -> Array:
    """In twelfths of the year since 1 January."""
    return np.asarray(days / YEAR % 1 * MONTHS)


def operation_of(plant: Plant, results: Results) -> Operation:
    times = results.times
    rated = np.zeros(len(times), dtype=bool)
    for name, column in results.numbers.items():
        if name.endswith("fouling"):
            rated |= np.isfinite(column)
    given = (each for each in plant.model.inputs if not each.is_result or _is_metered_flow(plant, each, results))
    inputs = {each: np.where(rated, _true_values(plant, each, results), np.nan) for each in given}
    inputs = {each: v for each, v in inputs.items() if np.isfinite(v).any()}
    by_day = {each: daily(hourly(times, values)) for each, values in inputs.items()}
    running = hourly(times, np.asarray(results.text.get("status", np.full(len(times), "ok")) != "off", dtype=float))
    year = running.between(running.days[-1] - YEAR, np.inf) if len(running) else running
    seen = (float(year.values.mean()) if len(year) else 0.0) or 1.0
    stated = plant.settings.economics.hours_per_year
    share = min(stated / HOURS_PER_YEAR, 1.0) if stated else seen

    rows = np.flatnonzero(rated)
    rows = rows[times[rows] >= times[rows[-1]] - YEAR * DAY] if len(rows) else rows
    rows, weights = _by_month(rows, times[rows] / DAY, year) or (_spread(rows, LOADS), np.ones((1, LOADS)))
    return Operation(
        {
            each.name: np.where(np.isnan(v[rows]), by_day[each].at(times[rows] / DAY), v[rows])
            for each, v in inputs.items()
        },
        [replace(trace, values=scaled(plant, each.name, trace.values) / UNLIKE) for each, trace in by_day.items()],
        running,
        weights * share / weights.sum(axis=1).mean(),
        {each.name: trace for each, trace in by_day.items()},
    )


def _is_metered_flow(plant: Plant, signal: Input, results: Results) -> bool:
    """With a meter on a branch, or behind a pump, the baseline has learned nothing of how to solve that flow."""
    meters = [
        signal.name,
        *(each.signal.name for each in plant.model.alternative_signals if each.replaces == signal.name),
    ]
    is_flow = signal.stops_plant or (bool(plant.model.parts) and signal.quantity == q.MASS_FLOW)
    return is_flow and any(m in results.numbers for m in meters)


def _true_values(plant: Plant, signal: Input, results: Results) -> Array:
    """What the fit took the input to be: as inferred, where it has no sensor or a faulty one, and else as read."""
    numbers, values = results.numbers, np.full(len(results.times), np.nan)
    alternatives = [
        each for each in plant.model.alternative_signals if each.replaces == signal.name and each.signal.name in numbers
    ]
    sources = [numbers[name] for name in (f"{signal.name}.inferred", signal.name) if name in numbers]
    for source in [*sources, *(each.convert(numbers[each.signal.name]) for each in alternatives)]:
        values = np.where(np.isnan(values), source, values)
    return values


def _by_month(rows: np.ndarray, days: Array, running: Trace) -> tuple[np.ndarray, Array] | None:
    """Rows from every month, and their weights. A month that ran without a figure takes the whole year's loads."""
    hours = month_of(running.days).astype(np.intp)
    counts = np.bincount(hours, minlength=MONTHS)
    if not len(rows) or np.ptp(running.days) < YEAR - DAYS_NEEDED:
        return None
    shares = np.where(counts, np.bincount(hours, running.values, MONTHS) / np.maximum(counts, 1), running.values.mean())
    months = month_of(days).astype(np.intp)
    chosen = [_spread(rows[months == month], LOADS_A_MONTH) for month in range(MONTHS)]
    weights = np.repeat(np.eye(MONTHS), [len(each) for each in chosen], axis=1)
    weights[~weights.any(axis=1)] = 1.0
    weights *= (shares / weights.sum(axis=1))[:, None]
    return (np.concatenate(chosen), weights) if weights.any() else None


def _spread(rows: np.ndarray, count: int) -> np.ndarray:
    """Evenly, and by golden steps, so that they fall in with no daily or weekly round."""
    steps = np.arange(count if len(rows) else 0)
    return np.asarray(np.take(rows, ((steps + steps * 0.6180339887 % 1) / count * len(rows)).astype(np.intp)))
