"""Proposes a baseline where there is none, and says when the plant has left the range of the one it has."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from models import quantities as q
from models.arrays import Array, Mask
from twin.alerts.wording import in_words, per_cent
from twin.base.periods import local
from twin.base.readings import DAY
from twin.base.results import Alert, Results
from twin.base.text_table import listed
from twin.fit.conditions import scaled
from twin.pipeline.baseline import Baseline
from twin.pipeline.days import Days, days_of
from twin.plant.plant import Plant

LENGTHS = (14, 7, 3)
"""Running days in a proposed baseline. The first that the data has is taken, and lengthened while nothing changes."""
LONGEST = 62 * DAY
ALIKE, LEVEL = 0.03, 0.015
"""As shares of 1/U: periods that are as good as each other, and a fouling that has not changed."""
NEAR_ZERO = (0.02, 0.04)
"""A fouling within its standard deviation counts as none, but that is taken as no less and no more than these."""
BEYOND_TEMPERATURE, BEYOND_OTHER = 0.07, 0.15
"""How far outside its range a condition must be to be told of, on its scale: about 4 K in cooling water, or 15 %."""
OFTEN = 0.05
"""The share of rows."""


@dataclass(frozen=True)
class Proposal:
    """A period to take as the baseline."""

    start: int
    end: int
    period: str
    """FROM/TO, as `--baseline` takes it."""
    reason: str

    def to_json(self) -> dict[str, Any]:
        return {"period": self.period, "reason": self.reason}


@dataclass(frozen=True)
class Excursion:
    """Of one input, beyond one end of the baseline's range. Values are in output units."""

    signal: str
    side: Literal["below", "above"]
    bound: float
    reached: float
    share: float
    """Of the `ok` rows."""
    now: bool
    """Whether most rows of the last day were beyond it."""


@dataclass(frozen=True)
class OutsideRange:
    excursions: list[Excursion]
    extension: Proposal | None
    """None while the plant has not been clean at those conditions."""
    message: str

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"extension": self.extension and self.extension.to_json()}


