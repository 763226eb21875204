"""Settling, stand-by and a flooded steam heater, each made from its own physics."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import lfilter

import twin
from tests.made import CONDENSER, EXCHANGER, START, changed, rules, steady
from twin.base import checkpoint
from twin.base.readings import DAY, HOUR, MINUTE, SECOND, Readings, Series
from twin.intake.snapshots import make_snapshots
from twin.plant.plant_file import parse_plant, with_keys
from twin.plant.reference import design_reference
from twin.screen.rows import Screen
from twin.screen.steadiness import settling_times

HEATER = """
name = "H-1"
kind = "exchanger"
area = "12 m2"
hot = { fluid = "water", phase = "condensing", pressure = "6 bar" }
cold = { fluid = "water", flow = "10 kg/s", in_temperature = "20 degC", out_temperature = "80 degC" }
"""


def screened(plant, readings, cuts=()):
    """The screen at the end, and each row's status. It goes through a checkpoint at each cut."""
    screen, snapshots, statuses = Screen(), make_snapshots(plant, readings), []
    for start, end in pairwise(sorted({0, *cuts, len(snapshots)})):
        statuses += list(screen.rows(plant, design_reference(plant), snapshots[start:end]).statuses.text()["status"])
        screen = checkpoint.restore(checkpoint.dump(screen), Screen)
    return screen, np.array(statuses)


def settling_time(plant, screen):
    """As it stands after the last row."""
    nothing = dict.fromkeys(screen.responses, np.full(1, np.nan))
    return settling_times(plant, screen.responses, np.array([START]), nothing, nothing)[0]


