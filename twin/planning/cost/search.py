"""The cost table of a deposit and its later cycles, and the cheapest cleanings as the shortest path through it.

A node is a moment at which a cycle may start, and a step is a cycle. For a plan the path goes on for ever, so the
nodes lie round the year, and a year without seasons has a single one. For a schedule they are the slots of a calendar,
and the plan's path carries on from its end. Times are days from now.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import Array, Mask, Values
from twin.planning.cost.pricing import Prices
from twin.planning.forecast.laws import HORIZON, Trajectory
from twin.planning.history.summary import YEAR
from twin.plant.terms import Terms

LIMIT_PRICE = 2.0
"""A day beyond a limit counts as this many cleanings, so it happens only where it cannot be helped."""
_NODES = [((node + 1) / 2, weight) for node, weight in np.transpose(np.polynomial.legendre.leggauss(10))]
SHORTEST = 0.2
"""Days of the shortest cycle."""
STARTS = 73
"""The nodes of a year with seasons."""
INTEREST = 1e-6
"""For each day. It gives an endless path a finite cost, and is too small to move a date."""


@dataclass(frozen=True)
class CostTable:
    trajectory: Trajectory
    prices: Prices
    terms: Terms
    now: float
    """In days since 1970."""

    @property
    def seasonal(self) -> bool:
        return not (self.prices.months is None and self.trajectory.seasons is None)

    @property
    def cleaning(self) -> float:
        """The cost of one, with its downtime."""
        return self.terms.cleaning_cost + self.terms.downtime_cost

    @property
    def limit_price(self) -> float:
        return LIMIT_PRICE * max(self.cleaning, 1.0)

    def present(self, days: Array) -> tuple[Array, Array]:
        """If nobody cleans: the money lost, and the days beyond a limit, from the first of `days` until each."""
        return self._accrued(days, np.maximum.accumulate(self.trajectory.ahead(days), axis=-1), -np.inf)

    def later(self, starts: Array, ages: Array, interval: float) -> tuple[Array, Array]:
        """The same by age, with a row for each start, for cycles that follow one of `interval` days."""
        days = starts[:, None] + ages
        return self._accrued(days, self.regrown(starts[:, None], days, interval), self._left(interval))

    def regrown(self, starts: Values, days: Array, interval: float) -> Array:
        """The fouling on those `days` in such cycles."""
        exposure = self.trajectory.exposure
        return self._fouling(self._left(interval), np.maximum(exposure(days) - exposure(np.asarray(starts)), 0.0))

    def repeated(self, lengths: Array) -> tuple[Array, Array]:
        """For cycles of these lengths, one after another at the year's mean: the money lost in one, and its peak."""
        left, quiet = self._left(lengths), np.minimum(self.trajectory.quiet, lengths)
        lost, growing = quiet * self.prices.loss(left), lengths - quiet
        # With time as the square of the node, the steep start of a falling rate or an asymptote is integrated well.
        for node, weight in _NODES:
            lost = lost + weight * node * growing * self.prices.loss(self._fouling(left, quiet + growing * node**2))
        return lost, self._fouling(left, lengths)

    def _left(self, interval: Values) -> Array:
        """The fouling after each cleaning: what the plant file says is left, or what was seen if that is more."""
        trajectory, cleanest, share = self.trajectory, self.prices.fouling[0], self.terms.left_share
        gain, approach = trajectory.usual_cycle(interval)
        left = share * (gain + approach * (trajectory.start - cleanest)) / (1 - share * (1 - approach))
        return np.asarray(np.maximum(cleanest + np.maximum(left, self.terms.left_fouling), trajectory.start))

    def _fouling(self, left: Array, ages: Array) -> Array:
        """What a cleaning has `left` does not move an asymptote."""
        gain, approach = self.trajectory.usual_cycle(ages)
        return np.asarray(left + gain - (left - self.trajectory.start) * approach)

    def _accrued(self, days: Array, fouling: Array, left: Values) -> tuple[Array, Array]:
        """A limit that the cleaned plant crosses does not count."""
        limits = self.prices.limit_on(self.now + days)
        rates = np.array([self.prices.loss_on(self.now + days, fouling), (fouling > limits) & (left < limits)])
        accrued = np.zeros(rates.shape)
        np.cumsum((rates[..., 1:] + rates[..., :-1]) / 2 * np.diff(days), axis=-1, out=accrued[..., 1:])
        return accrued[0], accrued[1]


@dataclass(frozen=True)
class Optimum:
    """The cheapest way to go on for ever. Its figures are columns, with a row for each trajectory."""

    table: CostTable
    interval: Array
    """Endless if cleaning never pays. With seasons it is the mean."""
    cost_per_day: Array
    carried: Array
    """What a day's growth costs in later cycles, where a cleaning leaves a share of it."""
    relative_values: Array
    """What it costs, against the long-run mean, to start a cycle at each node of the year."""

    @property
    def usual_length(self) -> float:
        """Of a cycle of the only trajectory, even where cleaning never pays."""
        return float(min(self.interval.item(), HORIZON))

    def costs_of_waiting(self, days: Array, lost: Array, over: Array) -> Array:
        """Of ending a cycle on each of `days`, but for a constant. `lost` and `over` are its rows of the table."""
        starts = starts_of(len(self.relative_values))
        later = np.interp(days + self.table.terms.downtime, starts, self.relative_values, period=YEAR)
        worth = self.cost_per_day - self.carried
        return np.asarray(lost + (self.table.limit_price + worth) * over - worth * days + later)

    def due(self) -> tuple[Array, Mask]:
        """The days until the present deposit should go, and whether a limit sets that date."""

        def costs(days: Array) -> Array:
            lost, over = self.table.present(days)
            # Where no cycle pays, it stays for as long as the limits allow.
            never = np.where(over > 0, np.inf, -days)
            return np.where(np.isinf(self.interval), never, self.costs_of_waiting(days, lost, over))

        days, later = _least(costs, np.append(0.0, np.geomspace(SHORTEST, HORIZON + YEAR, 160)))
        limited = self.table.present(np.hstack([days, later]))[1][:, 1:] > 0
        return np.where(days > HORIZON, np.inf, days), limited & (days <= HORIZON)


