"""What to keep in mind beside a plan."""

from collections.abc import Iterator, Sequence

from models import quantities as q
from twin.base import units
from twin.base.fitted_state import FittedState
from twin.base.readings import DAY
from twin.base.results import Alert
from twin.planning.deposit import deposit_notes
from twin.planning.forecast.forecast import Forecast
from twin.planning.forecast.paces import Stop
from twin.planning.history.cleanings import LEAST_RECOVERY, LEAST_STEP
from twin.planning.history.summary import WEEK, milliseconds
from twin.planning.section_outlook import SectionOutlook, local_date
from twin.plant.losses import daily_worth, missing_prices, price_notes
from twin.plant.plant import Plant


def plan_notes(
    plant: Plant,
    now: int | None,
    fitted: FittedState | None,
    sections: Sequence[SectionOutlook],
    alerts: Sequence[Alert],
) -> list[str]:
    """`alerts` are the open ones."""
    notes = price_notes(plant)
    growing = [section for section in sections if section.law]
    if growing and daily_worth(plant) and (missing := missing_prices(plant)):
        notes.append(f"Part of the loss is not counted: [economics] has no {' and no '.join(missing)}.")
    if growing and plant.settings.economics.outages:
        notes.append("The date leaves the planned outages aside. `hxtwin schedule` uses them.")
    for section in sections:
        of = f" of {section.section}" if section.section else ""
        notes += deposit_notes(plant, section.deposit, of)
        notes += [*_forecast_notes(section, of, now or 0), *_threshold_notes(section, of), *_episode_notes(section, of)]
    notes += [
        f"The readings show no fall of the fouling at the cleaning of {local_date(time, plant)}. Check its date. "
        "If that is right, it removed little."
        for time in doubted_cleanings(sections)
    ]
    doubted = [each.signal for each in fitted.sensors if each.state in ("suspected", "faulty")] if fitted else []
    if growing and doubted:
        notes.append(f"Check {', '.join(doubted)} before acting: a wrong reading can feign fouling.")
    others = {each.rule.name for each in plant.rules.drifts if each.rule.rules_out_fouling}
    if causes := sorted(others & {alert.rule for alert in alerts}):
        notes.append(
            f"The {' and '.join(causes)} alert points at a cause that a cleaning does not cure. See to that first. "
            "The plan counts no growth while it shows."
        )
    return notes


def doubted_cleanings(sections: Sequence[SectionOutlook]) -> list[int]:
    """The times of the listed ones at which no section's fouling fell, though there are figures on both sides."""
    shown: dict[int, bool] = {}
    for section in sections:
        for each in section.cleanings:
            if each.listed and each.before is not None and each.after is not None:
                least = max(LEAST_RECOVERY * each.before, LEAST_STEP * section.surface.resistance / 2)
                shown[each.time] = shown.get(each.time, False) or each.before - each.after > least
    return sorted(time for time, fell in shown.items() if not fell)


def _forecast_notes(section: SectionOutlook, of: str, now: int) -> Iterator[str]:
    if not isinstance(section.forecast, Forecast):
        return
    last = milliseconds(section.surface.hours.days[-1])
    if now - last > WEEK * DAY:
        yield f"The last fouling figure{of} is of {local_date(last, section.plant)}. The rest is forecast."
    if section.forecast.likeliest.age < -1:
        yield f"The fouling{of} has not begun to grow since the last cleaning. The forecast goes by the earlier cycles."
    if section.forecast.follows == "seasons":
        yield f"The fouling{of} has grown faster at some times of the year, and the forecast takes that to repeat."
    if section.advice and section.advice.seasonal and section.prices and section.prices.months:
        yield f"The fouling{of} is priced month by month, at the loads and running hours of the last year."


def _episode_notes(section: SectionOutlook, of: str) -> Iterator[str]:
    """The latest one, if it could have been a blockage and its removal."""
    risen = [(rise, fall) for rise, fall in section.surface.episodes if rise.size >= rise.margin]
    for episode in risen[-1:]:
        start, end = (local_date(milliseconds(step.after), section.plant) for step in episode)
        yield (
            f"The fouling figure{of} jumped about {start} and fell back about {end}. Deposits do not come at once, so "
            "this is not counted as a cleaning. If it was one, list it under [[cleanings]]."
        )


def _threshold_notes(section: SectionOutlook, of: str) -> Iterator[str]:
    found, deposition, plant = section.forecast, section.surface.sections[0].deposition, section.plant
    if not isinstance(found, Forecast) or found.threshold is None or deposition is None:
        return
    yield (
        f"The growth of the fouling{of} has followed the wall's temperature and the shear. "
        "The forecast takes both to stay as in the last 30 days."
    )
    stops = found.threshold.stops
    if not stops:
        yield "The history does not show at what velocity or temperature the growth would stop."
        return
    flow = "velocity" if "velocity" in stops else "shear"
    ways = (
        _way(plant, deposition.wall_temperature, "the wall below", stops["wall_temperature"]),
        _way(plant, getattr(deposition, flow), f"the {flow} above", stops[flow]),
    )
    stopped = stops["shear"].now >= stops["shear"].needed
    yield f"{'It stays stopped' if stopped else 'It would stop'} with {ways[0]}, or with {ways[1]}."


def _way(plant: Plant, signal: str, words: str, stop: Stop) -> str:
    quantity, unit = plant.signals[signal].quantity, plant.display_unit(signal)

    def show(value: float) -> str:
        shown = units.conversion(unit, quantity).from_output(value)
        return f"{shown:.0f}" if quantity == q.TEMPERATURE or abs(shown) >= 100 else f"{shown:.3g}"

    untried = "" if stop.tried else "; the plant has not run there"
    return (
        f"{words} {show(stop.needed)} {unit} ({' to '.join(map(show, stop.range))}; lately {show(stop.now)}{untried})"
    )
