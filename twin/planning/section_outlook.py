"""All that planning has to say of one surface, in words and as JSON."""

from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from models.arrays import Array
from twin.base.periods import iso, local
from twin.base.readings import DAY
from twin.planning.cost.advice import Advice
from twin.planning.cost.pricing import Prices
from twin.planning.cost.surfaces import Surface
from twin.planning.deposit import Deposit
from twin.planning.forecast.forecast import Forecast, NoForecast
from twin.planning.forecast.laws import HORIZON, POWER_LAWS, Law
from twin.planning.history.cleanings import Cleaning
from twin.planning.history.summary import daily, milliseconds
from twin.plant.columns import Z95
from twin.plant.losses import money
from twin.plant.plant import Plant

Verdict: TypeAlias = Literal["clean", "no_prices", "do_not_clean", "not_fouling", "too_little_data"]
"""The most urgent first."""


@dataclass(frozen=True)
class Gain:
    """What cleaning one unit of a train would bring now, after the other units have given back part of it."""

    heat_gain: float
    """W, at the outlet of the stream that is priced."""
    own_heat_gain: float
    """W by which the unit's own duty rises."""
    temperature_gain: float
    """K by which that outlet moves."""
    gain_per_day: float | None
    gain_range: list[float] | None
    """At the two ends of the fouling's interval."""
    co2_per_day: float | None
    """Tonnes."""


