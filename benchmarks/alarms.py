"""Counts false and missed alerts over seeded simulations of the examples.

    python benchmarks/alarms.py [SIMULATIONS [EXAMPLE...]] [--checked]

Each simulation is 50 days of half-hourly rows with a baseline of 14, in which some of the sensors are missing. It is
run with the plant healthy; with one section that fouls by 25 % of U and is cleaned; and with one sensor that steps or
drifts by 5 to 10 uncertainties. That is a sensor which another can check, and in every second simulation the plant
fouls too. Such a sensor also steps just as the plant is cleaned. Every third simulation has a run with a faulty sensor
that no other can check. `--checked` makes only the runs with a sensor that another can check.

There are 6 simulations by default, and fewer of the examples that are slow to rate.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np
from intervals import START

import twin
from twin.base.readings import DAY, MINUTE
from twin.base.results import Alert
from twin.fit.layout import lay_out
from twin.fit.linear import jacobians, linearise
from twin.fit.sensor_errors import estimate_errors
from twin.fit.sensors import Observations, sensors_of
from twin.plant.plant import Plant
from twin.plant.reference import design_reference
from twin.simulation import Cleaning, Fouling, Scenario, SensorFault, Simulator

BASELINE, ONSET, DAYS = "2025-01-01/2025-01-15", 18, 50
SIZES = (5, 10)
SHARES = {
    "exchanger": 1,
    "surface-condenser": 1,
    "grain-heater": 1,
    "cement-orc": 1 / 2,
    "flue-gas-condenser": 1 / 6,
    "hrsg": 1 / 6,
}
"""The examples that run by default, and the share of the simulations that each gets."""


def outcomes(plant: Plant, seed: int, only_checked: bool) -> Iterator[str]:
    random = np.random.default_rng(seed)
    outputs = {output.name for output in plant.model.outputs}
    # A plant's main outputs are always measured, and a section's own in half of the simulations.
    sensors = tuple(s for s in plant.model.usual_sensors if s not in outputs or "." not in s or random.random() < 0.5)
    section = str(random.choice([section.name for section in plant.model.sections]))
    fouls = {"fouling": (Fouling(section, ONSET - 3, loss=0.25, days=25),), "cleanings": (Cleaning(45),)}

    def alerts_of(**story: tuple) -> list[Alert]:
        scenario = Scenario(START, 30 * MINUTE, seed=seed, signals=sensors, **story)
        readings = Simulator(plant, scenario).between(START, START + DAYS * DAY).readings
        return [alert for alert in twin.analyze(plant, readings, BASELINE).alerts if alert.kind != "limit"]

    checked = checkable(plant, sensors)
    if checked:
        fault = fault_of(plant, str(random.choice(sorted(checked))), random)
        alerts = alerts_of(faults=(fault,), **(fouls if seed % 2 else {}))
        founded = [a for a in alerts if seed % 2 and a.kind == "process" and not misplaced(a, section)]
        result = verdict(fault.signal, [alert for alert in alerts if alert not in founded])
        yield f"sensor that another can check, {'fouling' if seed % 2 else 'clean'} plant: {result}"
        at_cleaning = replace(fault, kind="step", day=33)
        alerts = alerts_of(faults=(at_cleaning,), fouling=fouls["fouling"], cleanings=(Cleaning(33),))
        unfounded = [alert for alert in alerts if alert.kind != "process" or misplaced(alert, section)]
        yield f"sensor that another can check, at a cleaning: {verdict(fault.signal, unfounded)}"
    if only_checked:
        return
    if seed % 3 == 0 and (unchecked := sorted(set(sensors) - checked)):
        fault = fault_of(plant, str(random.choice(unchecked)), random)
        yield f"sensor that no other can check: {verdict(fault.signal, alerts_of(faults=(fault,)))}"
    yield "healthy: FALSE ALERT" if alerts_of() else "healthy: quiet"
    alerts = alerts_of(**fouls)
    if any(alert.kind == "sensor" or misplaced(alert, section) for alert in alerts):
        yield "fouling: FALSE ALERT on a sensor or another section"
    else:
        yield "fouling: found" if any(alert.rule == "fouling" for alert in alerts) else "fouling: no alert"


def misplaced(alert: Alert, section: str) -> bool:
    return alert.rule == "fouling" and section not in alert.section.split("+")


def fault_of(plant: Plant, signal: str, random: np.random.Generator) -> SensorFault:
    size = float(random.choice([-1, 1]) * random.uniform(*SIZES) * plant.uncertainty(signal).at(plant.design[signal]))
    relative = plant.uncertainty(signal).absolute == 0
    size /= plant.design[signal] if relative else 1
    return SensorFault(signal, random.choice(["step", "drift"]), ONSET, size, relative, days=20)


def checkable(plant: Plant, signals: tuple[str, ...]) -> set[str]:
    """Those whose smallest fault here makes a disagreement at the design point that no change of the plant explains."""
    sensors, reference = sensors_of(plant, signals), design_reference(plant)
    layout, nothing = lay_out(plant, sensors), np.zeros((1, len(sensors.outputs)))
    inputs = np.array([[plant.design[name] for name in sensors.inputs]])
    window = Observations(np.array([START]), np.ones((1, len(sensors.names))), inputs, nothing, nothing)
    model = jacobians(plant, reference, layout, window, np.zeros((1, len(layout.groups))), 0 * inputs)
    found = estimate_errors(linearise(plant, reference, layout, model, ()), sensors.real)
    shows = found.separable[0] & (SIZES[0] ** 2 * found.information[0] >= 1)
    return {name for name, checked in zip(sensors.names, shows, strict=True) if checked}


def verdict(signal: str, alerts: list[Alert]) -> str:
    if any(alert.kind == "sensor" and alert.signal not in ("", signal) for alert in alerts):
        return "FALSE ALERT against a sound sensor"
    if any(signal not in alert.message and alert.signal != signal for alert in alerts):
        return "FALSE ALERT that does not name it"
    if any(alert.kind == "process" for alert in alerts):
        return "process alert that names it as the other possibility"
    if not alerts:
        return "no alert"
    return "named" if all(alert.signal == signal for alert in alerts) else "named among others"


def show(title: str, counts: Counter[str]) -> None:
    print(title, *(f"  {count:3} {outcome}" for outcome, count in sorted(counts.items())), sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("simulations", nargs="?", type=int, default=6)
    parser.add_argument("examples", nargs="*")
    parser.add_argument("--checked", action="store_true")
    arguments, total = parser.parse_args(), Counter[str]()
    for name, share in (dict.fromkeys(arguments.examples, 1) or SHARES).items():
        plant, seeds = twin.load(name), range(ceil(share * arguments.simulations))
        counts = Counter(outcome for seed in seeds for outcome in outcomes(plant, seed, arguments.checked))
        show(name, counts)
        total += counts
    show("all", total)


if __name__ == "__main__":
    main()
