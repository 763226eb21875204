"""What each past cleaning gained in energy and money, and how soon it had paid for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Columns, Values
from twin.base.readings import DAY
from twin.planning.cost.operation import LOADS, Operation
from twin.planning.cost.surfaces import Surface
from twin.planning.history.cleanings import Cleaning
from twin.planning.history.summary import Trace, daily
from twin.plant.losses import MWH_PER_WATT_DAY, heat_outputs, loss_per_day
from twin.plant.plant import Plant
from twin.plant.terms import SECONDS_PER_DAY, Terms, outages_of, terms_of

RECENT_SHARE = 0.25
"""A deposit's pace before its cleaning is taken over this last part of its life."""


@dataclass(frozen=True)
class CleaningPayback:
    """Of one cleaning, up to the next one or to the last result. A figure that cannot be told is None."""

    energy: float | None = None
    """J of heat; of electricity where fouling costs power alone, as in a turbine's condenser."""
    money: float | None = None
    cost: float | None = None
    """Of the cleaning and its downtime."""
    days: float | None = None
    """Until the money gained reached the cost. None also where it has not."""


def paybacks_of(
    plant: Plant,
    operation: Operation,
    surfaces: Sequence[Surface],
    clean: Mapping[str, float],
    losses_while_out: Mapping[str, float],
) -> dict[Cleaning, CleaningPayback]:
    """`surfaces` are all of the plant's. `clean` is the state whose fouling reads 0."""
    histories = [(surface, daily(surface.hours)) for surface in surfaces if len(surface.hours)]
    found = {}
    for surface in surfaces:
        own, terms = surface.cleanings, terms_of(plant, surface.names, losses_while_out.get(surface.name))
        times = [-np.inf, *(cleaning.time / DAY for cleaning in own), np.inf]
        for cleaning, previous, start, following in zip(own, times, times[1:], times[2:], strict=False):
            cost = _cost(plant, cleaning, terms) if isinstance(terms, Terms) else None
            found[cleaning] = CleaningPayback(cost=cost)
            after = surface.hours.between(start, following)
            if cleaning.before is None or cleaning.recovered is None or not len(after):
                continue
            end = float(min(following, after.days[-1] + 1, surface.hours.days[-1]))
            edges = np.linspace(start, end, int(np.clip(end - start, 1, LOADS)) + 1)
            days, fouling = (edges[:-1] + edges[1:]) / 2, _means(daily(after), edges)
            pace = _pace(daily(surface.hours.between(previous, start)))
            uncleaned = _uncleaned(fouling, cleaning.before + pace * (days - start), cleaning.recovered)
            state: dict[str, Values] = dict(clean)
            for each, history in histories:
                deposit = np.concatenate([uncleaned, fouling]) if each is surface else np.tile(history.at(days), 2)
                state |= {section.fouling: clean[section.fouling] + deposit for section in each.sections}
            loads = {name: np.tile(_means(trace, edges), 2) for name, trace in operation.inputs.items()}
            outputs = plant.rating(loads, state).outputs
            found[cleaning] = _payback(plant, outputs, edges - start, _means(operation.running, edges), cost)
    return found


def _cost(plant: Plant, cleaning: Cleaning, terms: Terms) -> float:
    in_outage = any(start <= cleaning.time < end for start, end in outages_of(plant))
    return terms.cleaning_cost + (0.0 if in_outage else terms.downtime_cost)


def _means(trace: Trace, edges: Array) -> Array:
    """Between each two edges. A step without a value takes that of its neighbours."""
    counts, sums = (np.histogram(trace.days, edges, weights=weights)[0] for weights in (None, trace.values))
    return np.where(counts, sums / np.maximum(counts, 1), trace.at((edges[:-1] + edges[1:]) / 2))


def _pace(deposit: Trace) -> float:
    """Its growth in a day, towards its end."""
    recent = deposit[-max(round(RECENT_SHARE * len(deposit)), 3) :]
    return max(float(np.polyfit(recent.days - recent.days[0], recent.values, 1)[0]), 0.0) if len(recent) > 1 else 0.0


def _uncleaned(fouling: Array, carried_on: Array, recovered: float) -> Array:
    """The old deposit would have gone on at its pace, but by no more than has grown since the cleaning."""
    return np.minimum(np.maximum(carried_on, fouling), fouling + recovered)


def _payback(plant: Plant, outputs: Columns, ages: Array, running: Array, cost: float | None) -> CleaningPayback:
    """`outputs` has each step without the cleaning, and then each with it. `ages` are the days at the steps' edges."""
    without, cleaned = ({name: np.split(column, 2)[half] for name, column in outputs.items()} for half in (0, 1))
    per_day = loss_per_day(plant, without, cleaned)
    energy = _accrued(_watts(plant, without, cleaned, per_day), ages, SECONDS_PER_DAY * running)
    money = _accrued(per_day, ages, running)
    days = None
    if money is not None and cost is not None and money[-1] >= cost:
        paid = max(int(np.argmax(money >= cost)), 1)
        days = float(np.interp(cost, money[paid - 1 : paid + 1], ages[paid - 1 : paid + 1]))
    return CleaningPayback(
        None if energy is None else float(energy[-1]), None if money is None else float(money[-1]), cost, days
    )


def _watts(plant: Plant, without: Columns, cleaned: Columns, money_per_day: Array | None) -> Array | None:
    makes_use_of_heat = any(output.worth in ("steam", "power") for output in plant.model.outputs)
    if heat := heat_outputs(plant) or ["duty"] * makes_use_of_heat:
        return np.asarray(sum(cleaned[name] - without[name] for name in heat))
    price = plant.settings.economics.power_price
    return money_per_day / (price * MWH_PER_WATT_DAY) if price and money_per_day is not None else None


def _accrued(rates: Array | None, ages: Array, running: Array) -> Array | None:
    """The sum up to each edge. A step that cannot be rated takes the rate of its neighbours."""
    if rates is None or not (rated := np.isfinite(rates)).any():
        return None
    filled = np.interp(ages[1:], ages[1:][rated], rates[rated])
    return np.append(0.0, np.cumsum(filled * running * np.diff(ages)))