def propose_baseline(plant: Plant, results: Results, alerts: Sequence[Alert]) -> Proposal | None:
    """The earliest period in which U was about as high and as steady as it ever was. `results` are against design."""
    days = days_of(plant, results)
    if days is None:
        return None
    level, suspect = np.nanmean(days.fouling, axis=1), days.alerted(alerts, "sensor")
    for length in (length for length in LENGTHS if length <= max(len(days) // 2, LENGTHS[-1]) <= len(days)):
        runs, half = np.lib.stride_tricks.sliding_window_view(level, length), length // 2
        change = 2 * (np.median(runs[:, -half:], axis=1) - np.median(runs[:, :half], axis=1))
        scores = np.quantile(runs, 0.9, axis=1) + np.abs(change) + 0.1 * np.convolve(suspect, np.ones(length), "valid")
        scores[days.ends[length - 1 :] - days.starts[: len(runs)] > LONGEST] = np.inf
        if np.isfinite(scores.min()):
            first = int(np.argmax(scores <= scores.min() + ALIKE))
            usual, last = float(np.median(runs[first])), first + length - 1
            while last + 1 < min(len(days), first + 2 * length) and days.ends[last + 1] - days.starts[first] <= LONGEST:
                if abs(np.median(level[last : last + 3]) - usual) > LEVEL or suspect[last + 1]:
                    break
                last += 1
            reason = _why(last + 1 - first, len(days), float(np.median(level)) - usual, float(change[first]))
            return _proposal(plant, int(days.starts[first]), int(days.ends[last]), reason)
    return None


def _why(length: int, running: int, worse: float, change: float) -> str:
    reason = (
        f"Of {running} running days, these {length} are the earliest in which U is about at its highest and steadiest."
    )
    if worse > ALIKE:
        reason += f" On a usual day it is {per_cent(worse / (1 + worse))} lower."
    if change > ALIKE:
        reason += f" Even so it fell by {per_cent(change)} within them, so a shorter period may be cleaner."
    return reason + " The data cannot show that the plant was clean then: if you know of a cleaning, start after it."


def _proposal(plant: Plant, start: int, end: int, reason: str) -> Proposal:
    return Proposal(start, end, "/".join(local(time, plant.settings.timezone)[:10] for time in (start, end)), reason)


def outside_range(plant: Plant, baseline: Baseline, results: Results, alerts: Sequence[Alert]) -> OutsideRange | None:
    """None while the plant keeps to the flows and temperatures that its baseline saw."""
    days = days_of(plant, results)
    if days is None:
        return None
    rows = days.rows[results.text["baseline"][days.rows] == baseline.fingerprint]
    times, excursions, outside = results.times[rows], [], np.zeros(len(rows), dtype=bool)
    for given in (i for i in plant.model.inputs if i.name in baseline.ranges and len(rows)):
        name, span = given.name, baseline.ranges[given.name]
        values = _best_known(results, name)[rows]
        tolerance = BEYOND_TEMPERATURE if given.quantity == q.TEMPERATURE else BEYOND_OTHER
        ends: tuple[tuple[Literal["below", "above"], int, float], ...] = (
            ("below", -1, span.low),
            ("above", 1, span.high),
        )
        for side, sign, bound in ends:
            beyond = sign * (scaled(plant, name, values) - scaled(plant, name, bound)) > tolerance
            now = bool(beyond[times > times[-1] - DAY].mean() > 0.5)
            if now or beyond.mean() >= OFTEN:
                reached = float(np.quantile(values[beyond], 0.5 + 0.45 * sign))
                excursions.append(Excursion(name, side, bound, reached, float(beyond.mean()), now))
                outside |= beyond
    if not excursions:
        return None
    rows_outside = np.searchsorted(times[outside], days.ends) - np.searchsorted(times[outside], days.starts)
    extension = _extension(plant, baseline, days, alerts, rows_outside > 0)
    return OutsideRange(excursions, extension, _message(plant, excursions, float(outside.mean()), extension))


def _best_known(results: Results, name: str) -> Array:
    nothing = np.full(len(results.times), np.nan)
    inferred = results.numbers.get(f"{name}.inferred", nothing)
    return np.where(np.isnan(inferred), results.numbers.get(name, nothing), inferred)


def _extension(plant: Plant, baseline: Baseline, days: Days, alerts: Sequence[Alert], outside: Mask) -> Proposal | None:
    """Among the runs of days without fouling or alerts, the one with the most days `outside` the range."""
    fouling = pd.DataFrame(days.fouling).rolling(7, center=True, min_periods=1).median().to_numpy()
    fouled = (np.abs(fouling) > np.clip(days.sigma, *NEAR_ZERO)).any(axis=1)
    clean = ~fouled & (days.alerted(alerts, "process", "sensor") == 0) & (days.ends > baseline.end)
    run = np.cumsum(~clean)
    counts = np.bincount(run[clean & outside], minlength=1)
    if counts.max() < LENGTHS[-1]:
        return None
    chosen = np.flatnonzero(clean & (run == counts.argmax()))
    first, last = int(chosen[0]), int(chosen[outside[chosen]][-1])
    reason = f"It has {counts.max()} days outside the range, and the fouling figure stays near zero throughout."
    if first == 0 or days.ends[first - 1] <= baseline.end:
        return _proposal(plant, min(baseline.start, int(days.starts[first])), int(days.ends[last]), reason)
    return _proposal(plant, int(days.starts[first]), int(days.ends[chosen[-1]]), reason)


def _message(plant: Plant, excursions: list[Excursion], share: float, extension: Proposal | None) -> str:
    each = [
        f"the {in_words(e.signal)} {'fell' if e.side == 'below' else 'rose'} to {plant.show(e.signal, e.reached)} "
        f"(the baseline's {'lowest' if e.side == 'below' else 'highest'} is {plant.show(e.signal, e.bound)})"
        for e in sorted(excursions, key=lambda e: (not e.now, -e.share))[:3]
    ]
    when = "is" if any(e.now for e in excursions) else "has been"
    message = (
        f"The plant {when} outside the range of its baseline, in {max(round(100 * share), 1)} % of the steady rows: "
        f"{listed(each)}. The fouling's interval is wider there."
    )
    if extension is None:
        return f"{message} To extend the range, fit a new baseline to the weeks after the next cleaning."
    return f"{message} If the plant was clean then, the baseline {extension.period} would extend it. {extension.reason}"