def optimum(table: CostTable) -> Optimum:
    """In a year without seasons. The path from its one node repeats the step that costs least by the day."""
    # A limit that even the shortest cycle crosses rules nothing out.
    least_peak = table.repeated(np.full((1, 1), SHORTEST))[1]
    limit = np.where(least_peak > table.prices.limit_fouling, np.inf, table.prices.limit_fouling)

    def costs(lengths: Array) -> Array:
        lost, peak = table.repeated(lengths)
        return np.where(peak > limit, np.inf, (lost + table.cleaning) / (lengths + table.terms.downtime))

    length, longer = _least(costs, np.geomspace(SHORTEST, HORIZON, 30))
    peak, cost, pays = table.repeated(length)[1], costs(length), length < HORIZON
    # At the best length the last day costs as much as the mean one, unless a limit cuts the cycle short.
    last_loss, free = table.prices.loss(peak), pays & np.isfinite(costs(longer))
    carried = np.where(free & (table.terms.left_share > 0), cost - last_loss, 0.0)
    return Optimum(table, np.where(pays, length, np.inf), np.where(pays, cost, last_loss), carried, np.zeros(1))


def through_the_year(mean: Optimum) -> Optimum:
    """With the seasons, if there are any, by Howard's policy iteration. `mean` is the `optimum` of one trajectory."""
    table, interval = mean.table, mean.usual_length
    if not table.seasonal:
        return mean
    starts, rows, lengths = starts_of(STARTS), np.arange(STARTS), np.append(0.0, np.geomspace(SHORTEST, HORIZON, 700))
    lost, over = table.later(starts, lengths, interval)
    # The table starts each cycle with what the usual one leaves. A longer one leaves more.
    more_left = np.maximum(mean.carried, 0.0) * lengths * (lengths / interval - 1)
    costs = (lost + table.limit_price * over + table.cleaning + more_left)[:, 1:]
    spans = lengths[1:] + table.terms.downtime
    ends, discounts = starts[:, None] + spans, 1 / (1 + INTEREST * spans)
    chosen = np.argmin(costs / spans, axis=1)
    for _ in range(STARTS):
        # A cycle that ends between two nodes leads to both.
        apart = np.abs((ends[rows, chosen, None] - starts + YEAR / 2) % YEAR - YEAR / 2)
        path = np.diag(1 / discounts[chosen]) - np.maximum(1 - apart * STARTS / YEAR, 0.0)
        to_go, cleanings = np.linalg.solve(path, np.transpose([costs[rows, chosen], np.ones(STARTS)])).T
        before, chosen = chosen, np.argmin(discounts * (costs + np.interp(ends, starts, to_go, period=YEAR)), axis=1)
        if np.array_equal(before, chosen):
            break
    cost, span = INTEREST * to_go.mean(keepdims=True), 1 / (INTEREST * cleanings.mean(keepdims=True))
    found = replace(mean, interval=span - table.terms.downtime, cost_per_day=cost, relative_values=to_go - to_go.mean())
    return found if interval < HORIZON or (cost < mean.cost_per_day and span < HORIZON - YEAR) else mean


def cheapest_paths(steps: Array, tolls: Array) -> tuple[Array, Mask]:
    """Through a calendar, for each unit on its own: its cost, and the slots in which it is cleaned.

    `steps` is by unit, node and later node. A cleaning costs a toll more, by unit and slot.
    """
    rows, end = np.arange(len(tolls)), tolls.shape[1] + 1
    to_go = np.pad(tolls, ((0, 0), (1, 1)))
    following = np.full(to_go.shape, end)
    for node in reversed(range(end)):
        ways = steps[:, node, node + 1 :] + to_go[:, node + 1 :]
        best = ways.argmin(axis=1)
        following[:, node] = node + 1 + best
        to_go[:, node] += ways[rows, best]
    taken, nodes = np.zeros(to_go.shape, dtype=bool), following[:, 0]
    while (nodes < end).any():
        taken[rows, nodes] = True
        nodes = following[rows, nodes]
    return to_go[:, 0], taken[:, 1:-1]


def starts_of(count: int) -> Array:
    """So many days, evenly round the year from now."""
    return np.arange(count) * YEAR / count


def _least(costs: Callable[[Array], Array], grid: Array) -> tuple[Array, Array]:
    """Columns: the last place where each row of `costs` is least, on ever finer grids, and the next point."""
    for _ in range(4):
        values = np.atleast_2d(costs(grid))
        last = values.shape[1] - 1
        around = np.clip(last - np.argmin(values[:, ::-1], axis=1)[:, None] + [-1, 0, 1], 0, last)
        low, best, high = np.take_along_axis(np.broadcast_to(grid, values.shape), around, axis=1).T
        grid = np.hstack([np.linspace(low, best, 4, endpoint=False, axis=1), np.linspace(best, high, 5, axis=1)])
    return best[:, None], high[:, None]
