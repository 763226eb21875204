"""From a plant's results to its cleanings, losses, forecasts and next cleaning. "Now" is the last result's time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, get_args

import numpy as np

from twin.base.fitted_state import FittedState
from twin.base.periods import iso
from twin.base.plots import plot_plan
from twin.base.readings import DAY
from twin.base.results import Alert, Results
from twin.fit.design_load import clean_state
from twin.planning.cost.advice import advise
from twin.planning.cost.operation import Operation, operation_of
from twin.planning.cost.payback import CleaningPayback, paybacks_of
from twin.planning.cost.pricing import blocking_of, price
from twin.planning.cost.surfaces import Surface, surfaces_of
from twin.planning.deposit import deposit_of
from twin.planning.forecast.forecast import Forecast, NoForecast, forecast
from twin.planning.history.cleanings import Cleaning
from twin.planning.history.summary import DAYS_NEEDED, Trace, hourly, milliseconds
from twin.planning.notes import plan_notes
from twin.planning.section_outlook import SectionOutlook, Verdict, iso_or_none, local_date
from twin.planning.train import Train
from twin.plant.losses import daily_worth, missing_prices
from twin.plant.plant import Plant
from twin.plant.terms import Terms, terms_of


@dataclass(frozen=True)
class Outlook:
    plant: Plant
    as_of: int | None
    sections: list[SectionOutlook]
    loss_per_day: float | None
    """Of the whole plant in a day of running, over its last day with results."""
    loss_since_cleaning: float | None
    """Since the latest cleaning of any section, or since the first result."""
    notes: list[str]
    train: Train | None = None
    """For a plant whose units are cleaned one by one. The `sections` then come in the order of their gains."""
    paybacks: dict[Cleaning, CleaningPayback] = field(default_factory=dict)
    losses: Trace | None = None
    """By hour, the money lost in a day of running."""
    running: Trace | None = None
    """By hour, the share of it in which the plant ran."""

    def __repr__(self) -> str:
        return f"<Outlook of {self.plant.name}: {self.message}>"

    def plot(self, ax: Any = None) -> Any:
        """Each section's fouling by day, its forecast and its next cleaning."""
        return plot_plan(self.summary(curves=True), ax)

    def lost_between(self, start: float, end: float) -> float | None:
        """The money that fouling cost between two times, in days since 1970. None without a figure in that time."""
        if not (self.losses and self.running and self.losses.between(start, end)):
            return None
        return _accrued(self.losses, self.running, start, end)

    @property
    def cleanings(self) -> list[Cleaning]:
        return sorted((each for section in self.sections for each in section.cleanings), key=lambda each: each.time)

    @property
    def first_due(self) -> SectionOutlook:
        """The section to clean first, or else the one with most to say."""
        return min(
            self.sections,
            key=lambda each: (not each.growing, get_args(Verdict).index(each.verdict), each.next_cleaning or 0),
        )

    @property
    def next_cleaning(self) -> int | None:
        return self.first_due.next_cleaning

    @property
    def message(self) -> str:
        first = self.first_due
        if first.verdict == "not_fouling" and len(self.sections) > 1:
            return "No section shows clear growth of fouling."
        return f"{first.section}: {first.message}" if first.section else first.message

    def summary(self, curves: bool = False) -> dict[str, Any]:
        """Plain JSON. `curves` adds each section's history, forecast and cost curve."""
        sections = [section.summary(curves) for section in self.sections]
        first = next(each for each in sections if each["section"] == self.first_due.section)
        return {
            "plant": self.plant.name,
            "as_of": iso_or_none(self.as_of),
            "currency": self.plant.settings.economics.currency,
            "message": self.message,
            **{key: first[key] for key in ("section", "verdict", "law", "interval_days", "cost_per_day")},
            **{key: first[key] for key in ("next_cleaning", "next_cleaning_range")},
            "loss_per_day": self.loss_per_day,
            "loss_since_cleaning": self.loss_since_cleaning,
            "notes": self.notes,
            "cleanings": [
                _cleaning_summary(each, self.paybacks.get(each, CleaningPayback())) for each in self.cleanings
            ],
            "sections": sections,
        }


def outlook(
    plant: Plant, results: Results, fitted: FittedState | None = None, timed: bool = True, alerts: Sequence[Alert] = ()
) -> Outlook:
    """`results` may be snapshots, or their means by hour or by day. `timed` is False for test points without times.

    The plan is worded so that it agrees with those of the `alerts` that are open.
    """
    operation, clean = operation_of(plant, results), clean_state(plant, fitted)
    surfaces = surfaces_of(plant, results, operation, clean)
    if not timed:
        none = NoForecast("too_little_data", "The data has no times, and a plan follows the fouling through time.")
        return Outlook(
            plant, None, [SectionOutlook(plant, replace(each, cleanings=[]), none) for each in surfaces], None, None, []
        )
    open_alerts = [alert for alert in alerts if alert.cleared is None]
    sections = [_section(plant, results, fitted, operation, each) for each in surfaces]
    present = fitted.parameters if fitted else clean
    train = Train(plant, operation, sections, clean, present) if plant.model.bypasses else None
    others, loads = (train.usual_state(), train.priced_operation) if train else (present, operation)
    while_out = train.losses_while_out() if train else {}
    sections = [_advised(each, results, loads, clean, others, while_out.get(each.section)) for each in sections]
    sections = [_beside(open_alerts, each) for each in sections]
    sections = train.ranked(sections) if train else sections
    all_losses = hourly(results.times, results.numbers.get("loss_per_day", np.full(len(results.times), np.nan)))
    cleaned = max((cleaning.latest / DAY for section in sections for cleaning in section.cleanings), default=-np.inf)
    losses = all_losses.between(cleaned - 1 / 24 / 60, np.inf)
    now = int(results.times[-1]) if len(results.times) else None
    return Outlook(
        plant,
        now,
        sections,
        float(losses.between(losses.days[-1] - 0.99, np.inf).values.mean()) if len(losses) else None,
        _accrued(losses, operation.running) if len(losses) else None,
        plan_notes(plant, now, fitted, sections, open_alerts),
        train,
        paybacks_of(plant, operation, surfaces, clean, while_out),
        all_losses,
        operation.running,
    )