def stepping(plant, step, period, lag, steps=30):
    """Both flows step once a period, and the outlets follow with the time constant `lag`. Also, what is left to go."""
    levels = np.resize([1.0, 0.5, 0.8, 0.4, 0.9, 0.6], steps + 1)

    def at(shift):
        def inputs(age):
            level = levels[np.maximum(np.rint(age * DAY).astype(int) // period - shift, 0)]
            return {"hot_flow": 10 * level, "cold_flow": 12 * (1.4 - level)}

        return steady(plant, steps * period / DAY, EXCHANGER, step=step, inputs=inputs, noise=0.2)

    readings, before = at(0), at(1)
    left = np.exp(-((readings.series["hot_flow"].times - START) % period) / lag)
    for name in ("hot_out_temperature", "cold_out_temperature"):
        readings.series[name].values[:] += left * (before.series[name].values - readings.series[name].values)
    return readings, left


@pytest.mark.parametrize(
    ("step", "period", "lag"),
    [(SECOND, 10 * MINUTE, 20 * SECOND), (30 * SECOND, 30 * MINUTE, MINUTE), (5 * MINUTE, 6 * HOUR, 20 * MINUTE)],
)
def test_the_settling_time_is_learned_for_a_fast_unit_and_a_slow_one(exchanger, step, period, lag):
    plant = with_keys(exchanger, {"snapshots.interval": "1 s"})
    readings, left = stepping(plant, step, period, lag)
    screen, statuses = screened(plant, readings)
    assert 3 * lag < settling_time(plant, screen) < 8 * lag
    ok = (statuses == "ok")[len(left) // 3 :]
    assert ok.mean() > 0.6
    assert left[len(left) // 3 :][ok].max() < 0.05


def test_a_stated_settling_time_holds(exchanger):
    plant = with_keys(exchanger, {"snapshots.settling_time": "10 min"})
    _, statuses = screened(plant, stepping(plant, MINUTE, 30 * MINUTE, 10 * SECOND)[0])
    assert (statuses[30:].reshape(-1, 30) == ["transient"] * 10 + ["ok"] * 20).all()


def test_wild_readings_teach_no_settling_time(exchanger):
    readings = steady(exchanger, 2, EXCHANGER, step=MINUTE)
    readings.series["hot_flow"].values[50::100] *= 0.5
    screen, statuses = screened(exchanger, readings)
    assert settling_time(exchanger, screen) == exchanger.model.settling_time * SECOND
    assert list(np.flatnonzero(statuses != "ok")) == list(range(50, 2880, 100))


@pytest.mark.parametrize("cooling", [0.1, 1.5, 6])
def test_a_unit_that_stands_by_is_off_however_slowly_it_cools(exchanger, cooling):
    readings = steady(exchanger, 9, EXCHANGER, step=30 * MINUTE)
    rests = {"hot_flow": 0.7, "cold_flow": 1.0, "hot_in_temperature": 17, "hot_out_temperature": 20}
    for name, rest in (rests | {"cold_in_temperature": 22, "cold_out_temperature": 21}).items():
        days = 1e-9 if name.endswith("flow") else cooling

        def drift(age, v, rest=rest, days=days):
            return np.where((age > 2) & (age < 8), np.round(rest + (v - rest) * np.exp(-abs(age - 2) / days), 1), v)

        readings = changed(readings, name, drift)
    analysis = twin.analyze(exchanger, readings)
    assert analysis.alerts == []
    assert set(analysis.frame().status["2025-01-03 01:00":"2025-01-08"]) == {"off"}
    assert set(analysis.frame().status["2025-01-09 02:00":]) == {"ok"}


def test_a_fouled_unit_that_truly_runs_at_a_tenth_of_its_flows_is_rated(exchanger):
    def inputs(age):
        return {"hot_flow": 1 + 0 * age, "cold_flow": 1.2 + 0 * age}

    _, statuses = screened(exchanger, steady(exchanger, 1, EXCHANGER, inputs=inputs, state=lambda _: {"fouling": 1e-3}))
    assert set(statuses) == {"ok"}


def heater(line, load, fouling=lambda age: 0 * age, controlled=True):
    """A valve holds the outlet at 80 °C, and where that takes less than the line's pressure, condensate backs up."""
    plant, times = parse_plant(HEATER, "plant"), np.arange(START, START + 20 * DAY, 20 * MINUTE)
    age, random = (times - START) / DAY, np.random.default_rng(0)
    given = {"cold_flow": 10 * load(age), "cold_in_temperature": 20 + 30 * (1 - load(age))}
    low, high = np.full(len(age), 0.5e5), np.full(len(age), 20e5)
    for _ in range(14):
        needed = np.sqrt(low * high)
        outlet = plant.rating({**given, "hot_pressure": needed}, {"fouling": fouling(age)}).outputs[
            "cold_out_temperature"
        ]
        low, high = np.where(outlet < 80, needed, low), np.where(outlet < 80, high, needed)
    true = given | {"hot_pressure": np.maximum(needed, line), "cold_out_temperature": 80 + 0 * age}
    if not controlled:
        true["hot_pressure"] = np.where(age < 2, 6e5, line)
        rated = plant.rating({name: true[name] for name in (*given, "hot_pressure")}, {"fouling": fouling(age)})
        true["cold_out_temperature"] = rated.outputs["cold_out_temperature"]
    noisy = {n: v + 0.3 * plant.uncertainty(n).at(v) * random.normal(size=len(v)) for n, v in true.items()}
    return (
        plant,
        Readings({n: Series(times, v, plant.signals[n].quantity.unit) for n, v in noisy.items()}),
        needed / line,
    )


LOADS = {
    "a step": lambda age: np.where((age > 8) & (age < 14), 0.35, 0.9),
    "a slow fall": lambda age: np.interp(age, [4, 12, 14, 16], [0.9, 0.35, 0.35, 0.9]) + 0.01 * np.sin(6.3 * age),
    "each night": lambda age: 0.65 + 0.3 * np.cos(2 * np.pi * age),
}


@pytest.mark.slow
@pytest.mark.parametrize("line", [1.3e5, 2.5e5])
@pytest.mark.parametrize("load", LOADS)
def test_a_flooded_steam_heater_is_not_fouled(load, line):
    plant, readings, needed = heater(line, LOADS[load])
    analysis = twin.analyze(plant, readings)
    frame = analysis.frame()
    assert rules(analysis) == []
    assert (frame.status[needed < 0.85] == "ok").mean() < 0.1
    assert any("condensate line" in reason for reason in frame.reason)
    assert not any("condensate line" in reason for reason in frame.reason[needed > 1.1])


def test_a_stated_condensate_pressure_marks_every_flooded_row():
    plant, readings, needed = heater(2e5, lambda age: 0.35 + 0 * age)
    assert needed.max() < 1
    assert set(screened(with_keys(plant, {"hot.condensate_pressure": "2 bar"}), readings)[1]) == {"unsolved"}


@pytest.mark.parametrize("controlled", [True, False])
def test_a_steam_heater_that_fouls_is_not_taken_as_flooded(controlled):
    def load(age):
        return 0.8 + 0.15 * np.cos(2 * np.pi * age)

    plant, readings, _ = heater(1e5 if controlled else 3e5, load, lambda age: 2e-5 * np.maximum(age - 5, 0), controlled)
    analysis = twin.analyze(plant, readings)
    assert "fouling" in rules(analysis)
    assert not any("condensate line" in reason for reason in analysis.frame().reason)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_what_is_learned_does_not_depend_on_the_batches(exchanger, seed):
    random = np.random.default_rng(seed)
    fast = stepping(exchanger, MINUTE, 30 * MINUTE, MINUTE)[0]
    fast.series["cold_out_temperature"].values[random.random(900) < 0.3] = np.nan
    fast.series["cold_in_temperature"].values[[0, 300, 301, 302, 640]] = 0
    for plant, readings in [(exchanger, fast), heater(2e5, LOADS["each night"])[:2]]:
        cuts = [*random.integers(1, 900, 25), *range(1, 5), *range(295, 335)]
        (whole, expected), (pieces, found) = screened(plant, readings), screened(plant, readings, cuts)
        assert list(found) == list(expected)
        assert (settling_time(plant, pieces), pieces.line.level) == pytest.approx(
            (settling_time(plant, whole), whole.line.level), nan_ok=True
        )


CHILLER = """
name = "CH-1"
kind = "exchanger"
area = "165 m2"
hot = { fluid = "water", phase = "condensing", saturation_temperature = "35.5 degC" }
cold = { fluid = "water", flow = "78 kg/s", in_temperature = "28 degC", out_temperature = "34 degC" }
"""
CHILLER_SIGNALS = ("hot_saturation_temperature", "cold_flow", "cold_in_temperature", "cold_out_temperature")


@pytest.mark.parametrize("idle", [24.0, 28.0, 31.0])
def test_a_chiller_whose_pump_runs_through_the_night_is_off_then(idle):
    """`idle` is where the refrigerant's temperature comes to rest."""
    plant = parse_plant(CHILLER, "plant")
    readings = steady(plant, 6, CHILLER_SIGNALS, step=HOUR, noise=0.3)
    night = np.arange(6 * 24) % 24 >= 14
    readings.series["hot_saturation_temperature"].values[night] += idle - 35.5
    readings.series["cold_out_temperature"].values[night] -= 5.9
    analysis = twin.analyze(plant, readings)
    assert list(analysis.frame().status == "off") == list(night)
    assert (analysis.frame().status[~night] == "ok").mean() > 0.9
    assert rules(analysis) == []


def test_an_outlet_that_reads_its_inlet_is_no_stop_while_the_steam_flows(condenser):
    readings = steady(condenser, 2, CONDENSER, step=HOUR)
    readings.series["coolant_out_temperature"].values[24:] = readings.series["coolant_in_temperature"].values[24:]
    assert "off" not in screened(condenser, readings)[1]


def test_a_lost_reading_does_not_end_a_stop_that_only_the_heat_shows(exchanger):
    readings = steady(exchanger, 1, [name for name in EXCHANGER if name != "hot_flow"], step=HOUR)
    series = readings.series
    series["hot_out_temperature"].values[12:] = series["hot_in_temperature"].values[12:] - 0.9
    series["cold_out_temperature"].values[12:] = series["cold_in_temperature"].values[12:]
    series["cold_out_temperature"].values[18] = np.nan
    assert set(screened(exchanger, readings)[1][12:]) == {"off"}


@pytest.mark.parametrize(("period", "ramp", "lag"), [(30, 8, 0.5), (240, 8, 12)])
def test_a_load_that_changes_over_some_minutes_teaches_the_settling_time_too(period, ramp, lag):
    """All in minutes. No row differs from the one before by a step."""
    plant, levels = parse_plant(CHILLER, "plant"), np.resize([35.5, 32.0, 36.0, 31.5], 24)
    course = np.convolve(np.pad(np.repeat(levels, period), (ramp - 1, 0), "edge"), np.ones(ramp) / ramp, "valid")
    inputs = {"hot_saturation_temperature": course}
    readings = steady(plant, len(course) * MINUTE / DAY, CHILLER_SIGNALS, step=MINUTE, inputs=lambda _: inputs)
    outlet, kept = plant.rating(inputs).outputs["cold_out_temperature"], np.exp(-1 / lag)
    left = lfilter([-kept, kept], [1, -kept], outlet - outlet[0])
    readings.series["cold_out_temperature"].values[:] += left
    rows, ok = np.arange(len(left)), screened(plant, readings)[1] == "ok"
    learned, after_ramp = rows > len(rows) // 3, rows % period >= ramp
    assert ok[learned].mean() > 0.6
    assert np.abs(left[ok & learned & after_ramp]).max() < 0.3
