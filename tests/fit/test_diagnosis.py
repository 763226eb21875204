"""Sensors that fail while the plant fouls, and readings that come and go."""

import re

import numpy as np
import pandas as pd
import pytest

import twin
from tests.made import BASELINE, CONDENSER, EXCHANGER, changed, simulated
from twin.base.readings import HOUR
from twin.simulation import Cleaning, Fouling, SensorFault


@pytest.fixture(scope="module")
def fouling(exchanger):
    story = {"fouling": (Fouling(day=11, loss=0.25, days=50),), "cleanings": (Cleaning(20),)}
    readings = simulated(exchanger, 60, interval=HOUR, signals=EXCHANGER, seed=4, **story)
    return readings, twin.analyze(exchanger, readings, BASELINE)


def stepped(plant, readings, signal, by):
    return changed(readings, signal, lambda age, v: v + (age > 28.3) * by * plant.uncertainty(signal).at(v))


def assert_named_and_corrected(analysis, sound, signal):
    assert [(a.signal, a.cleared) for a in analysis.alerts if a.kind == "sensor"] == [(signal, None)]
    days, true = (each.frame()[["fouling", "fouling.sigma"]].resample("D").median() for each in (analysis, sound))
    assert not ((days.fouling - true.fouling).abs() > 1.96 * days["fouling.sigma"]).any()
    assert days.fouling.iloc[-1] == pytest.approx(true.fouling.iloc[-1], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("signal", "by"), list(zip(EXCHANGER, (4, -6, 6, -4, 6, -6), strict=True)))
def test_a_sensor_that_steps_on_a_fouling_plant_is_named(exchanger, fouling, signal, by):
    readings, sound = fouling
    analysis = twin.analyze(exchanger, stepped(exchanger, readings, signal, by), sound.baseline)
    assert_named_and_corrected(analysis, sound, signal)


@pytest.mark.slow
def test_a_sensor_that_steps_at_a_cleaning_is_named(exchanger):
    story = {"fouling": (Fouling(day=12, loss=0.2, days=20),), "cleanings": (Cleaning(35),)}
    faults = (SensorFault("hot_out_temperature", "step", day=35, size=3),)
    readings = simulated(exchanger, 55, interval=HOUR, signals=EXCHANGER, seed=1, faults=faults, **story)
    alerts = twin.analyze(exchanger, readings, BASELINE).alerts
    assert [alert.signal for alert in alerts if alert.kind == "sensor"] == ["hot_out_temperature"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [6, 15])
def test_a_meter_that_steps_at_a_cleaning_does_not_lose_to_a_thermometer_that_would_be_far_off(exchanger, seed):
    story = {"fouling": (Fouling(day=15, loss=0.25, days=20),), "cleanings": (Cleaning(33),), "seed": seed}
    faults = (SensorFault("hot_flow", "step", day=33, size=-0.12, relative=True),)
    readings = simulated(exchanger, 50, interval=HOUR, signals=exchanger.model.usual_sensors, faults=faults, **story)
    alerts = twin.analyze(exchanger, readings, "2025-01-01/2025-01-15").alerts
    assert [alert.signal for alert in alerts if alert.kind == "sensor"] == ["hot_flow"]


@pytest.mark.slow
def test_a_meter_that_reads_low_does_not_lose_to_one_that_would_read_high(condenser):
    """The heat balance is the same for both, and only the fouling's course tells them apart."""
    faults = (SensorFault("steam_flow", "drift", day=12, size=-0.12, relative=True, days=15),)
    readings = simulated(condenser, 42, signals=CONDENSER, faults=faults, seed=1)
    (alert,) = (alert for alert in twin.analyze(condenser, readings, BASELINE).alerts if alert.kind == "sensor")
    assert alert.signal in ("", "steam_flow")
    assert "the steam flow" in alert.message[:60]


@pytest.mark.slow
def test_an_output_that_comes_and_goes_loses_no_evidence(exchanger, fouling):
    readings, sound = fouling
    readings = stepped(exchanger, readings, "hot_flow", 5)
    readings = changed(readings, "cold_out_temperature", lambda age, v: np.where(age % 2 < 0.2, np.nan, v))
    assert_named_and_corrected(twin.analyze(exchanger, readings, sound.baseline), sound, "hot_flow")


@pytest.mark.slow
def test_a_sound_sensor_whose_error_would_cancel_the_fouling_of_one_section_is_not_blamed():
    plant = twin.load("cement-orc")
    lacking = ("kiln.gas_pressure_drop", "cooler.oil_out_temperature")
    story = {
        "signals": tuple(name for name in plant.model.usual_sensors if name not in lacking),
        "fouling": (Fouling("cooler", day=15, loss=0.25, days=25),),
        "faults": (SensorFault("oil_out_temperature", "drift", day=18, size=5.5, days=20),),
    }
    analysis = twin.analyze(plant, simulated(plant, 40, interval=HOUR, seed=11, **story), "2025-01-01/2025-01-15")
    assert [alert.signal for alert in analysis.alerts if alert.kind == "sensor"] == ["oil_out_temperature"]
    assert [(alert.section, alert.cleared) for alert in analysis.alerts if alert.rule == "fouling"] == [
        ("cooler", None)
    ]


@pytest.mark.slow
def test_a_drift_that_is_still_too_slight_for_a_sensor_alert_raises_no_fouling_alert(condenser):
    faults = (SensorFault("coolant_out_temperature", "drift", day=18, size=-1.61, days=20),)
    readings = simulated(
        condenser, 30, interval=HOUR // 2, signals=condenser.model.usual_sensors, seed=24, faults=faults
    )
    alerts = twin.analyze(condenser, readings, "2025-01-01/2025-01-15").alerts
    assert [(alert.rule, alert.signal) for alert in alerts] == [("sensor", "coolant_out_temperature")]


@pytest.mark.parametrize(("signal", "share"), [("cold_flow", 0.45), ("hot_flow", 2.0)])
@pytest.mark.slow
def test_a_meter_that_is_grossly_wrong_is_named_with_its_error(exchanger, fouling, signal, share):
    readings, sound = fouling
    wrong = changed(readings, signal, lambda age, v: np.where(age > 45, share * v, v))
    analysis = twin.analyze(exchanger, wrong, sound.baseline)
    assert_named_and_corrected(analysis, sound, signal)
    (message,) = (alert.message for alert in analysis.alerts if alert.kind == "sensor")
    assert float(re.search(r"reads about (\d+) %", message)[1]) == pytest.approx(100 * abs(share - 1), rel=0.05)


def test_no_sound_sensor_is_blamed_for_a_meter_that_reads_half_after_a_gap(shared):
    """An inlet thermometer's error would explain the readings too, and leave the plant as clean as before the gap."""
    case = shared / "new-cases" / "meter-reads-half"
    log = pd.read_csv(case / "data.csv.gz")
    analysis = twin.analyze(case / "plant.toml", log[log.iloc[:, 0] < "2025-06-03"], "2025-05-03/2025-05-17")
    (alert,) = analysis.alerts
    assert alert.signal in ("", "cold_flow")
    assert alert.message.index("cold flow") < 60
