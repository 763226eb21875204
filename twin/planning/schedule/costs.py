"""What each way of cleaning one section through a calendar of slots would cost. Times are days since 1970."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import Array, Mask
from twin.planning.cost.search import Optimum
from twin.planning.forecast.laws import HORIZON
from twin.planning.schedule.solver import Unit
from twin.planning.section_outlook import SectionOutlook
from twin.plant.terms import Terms


@dataclass(frozen=True)
class Calendar:
    """A plant's slots."""

    start: float
    end: float
    step: int
    dates: Array
    """When a cleaning in each would begin: with the slot, or with an outage that falls in it."""
    delays: Array
    """From the beginning of the slot until then."""
    free: Array
    """The days of outage from then on."""
    only_in_outages: bool


@dataclass(frozen=True)
class UnitCosts:
    section: SectionOutlook
    best: Optimum
    calendar: Calendar
    losses: Array
    over_limit: Array
    """From node to node, as in `Unit.steps`: the money lost to fouling, and the days beyond a limit."""
    left_over: Array
    """For each node, if it is the last: what the deposit at the end will still cost, beyond the long-run mean."""

    @property
    def terms(self) -> Terms:
        return self.best.table.terms

    @property
    def stop_costs(self) -> Array:
        outside = np.maximum(self.terms.downtime - self.calendar.free, 0.0)
        return np.asarray(self.terms.downtime_cost * outside / (self.terms.downtime or 1.0))

    @property
    def in_outage(self) -> Mask:
        """By slot: whether the whole cleaning lies within an outage."""
        return (self.calendar.free > 0) & (self.calendar.free >= self.terms.downtime - 1e-9)

    @property
    def cleaning_costs(self) -> Array:
        """By slot, less what it saves of the deposit that later cleanings leave. Endless where it may not be done."""
        cost = self.terms.cleaning_cost - self.best.carried.item() * self.best.usual_length
        return np.where(self.in_outage | (not self.calendar.only_in_outages), cost, np.inf)

    @cached_property
    def crew_slots(self) -> list[int]:
        slots = np.ceil((self.calendar.delays + self.terms.downtime) / self.calendar.step - 1e-9)
        return [max(int(count), 1) for count in slots]

    def unit(self, plant: int) -> Unit:
        steps = self.losses + self.best.table.limit_price * self.over_limit
        steps[:, 1:-1] += self.cleaning_costs
        steps[:, -1] += self.left_over
        return Unit(plant, steps, self.stop_costs, self.crew_slots)

    def along(self, slots: Sequence[int]) -> tuple[float, float]:
        """The money lost and the days beyond a limit, with cleanings in these slots."""
        nodes = np.array([0, *(slot + 1 for slot in slots), len(self.losses) - 1])
        return float(self.losses[nodes[:-1], nodes[1:]].sum()), float(self.over_limit[nodes[:-1], nodes[1:]].sum())


def unit_costs(section: SectionOutlook, calendar: Calendar) -> UnitCosts:
    """For a section that has advice. Its present deposit goes on as forecast, and later ones as usual cycles."""
    assert section.advice
    best, table = section.advice.best, section.advice.best.table
    nodes = np.concatenate([[calendar.start], calendar.dates, [calendar.end]]) - table.now
    starts = np.append(0.0, nodes[1:] + table.terms.downtime)
    ages = np.maximum(nodes - starts[:, None], 0.0)
    grid = np.union1d(np.linspace(0, nodes[-1], 400), np.geomspace(0.1, nodes[-1] + HORIZON, 400))
    lost, over = map(np.vstack, zip(table.present(grid), table.later(starts[1:], grid, best.usual_length), strict=True))

    def by_node(rows: Array) -> Array:
        found = np.array([np.interp(age, grid, row) for age, row in zip(ages, rows, strict=True)])
        return np.asarray(found - found[:, :1])

    # Without what is left over, a schedule would skip its last cleanings, and hand on a dirty plant for free.
    waiting = best.costs_of_waiting(starts[:, None] + grid, lost, over)
    saved = np.minimum.accumulate(waiting[:, ::-1], axis=1)[:, ::-1] - waiting
    left_over = np.array([np.interp(age, grid, row) for age, row in zip(ages[:, -1], saved, strict=True)])
    return UnitCosts(section, best, calendar, by_node(lost), by_node(over), left_over + table.cleaning)
