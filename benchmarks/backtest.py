"""Forecasts 30 days ahead from many cut-off dates: python benchmarks/backtest.py [FOLDER]

FOLDER holds `histories/` and `measured/psa/`; by default it is `shared` beside the checkout. A forecast sees only the
fouling up to its cut-off, and is scored against the day's figure nearest to 30 days later. Where a cleaning falls in
between, every method is told its date. The straight lines then start again from 0.

That day's figure has the error that all the fit's figures share, so hxtwin's interval is scored without that part. The
interval that users see is wider.
"""

import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

import twin
from twin.base.readings import DAY
from twin.pipeline.analysis import Analysis
from twin.planning.forecast.forecast import Forecast, forecast
from twin.planning.history.cleanings import read_history
from twin.planning.history.summary import Trace, daily

AHEAD, SLACK, EVERY = 30, 5, 2
SIMULATED = ("condenser-fouls", "cement-dust", "hrsg-fouls", "flue-gas-fouls")
Band = tuple[float, float, float]


def cases(folder: Path) -> Iterator[tuple[str, str | Path, Path, str]]:
    psa = folder / "measured" / "psa"
    data = psa / "med_2009_2012_exp_campaign_operation_points.csv"
    yield "PSA first effect (real)", psa / "first-effect.toml", data, "2011-03-01/2011-05-01"
    for name in SIMULATED:
        truth = json.loads((folder / "histories" / f"{name}.truth.json").read_text())
        yield f"{name} (simulated)", truth["plant"], folder / "histories" / f"{name}.csv.gz", truth["baseline"]


def planned(ahead: Forecast, target: float, cleaned: float | None) -> Band:
    if cleaned is None:
        middle, low, high = replace(ahead, shared_errors=0.0).band(np.array([target - ahead.now]))
        return middle[0], low[0], high[0]
    age, possible = np.array([target - cleaned]), ahead.possible
    draws = possible.start + possible.usual_cycle(age)[0] + possible.wander * np.sqrt(age) + ahead.day_errors
    return (ahead.likeliest.start + ahead.likeliest.usual_cycle(age)[0])[0], *np.quantile(draws, [0.025, 0.975])


def straight(days: Trace, target: float, cleaned: float | None) -> Band:
    """Least squares, with the textbook's 95 % prediction interval."""
    line, count = stats.linregress(days.days, days.values), len(days)
    variance = np.sum((days.values - line.intercept - line.slope * days.days) ** 2) / (count - 2)
    reach = target - (days.days.mean() if cleaned is None else cleaned)
    middle = line.slope * reach + (days.values.mean() if cleaned is None else 0.0)
    half = stats.t.ppf(0.975, count - 2) * np.sqrt(variance * (1 + 1 / count) + (line.stderr * reach) ** 2)
    return middle, middle - half, middle + half


def trials(analysis: Analysis) -> np.ndarray:
    """By cut-off and method: the error, and whether the interval held."""
    section = max(analysis.outlook.sections, key=lambda each: (each.growing, len(each.cleanings)))
    surface = section.surface
    days, rows, last = daily(surface.hours), [], -np.inf
    for end in np.floor(days.days) + 1:
        nearest = int(np.argmin(np.abs(days.days - end - AHEAD)))
        target = days.days[nearest]
        if abs(target - end - AHEAD) > SLACK or end - last < EVERY:
            continue
        seen = surface.hours.between(-np.inf, end)
        known = replace(surface.uncertainty, sigma=surface.uncertainty.sigma.between(-np.inf, end))
        cleanings = read_history(seen, surface.resistance, uncertainty=known).cleanings
        ahead = forecast(seen, cleanings, surface.resistance, seen.days[-1], known)
        cycle = days.between(cleanings[-1].time / DAY if cleanings else -np.inf, end)
        if not isinstance(ahead, Forecast) or len(cycle) < 4:
            continue
        last = end
        cleaned = max(
            (c.latest / DAY for c in section.cleanings if seen.days[-1] < c.time / DAY < target), default=None
        )
        recent = cycle[-max(len(cycle.between(end - AHEAD, end)), 4) :]
        bands = planned(ahead, target, cleaned), straight(cycle, target, cleaned), straight(recent, target, cleaned)
        rows.append([(mid - days.values[nearest], low <= days.values[nearest] <= high) for mid, low, high in bands])
    return np.array(rows)


def main(folder: Path) -> None:
    print("Rms error in m2 K/W, and how often the 95 % interval held.\n")
    print("| history | cut-offs | hxtwin | line since the cleaning | line through the last 30 days |")
    print("|---" * 5 + "|")
    for name, plant, data, baseline in cases(folder):
        rows = trials(twin.analyze(plant, [data], baseline=baseline))
        errors, held = np.sqrt((rows[..., 0] ** 2).mean(axis=0)), rows[..., 1].mean(axis=0)
        cells = " | ".join(f"{error:.1e}, {100 * share:.0f} %" for error, share in zip(errors, held, strict=True))
        print(f"| {name} | {len(rows)} | {cells} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared")
