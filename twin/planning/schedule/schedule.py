"""One schedule for several plants or sections, within their outages and the crews at hand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import ceil, sqrt
from typing import Any

import numpy as np

from models.arrays import Array
from twin.base.errors import InputError
from twin.base.periods import iso, parse_time
from twin.base.readings import DAY
from twin.planning.history.summary import milliseconds
from twin.planning.outlook import Outlook
from twin.planning.schedule.costs import Calendar, UnitCosts, unit_costs
from twin.planning.schedule.solver import solve
from twin.planning.schedule.train import improve
from twin.planning.section_outlook import SectionOutlook, local_date
from twin.plant.terms import outages_of

MOST_STEPS = 560_000
"""Without a stated step, slots are as short as keeps the programme within this size."""
TOO_MANY_STEPS = 2e7


@dataclass(frozen=True)
class Job:
    """One cleaning."""

    start: int
    end: int
    date: str
    """That of its start, at the plant."""
    plant: str
    section: str
    crew: int
    in_outage: bool
    cleaning_cost: float
    downtime_cost: float
    """A stop's cost stands with the section that needs it longest."""


@dataclass(frozen=True)
class Schedule:
    start: int
    end: int
    step_days: int
    currency: str
    jobs: list[Job]
    fouling_cost: float
    """What the fouling of the scheduled sections costs from start to end."""
    gap: float | None
    """No schedule on these slots is cheaper by more than this share. With a train in it, there is no such proof."""
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        cleaning, downtime = sum(job.cleaning_cost for job in self.jobs), sum(job.downtime_cost for job in self.jobs)
        costs = {"fouling": self.fouling_cost, "cleaning": cleaning, "downtime": downtime}
        return {
            "start": iso(self.start),
            "end": iso(self.end),
            "step_days": self.step_days,
            "currency": self.currency,
            "costs": costs | {"total": sum(costs.values())},
            "gap": self.gap,
            "cleanings": [vars(job) | {"start": iso(job.start), "end": iso(job.end)} for job in self.jobs],
            "notes": self.notes,
        }


@dataclass
class _Chosen:
    costs: UnitCosts
    downtime_costs: dict[int, float]
    """By the slot of each of its cleanings."""

    @property
    def slots(self) -> list[int]:
        return list(self.downtime_costs)


def schedule(
    outlooks: Sequence[Outlook],
    crews: int = 1,
    days: int = 365,
    start: date | None = None,
    outages: Mapping[str, Sequence[tuple[int, int]]] | None = None,
    step: int | None = None,
) -> Schedule:
    """`outages` adds to the plant files', by plant name. By default it starts on the day after the last result."""
    first = _first_day(outlooks, start)
    planned = [(n, section) for n, each in enumerate(outlooks) for section in each.sections if section.advice]
    step = _step(step, days, len(planned))
    calendars = [_calendar(each, first, days, step, (outages or {}).get(each.plant.name, ())) for each in outlooks]
    costs = [unit_costs(section, calendars[number]) for number, section in planned]
    currency, notes = _currency([section for _, section in planned]), _left_out(outlooks)
    span = milliseconds(calendars[0].start), milliseconds(calendars[0].end)
    if not planned:
        return Schedule(*span, step, currency, [], 0.0, 0.0, notes)
    sites = list(dict.fromkeys(_site(each) for each in costs))
    solution = solve([each.unit(sites.index(_site(each))) for each in costs], crews)
    chosen = [
        _Chosen(each, dict(zip(slots, each.stop_costs[slots], strict=True)))
        for each, slots in zip(costs, solution.slots, strict=True)
    ]
    lost, gap = 0.0, (solution.cost - solution.lower_bound) / abs(solution.cost) if solution.cost else 0.0
    for number, outlook in enumerate(outlooks):
        own = [each for (plant, _), each in zip(planned, chosen, strict=True) if plant == number]
        if outlook.train and own:
            slots = tuple(tuple(each.slots) for each in own)
            found = improve(outlook.train, [each.costs for each in own], slots, crews - _busy_crews(chosen, outlook))
            for each, downtime_costs in zip(own, found.downtime_costs, strict=True):
                each.downtime_costs = downtime_costs
            lost, over = lost + found.fouling_cost, {outlook.plant.name: found.days_over_limit}
        else:
            lost += sum(each.costs.along(each.slots)[0] for each in own)
            over = {_name(each.costs.section): each.costs.along(each.slots)[1] for each in own}
        notes += [
            f"{_name(each.costs.section)} is not cleaned in this time. Its own plan: {each.costs.section.message}"
            for each in own
            if not each.slots
        ]
        notes += [
            f"{name} stays beyond a limit for {length:.0f} days. More crews or an outage may help."
            for name, length in over.items()
            if length >= 1
        ]
    proven = not any(outlooks[number].train for number, _ in planned)
    return Schedule(*span, step, currency, _jobs(chosen), lost, gap if proven else None, notes)


