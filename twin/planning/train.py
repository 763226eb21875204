"""A plant whose units are cleaned one by one while the rest runs on. What one unit costs depends on the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite

import numpy as np

from models.arrays import Array, Columns, Values
from models.declaration import qualified
from twin.planning.cost.operation import Operation
from twin.planning.cost.pricing import STEPS, Prices
from twin.planning.cost.search import CostTable, optimum
from twin.planning.forecast.forecast import Forecast
from twin.planning.history.summary import YEAR
from twin.planning.section_outlook import Gain, SectionOutlook
from twin.plant.columns import Z95
from twin.plant.losses import co2_per_day, daily_worth, priced_route
from twin.plant.plant import Plant
from twin.plant.terms import Terms, terms_of

_AHEAD = np.linspace(0.0, 2 * YEAR, 147)
"""The days over which a neighbour's fouling is averaged."""


@dataclass(frozen=True)
class Train:
    plant: Plant
    operation: Operation
    sections: Sequence[SectionOutlook]
    clean: Mapping[str, float]
    fitted: Mapping[str, float]
    """The parameters at which the fouling reads 0, and those of the latest fit."""

    def state(self, fouling: Mapping[str, Values | None]) -> dict[str, Values]:
        """The parameters with this fouling, by surface. Any other keeps the fouling that it has now."""
        state: dict[str, Values] = dict(self.fitted)
        for each in self.sections:
            if (level := fouling.get(each.section, each.fouling)) is not None:
                state |= {unit.fouling: self.clean[unit.fouling] + level for unit in each.surface.sections}
        return state

    @cached_property
    def present(self) -> dict[str, float]:
        """By the trend of the days, which is steadier than the latest fit, and has units that are out too."""
        return {name: float(value) for name, value in self.state({}).items()}

    def usual_state(self) -> dict[str, float]:
        """With each unit's mean fouling over the next two years, if each is cleaned when that pays."""
        return {name: float(value) for name, value in self.state(self._usual_fouling).items()}

    def losses_while_out(self) -> dict[str, float]:
        """Of a calendar day, by growing surface: against running with it clean, and the others in their usual state."""
        losses = self._losses(self._usual_fouling)
        return {name: float(row[-1]) for name, row in losses.items() if np.isfinite(row[-1])}

    @property
    def priced_operation(self) -> Operation:
        """Each unit's price rates the whole train, so the loads are few. Only a limit needs the hard ones."""
        return self.operation if self.plant.limits else self.operation.at_mean_loads()

    @cached_property
    def _usual_fouling(self) -> dict[str, float | None]:
        losses = self._losses({})
        return {
            each.section: _mean_fouling(each, losses[each.section]) for each in self.sections if each.section in losses
        }

    def _losses(self, others: Mapping[str, float | None]) -> dict[str, Array]:
        """Of a day at the mean load, by growing surface: at each of `STEPS`, then bypassed. Empty without prices."""
        sections = [each for each in self.sections if isinstance(each.forecast, Forecast)]
        if not (sections and self.operation.loads and daily_worth(self.plant)):
            return {}
        weights = self.operation.weights.mean(axis=0)
        load = {name: float(np.average(values, weights=weights)) for name, values in self.operation.loads.items()}
        deposits = np.outer([each.surface.resistance for each in sections], np.append(STEPS, np.nan))
        outputs = self._in_turn(load, others, sections, deposits)
        earned = np.sum([worth * outputs[name] for name, worth in daily_worth(self.plant).items()], axis=0)
        return {each.section: (row[0] - row) * weights.sum() for each, row in zip(sections, earned, strict=True)}

    def _in_turn(
        self,
        load: Mapping[str, float],
        others: Mapping[str, float | None],
        units: Sequence[SectionOutlook],
        deposits: Array,
    ) -> Columns:
        """The outputs, with each of the `units` in turn at each fouling in its row of `deposits`. NaN bypasses it."""
        inputs: dict[str, Values] = dict(load)
        fouling: dict[str, Values | None] = {}
        for number, each in enumerate(units):
            own = np.full(deposits.shape, others.get(each.section, each.fouling) or 0.0)
            own[number] = deposits[number]
            fouling[each.section] = np.nan_to_num(own).ravel()
            inputs |= {self.plant.model.bypasses[name]: 1.0 * np.isnan(own).ravel() for name in each.surface.names}
        outputs = self.plant.rating(inputs, self.state(fouling)).outputs
        return {name: column.reshape(deposits.shape) for name, column in outputs.items()}

    def ranked(self, sections: Sequence[SectionOutlook]) -> list[SectionOutlook]:
        """With their gains at the last week's mean load, the largest first."""
        known = [each for each in sections if each.fouling is not None and self.operation.recent]
        if not known:
            return list(sections)
        now, margins = np.array([(each.fouling, Z95 * (each.sigma or 0.0)) for each in known]).T
        deposits = np.transpose([0 * now, now, np.maximum(now - margins, np.minimum(now, 0.0)), now + margins])
        outputs = self._in_turn(self.operation.recent, {}, known, deposits)
        gains = {each.section: self._gain(each, outputs, number) for number, each in enumerate(known)}
        with_gains = (replace(each, gain=gains.get(each.section)) for each in sections)
        return sorted(with_gains, key=lambda each: -each.gain.heat_gain if each.gain else np.inf)

    def _gain(self, unit: SectionOutlook, outputs: Columns, row: int) -> Gain | None:
        """The `row` has the unit clean, as it is, and at both ends of its interval. None if that cannot be rated."""

        def rises(name: str) -> list[float]:
            return list(map(float, outputs[name][row, 0] - outputs[name][row, 1:]))

        route = priced_route(self.plant)
        assert route
        (heat, *ends), worth = rises(route.duty), daily_worth(self.plant).get(route.duty)
        if not np.isfinite([heat, *ends]).all():
            return None
        own = sum(rises(qualified(name, "duty"))[0] for name in unit.surface.names)
        per_day, span = (None, None) if worth is None else (worth * heat, [worth * end for end in sorted(ends)])
        return Gain(heat, own, rises(route.out_temperature)[0], per_day, span, co2_per_day(self.plant, heat))


def _mean_fouling(section: SectionOutlook, losses: Array) -> float | None:
    terms = terms_of(section.plant, section.surface.names, float(losses[-1]))
    if not (isinstance(section.forecast, Forecast) and isinstance(terms, Terms) and np.isfinite(losses).all()):
        return section.fouling
    prices = Prices(STEPS * section.surface.resistance, losses[:-1])
    best = optimum(CostTable(section.forecast.likeliest, prices, terms, section.forecast.now))
    due, span, fouling = best.due()[0].item(), best.usual_length + terms.downtime, best.table.trajectory.ahead(_AHEAD)
    if isfinite(due):
        starts = _AHEAD - (_AHEAD - due) % span + terms.downtime
        fouling = np.where(due > _AHEAD, fouling, best.table.regrown(starts, _AHEAD, best.usual_length))
    return float(fouling.mean())
