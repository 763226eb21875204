"""What is cleaned as one: a section, or sections whose fouling the sensors cannot tell apart."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Mask
from models.declaration import Section, qualified
from twin.base.readings import SECOND
from twin.base.results import Results
from twin.fit.design_load import design_resistance
from twin.planning.cost.operation import Operation
from twin.planning.forecast.paces import Drivers
from twin.planning.history.cleanings import Cleaning, Step, read_history
from twin.planning.history.summary import Trace, Uncertainty, daily, hourly
from twin.plant.plant import Plant


@dataclass(frozen=True)
class Surface:
    sections: tuple[Section, ...]
    resistance: float
    """1/U at the design point: the scale against which its fouling is large or small."""
    clean_resistance: float
    """The same of the clean plant. A share of U that fouling costs is counted from it."""
    uncertainty: Uncertainty
    drivers: Drivers | None
    hours: Trace
    """Its fouling, without the episodes."""
    cleanings: list[Cleaning]
    episodes: list[tuple[Step, Step]]

    @property
    def names(self) -> list[str]:
        return [section.name for section in self.sections]

    @property
    def name(self) -> str:
        return "+".join(self.names)


def surfaces_of(plant: Plant, results: Results, operation: Operation, clean: Mapping[str, float]) -> list[Surface]:
    """In the plant's order. A section with no fouling figures, alone or in a group, has an empty history."""
    sections = {section.name: section for section in plant.model.sections}
    nothing = np.full(len(results.times), np.nan)

    # A cleaning that was logged after the last result has been done as well. One in the future has not.
    now = max([time.time() * SECOND, *results.times[-1:]])

    balances = {
        name: daily(hourly(results.times, results.numbers[column]))
        for name in ("", *sections)
        if (column := qualified(name, "closure")) in results.numbers
    }

    def surface(names: list[str]) -> Surface:
        members, column = tuple(sections[name] for name in names), qualified("+".join(names), "fouling")
        resistance = sum(each.area for each in members) / sum(plant.design[each.ua] for each in members)
        figures = results.numbers.get(column, nothing)
        sigma = daily(hourly(results.times, results.numbers.get(f"{column}.sigma", nothing) + 0 * figures))
        uncertainty, hours = Uncertainty(sigma, operation.conditions), hourly(results.times, figures)
        listed = [when for when, section in plant.cleanings if when <= now and (not section or section in names)]
        closures = [by_day for name, by_day in balances.items() if name in ("", *names)]
        history = read_history(hours, resistance, "+".join(names), closures, listed, uncertainty)
        drivers = _drivers(members[0], results, np.isfinite(figures), operation) if len(members) == 1 else None
        return Surface(members, resistance, design_resistance(plant, members, clean), uncertainty, drivers, *history)

    named = (column.removesuffix(".fouling").split("+") for column in results.numbers if column.endswith(".fouling"))
    groups = [surface(names) for names in named if len(names) > 1 and set(names) <= set(sections)]
    surfaces, taken = [], set[str]()
    # A sensor that comes or goes changes the grouping. The one with the latest figures stands.
    for each in sorted([*(surface([name]) for name in sections), *groups], key=_last_figure, reverse=True):
        if taken.isdisjoint(each.names):
            surfaces.append(each)
            taken.update(each.names)
    return sorted(surfaces, key=lambda each: list(sections).index(each.names[0]))


def _drivers(section: Section, results: Results, rated: Mask, operation: Operation) -> Drivers | None:
    """As expected at each row's inputs, so that they tell how the plant was run, and not how fouled it was."""
    if section.deposition is None:
        return None

    def column(name: str) -> Array | None:
        return results.numbers.get(f"{name}.expected", results.numbers.get(name))

    wall, shear, velocity = (
        column(getattr(section.deposition, key)) for key in ("wall_temperature", "shear", "velocity")
    )
    if wall is None or shear is None:
        return None
    known = rated & np.isfinite(wall) & (shear > 0) & (velocity is None or np.isfinite(velocity))

    def trace(values: Array) -> Trace:
        return daily(hourly(results.times[known], values[known]))

    return Drivers(trace(wall), trace(shear), None if velocity is None else trace(velocity), operation.running)


def _last_figure(surface: Surface) -> float:
    return float(surface.hours.days[-1]) if len(surface.hours) else -np.inf