def _site(unit: UnitCosts) -> tuple[str, str]:
    """What a crew works at. A plant stops as a whole, and a train's units are taken out one by one."""
    plant = unit.section.plant
    return plant.name, unit.section.section if plant.model.bypasses else ""


def _stops(chosen: Sequence[_Chosen]) -> list[tuple[int, list[_Chosen]]]:
    """Each one's slot, and what is cleaned in it."""
    stops: dict[tuple[int, tuple[str, str]], list[_Chosen]] = {}
    for each in chosen:
        for slot in each.slots:
            stops.setdefault((slot, _site(each.costs)), []).append(each)
    return [(slot, stops[slot, site]) for slot, site in sorted(stops)]


def _busy_crews(chosen: Sequence[_Chosen], but_for: Outlook) -> Array:
    """By slot."""
    busy = np.zeros(len(chosen[0].costs.crew_slots))
    for slot, members in _stops([each for each in chosen if each.costs.section.plant is not but_for.plant]):
        busy[slot : slot + max(each.costs.crew_slots[slot] for each in members)] += 1
    return busy


def _first_day(outlooks: Sequence[Outlook], start: date | None) -> date:
    ends = {local_date(each.as_of or 0, each.plant): each.plant.name for each in outlooks}
    earliest = date.fromisoformat(max(ends)) + timedelta(days=1)
    if start and start < earliest:
        raise InputError(f"the data of {ends[max(ends)]} run until {max(ends)}. Start on {earliest} or later.")
    return start or earliest


def _step(step: int | None, days: int, units: int) -> int:
    if step and units * (days / step) ** 2 > TOO_MANY_STEPS:
        raise InputError(f"{days} days in steps of {step} are too many for {units} sections. Give a longer --step.")
    return step or ceil(days / sqrt(MOST_STEPS / max(units, 1)))


def _calendar(outlook: Outlook, first: date, days: int, step: int, more: Sequence[tuple[int, int]]) -> Calendar:
    settings = outlook.plant.settings
    edges = [parse_time(first + timedelta(days=d), settings.timezone) / DAY for d in (*range(0, days, step), days)]
    starts, ends = np.array(edges[:-1]), np.array(edges[1:])
    dates, free = starts.copy(), np.zeros(len(starts))
    for begin, end in _merged([*outages_of(outlook.plant), *more]):
        inside = np.maximum(starts, begin / DAY)
        better = (inside < ends) & (end / DAY - inside > free)
        dates[better], free[better] = inside[better], end / DAY - inside[better]
    return Calendar(edges[0], edges[-1], step, dates, dates - starts, free, settings.economics.clean_only_in_outages)


def _merged(periods: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for begin, end in sorted(periods):
        if merged and begin <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((begin, end))
    return merged


def _currency(sections: Sequence[SectionOutlook]) -> str:
    used = {each.plant.settings.economics.currency: each.plant.source for each in sections}
    used.pop("", None)
    if len(used) > 1:
        listed = ", ".join(f"{source} has {currency}" for currency, source in used.items())
        raise InputError(f"economics.currency: one schedule needs one currency, but {listed}. Convert the prices.")
    return next(iter(used), "")


def _left_out(outlooks: Sequence[Outlook]) -> list[str]:
    notes = []
    for outlook in outlooks:
        if not any(each.growing for each in outlook.sections):
            notes.append(f"{outlook.plant.name} is left out. {outlook.message}")
        notes += [
            f"{_name(each)} is left out. {each.message}"
            for each in outlook.sections
            if each.growing and not each.advice
        ]
    return notes


def _name(section: SectionOutlook) -> str:
    return f"{section.plant.name} {section.section}".strip()


def _jobs(chosen: Sequence[_Chosen]) -> list[Job]:
    stops = _stops(chosen)
    jobs, free_from = [], [0] * len(stops)
    for slot, members in stops:
        crew = next(number for number, free in enumerate(free_from) if free <= slot)
        free_from[crew] = slot + max(each.costs.crew_slots[slot] for each in members)
        dearest = max(members, key=lambda each: each.downtime_costs[slot])
        for each in members:
            section, calendar, terms = each.costs.section, each.costs.calendar, each.costs.terms
            start = milliseconds(calendar.dates[slot])
            jobs.append(
                Job(
                    start,
                    start + milliseconds(terms.downtime),
                    local_date(start, section.plant),
                    section.plant.name,
                    section.section,
                    crew + 1,
                    bool(each.costs.in_outage[slot]),
                    terms.cleaning_cost,
                    float(each.downtime_costs[slot]) if each is dearest else 0.0,
                )
            )
    return sorted(jobs, key=lambda job: job.start)