@dataclass(frozen=True)
class SectionOutlook:
    plant: Plant
    surface: Surface
    forecast: Forecast | NoForecast
    prices: Prices | None = None
    advice: Advice | None = None
    missing: tuple[str, ...] = ()
    """The keys of `[economics]` for lack of which there is no advice."""
    deposit: Deposit | None = None
    gain: Gain | None = None
    """For a unit of a train."""

    @property
    def section(self) -> str:
        return self.surface.name

    @property
    def cleanings(self) -> list[Cleaning]:
        return self.surface.cleanings

    @property
    def verdict(self) -> Verdict:
        if isinstance(self.forecast, NoForecast):
            return self.forecast.verdict
        if self.advice is None:
            return "no_prices"
        return "do_not_clean" if self.advice.due is None else "clean"

    @property
    def law(self) -> Law | None:
        return self.forecast.law if isinstance(self.forecast, Forecast) else None

    @property
    def growing(self) -> bool:
        return isinstance(self.forecast, Forecast) or self.forecast.growing

    @property
    def unseen_cleaning(self) -> int | None:
        """The time of a listed cleaning that has no fouling figure after it."""
        hours, last = self.surface.hours, self.cleanings[-1].time if self.cleanings else None
        return last if last is not None and len(hours) and last / DAY > hours.days[-1] else None

    @property
    def fouling(self) -> float | None:
        """Now, or on the last day with a figure. None if it has been cleaned since."""
        if self.unseen_cleaning is not None:
            return None
        if isinstance(self.forecast, Forecast):
            return float(self.forecast.likeliest.level)
        return float(daily(self.surface.hours).values[-1]) if len(self.surface.hours) else None

    @property
    def sigma(self) -> float | None:
        """The fit's, on the last day with a figure."""
        hours, uncertainty = self.surface.hours, self.surface.uncertainty
        return float(uncertainty.at(hours.days[-1:])[0]) if len(hours) and uncertainty.sigma else None

    @property
    def fouled(self) -> bool:
        """Whether the fouling is beyond its interval."""
        return self.fouling is not None and self.fouling > Z95 * (self.sigma or 0.0)

    @property
    def next_cleaning(self) -> int | None:
        return self._time(self.advice.due) if self.advice else None

    @cached_property
    def limit_reached(self) -> int | None:
        """The hour in which the fouling takes the plant over a limit, if nobody cleans."""
        if not (isinstance(self.forecast, Forecast) and self.prices and self.prices.limit):
            return None
        days = np.arange(0.0, HORIZON, 1 / 24)
        over = self.forecast.likeliest.ahead(days) > self.prices.limit_on(self.forecast.now + days)
        return self._time(min(days[over][:1], default=None))

    @property
    def message(self) -> str:
        if isinstance(self.forecast, NoForecast):
            return self.forecast.reason
        if self.advice is None:
            keys = " and ".join(self.missing)
            return f"The fouling grows, but a date needs prices: add {keys} to [economics].{self._limit_words()}"
        if self.advice.due is None:
            return self._never_words(self.forecast, self.advice)
        earliest, latest = (self._date(days) for days in self.advice.due_range)
        when = "now" if self.advice.due == 0 else f"on {self._date(self.advice.due)}"
        spread = "" if earliest == latest else f" ({earliest} to {latest or 'never'})"
        then = f", then every {days_text(self.advice.interval)} days" if self.advice.interval else ""
        then += " on average" * self.advice.seasonal
        return f"Clean {when}{spread}{then}.{self._limit_words() if self.advice.limited else ''}"

    def summary(self, curves: bool = False) -> dict[str, Any]:
        advice, fouling = self.advice, self.fouling
        priced = self.prices is not None and fouling is not None and self.prices.losses.any()
        dated = advice is not None and advice.due is not None
        summary = {
            "section": self.section,
            "verdict": self.verdict,
            "message": self.message,
            "law": self.law,
            "growth": self._growth(),
            "fouling": fouling,
            "fouling_sigma": self.sigma,
            "last_cleaning": iso(self.cleanings[-1].time) if self.cleanings else None,
            "loss_per_day": float(self.prices.loss(fouling or 0.0)) if self.prices and priced else None,
            "interval_days": advice.interval if advice and dated else None,
            "interval_range": list(advice.interval_range) if advice and dated else None,
            "next_cleaning": iso_or_none(self.next_cleaning),
            "next_cleaning_range": [iso_or_none(self._time(d)) for d in advice.due_range] if advice and dated else None,
            "overdue": advice is not None and advice.due == 0,
            "cost_per_day": advice and advice.cost_per_day,
            "usual_interval_days": advice and advice.usual_interval,
            "saving_per_year": advice and advice.saving_per_year,
            "cost_of_waiting_a_month": advice and advice.cost_of_waiting_a_month,
            "limit": self._limit(),
            "seasonal": advice is not None and advice.seasonal,
            "threshold": self._threshold(),
            "deposit": self.deposit and self.deposit.summary(),
        }
        if self.plant.model.bypasses:
            summary |= asdict(self.gain) if self.gain else dict.fromkeys(each.name for each in fields(Gain))
        if curves:
            days = daily(self.surface.hours)
            summary["history"] = {"time": _times(days.days), "fouling": days.values.tolist()}
            summary |= {"forecast": self._forecast_curve(), "cost_curve": self._cost_curve()}
        return summary

    def _time(self, days_ahead: float | None) -> int | None:
        """To the minute."""
        if days_ahead is None or not isinstance(self.forecast, Forecast):
            return None
        return milliseconds(self.forecast.now) + milliseconds(round(days_ahead * 1440) / 1440)

    def _date(self, days_ahead: float | None) -> str | None:
        time = self._time(days_ahead)
        return None if time is None else local_date(time, self.plant)

    def _never_words(self, forecast: Forecast, advice: Advice) -> str:
        if forecast.law != "asymptotic":
            why = "no cleaning wins back its cost within ten years"
        elif advice.interval is None:
            loss = money(advice.cost_per_day, self.plant.settings.economics.currency)
            why = f"the fouling levels off at a loss of {loss} a day, and no cleaning wins back its cost"
        else:
            why = "this deposit levels off before a cleaning would pay"
        earliest = self._date(advice.due_range[0])
        doubt = f" That is not yet certain: look again before {earliest}." if earliest and advice.due_range[0] else ""
        return f"Do not clean: {why}.{doubt}"

    def _limit_words(self) -> str:
        if not (time := self.limit_reached) or not (limit := self._limit()):
            return ""
        when = f"reaches its limit on {local_date(time, self.plant)}"
        when = "is at its limit at the harder loads" if time == self._time(0.0) else when
        return f" {limit['signal']} {when}{': ' + limit['why'] if limit['why'] else ''}."

    def _limit(self) -> dict[str, Any] | None:
        if self.limit_reached is None or not (limit := self.prices and self.prices.limit):
            return None
        sets_date = self.advice is not None and self.advice.limited
        return {"signal": limit.signal, "why": limit.why, "time": iso(self.limit_reached), "sets_date": sets_date}

    def _threshold(self) -> dict[str, Any] | None:
        if not isinstance(self.forecast, Forecast) or self.forecast.threshold is None:
            return None
        threshold = self.forecast.threshold
        stops = {name: asdict(stop) | {"range": list(stop.range)} for name, stop in threshold.stops.items()}
        return {"activation_energy": threshold.activation_energy, "stops": stops}

    def _growth(self) -> dict[str, Any] | None:
        if not isinstance(self.forecast, Forecast):
            return None
        course, levels_off = self.forecast.likeliest, self.law == "asymptotic"
        return {
            "rate_per_day": float(np.diff(course.ahead(np.array([0.0, 1.0])))[0]),
            "asymptote": float(course.ahead(np.array([100 * HORIZON]))[0]) if levels_off else None,
            "time_constant_days": float(course.time_constant) if levels_off else None,
            "exponent": float(course.exponent) if self.law in POWER_LAWS else None,
            "doubling_days": -float(course.time_constant * np.log(2)) if self.law == "exponential" else None,
            "follows": self.forecast.follows,
            "quiet_days": float(course.quiet),
        }

    def _forecast_curve(self) -> dict[str, Any] | None:
        if not isinstance(self.forecast, Forecast):
            return None
        due = self.advice.due if self.advice and self.advice.due is not None else 60.0
        days = np.linspace(0.0, min(max(1.25 * due, 30.0), 730.0), 61)
        middle, low, high = (each.tolist() for each in self.forecast.band(days))
        return {"time": _times(self.forecast.now + days), "fouling": middle, "low": low, "high": high}

    def _cost_curve(self) -> dict[str, Any] | None:
        if self.advice is None:
            return None
        best = self.advice.interval or 365.0
        usual = self.advice.usual_interval or best
        lengths = np.union1d(np.linspace(min(best / 4, usual), max(3 * best, 1.2 * usual), 80), [best])
        table = self.advice.best.table
        spans = lengths + table.terms.downtime
        loss, cleaning = table.repeated(lengths)[0] / spans, table.cleaning / spans
        curves = {"interval_days": lengths, "cost_per_day": loss + cleaning, "loss": loss, "cleaning": cleaning}
        return {name: curve.tolist() for name, curve in curves.items()}


def days_text(days: float) -> str:
    """Whole days, with tenths where there are few."""
    return f"{round(days, 1 if days < 10 else 0):g}"


def local_date(time: int, plant: Plant) -> str:
    return local(time, plant.settings.timezone)[:10]


def iso_or_none(time: int | None) -> str | None:
    return None if time is None else iso(time)


def _times(days: Array) -> list[int]:
    return [int(time) for time in np.round(days * DAY)]