def _section(
    plant: Plant, results: Results, fitted: FittedState | None, operation: Operation, surface: Surface
) -> SectionOutlook:
    now = float(results.times[-1]) / DAY if len(results.times) else 0.0
    hours, cleanings = surface.hours, surface.cleanings
    ahead = forecast(hours, cleanings, surface.resistance, now, surface.uncertainty, surface.drivers)
    if fitted and not len(surface.hours) and len(plant.model.sections) > 1:
        ahead = NoForecast("too_little_data", "The plant's sensors do not show the fouling of this section.")
    elif unseen := _days_unseen(hours, operation.running, ahead):
        reason = (
            f"The last fouling figure is of {local_date(milliseconds(hours.days[-1]), plant)}, and the plant has run "
            f"for {unseen:.0f} days since. A plan needs new figures: see why the later rows have none."
        )
        ahead = NoForecast("too_little_data", reason, growing=isinstance(ahead, Forecast))
    deposit = deposit_of(plant, surface, results, fitted, cleanings[-1].latest / DAY if cleanings else -np.inf)
    return SectionOutlook(plant, surface, ahead, deposit=deposit)


def _days_unseen(hours: Trace, running: Trace, ahead: Forecast | NoForecast) -> float:
    """The days of running since the last figure, if they are too many to plan from it, and else 0.

    A deposit can begin on any day. One that was seen to grow is carried on for half as long as it was watched.
    """
    if not len(hours):
        return 0.0
    since = running.between(hours.days[-1], np.inf)
    unseen = float(np.trapezoid(since.values, since.days))
    watched = float(ahead.likeliest.age) - unseen if isinstance(ahead, Forecast) else 0.0
    return unseen if unseen > max(DAYS_NEEDED, watched / 2) else 0.0


def _advised(
    section: SectionOutlook,
    results: Results,
    operation: Operation,
    clean: Mapping[str, float],
    others: Mapping[str, float],
    loss_while_out: float | None,
) -> SectionOutlook:
    """`others` is the state in which the rest of the plant is taken to stay."""
    plant, surface, cleanings, ahead = section.plant, section.surface, section.cleanings, section.forecast
    if isinstance(ahead, NoForecast):
        return section
    cleanest = min(float(ahead.likeliest.start), 0.0)
    prices = price(plant, surface, operation, cleanest, clean, others, blocking_of(surface, results))
    if prices is None:
        reason = "The fouling grows, but the plant cannot be rated at its usual loads. Check the readings."
        return replace(section, forecast=NoForecast("too_little_data", reason))
    terms = terms_of(plant, surface.names, loss_while_out)
    missing = [*([] if daily_worth(plant) else missing_prices(plant)), *([] if isinstance(terms, Terms) else terms)]
    if missing or not isinstance(terms, Terms):
        return replace(section, prices=prices, missing=tuple(missing))
    habit = float(np.median(np.diff([each.time for each in cleanings]))) / DAY if len(cleanings) > 1 else None
    advice = advise(ahead, prices, terms, habit)
    if advice.due == 0 and advice.due_range[1] is None:
        reason = (
            f"A cleaning may {'be needed for a limit' if advice.limited else 'pay'} now, but the growth is so "
            f"uncertain that it may also never be due. Look again in {DAYS_NEEDED} days."
        )
        return replace(section, forecast=NoForecast("too_little_data", reason, growing=True))
    return replace(section, prices=prices, advice=advice)


def _beside(alerts: Sequence[Alert], section: SectionOutlook) -> SectionOutlook:
    """An alert says that a deposit is there, and the plan that it does not grow. That must not read as "clean"."""
    alerted = any(
        alert.rule == "fouling" and set(alert.section.split("+")) & {*section.surface.names} for alert in alerts
    )
    if not alerted or not isinstance(section.forecast, NoForecast):
        return section
    lead, why = "The fouling alert stands, but there is no date.", section.forecast.reason
    if section.verdict == "not_fouling":
        why += " Without a rate of growth, nothing says how long a cleaning would last."
    return replace(section, forecast=NoForecast("too_little_data", f"{lead} {why}", growing=True))


def _accrued(losses: Trace, running: Trace, start: float = -np.inf, end: float = np.inf) -> float:
    """Through hours without a figure the loss is interpolated, unless the plant was off."""
    days = np.unique(np.union1d(losses.days, running.between(losses.days[0], np.inf).days).clip(start, end))
    return float(np.trapezoid(losses.at(days) * running.at(days), days))


def _cleaning_summary(cleaning: Cleaning, payback: CleaningPayback) -> dict[str, Any]:
    return {
        "time": iso(cleaning.time),
        "section": cleaning.section,
        "earliest": iso(cleaning.earliest),
        "latest": iso(cleaning.latest),
        **{key: getattr(cleaning, key) for key in ("before", "after", "recovered", "recovered_share", "listed")},
        "gained_energy": payback.energy,
        "gained_money": payback.money,
        "payback_days": payback.days,
    }
