"""No cleaning, forecast or date rests on a figure that the fit's interval covers, or that has another cause."""

from dataclasses import replace

import numpy as np
import pytest

import twin
from tests.made import BASELINE, CONDENSER, EXCHANGER, simulated, steady
from tests.planning.synthetic import RESISTANCE, START, day_of, exchanger, fouling_of, results_of, true_costs
from twin.base.readings import DAY, HOUR
from twin.base.results import Alert, Results
from twin.planning.cost.advice import advise
from twin.planning.outlook import outlook
from twin.planning.printing import outlook_text
from twin.simulation import SensorFault

NARROW = 0.005 * RESISTANCE


def planned(times, fouling, sigma=NARROW, plant=None, alerts=(), **numbers):
    numbers["fouling.sigma"] = np.broadcast_to(sigma, len(times))
    return outlook(plant or exchanger(), results_of(times, fouling, **numbers), alerts=alerts)


def during(times, first, last):
    return (day_of(times) >= first) & (day_of(times) < last)


def cleaned(found):
    return [day_of(each.time) for each in found.cleanings]


def clean_unit(days):
    return fouling_of(lambda t: 0 * t, days)


def alert(rule):
    return Alert(START, None, "E-1", "", "", rule, "process", "warning", "", rule)


def test_a_rise_within_a_widening_interval_gets_no_date_and_the_same_rise_beyond_it_does():
    times, fouling = fouling_of("linear", 100, onset=30)
    covered = planned(times, fouling, NARROW + 0.6 * 3e-6 * np.maximum(day_of(times) - 30, 0))
    assert covered.summary()["verdict"] == "too_little_data"
    assert "no more than its interval covers" in covered.message
    assert planned(times, fouling).summary()["verdict"] == "clean"


def test_a_flat_figure_with_a_very_wide_interval_does_not_clear_the_unit():
    times, fouling = clean_unit(60)
    assert planned(times, fouling, np.where(day_of(times) > 30, 4e-4, NARROW)).summary()["verdict"] == "too_little_data"
    assert planned(times, fouling, np.where(day_of(times) < 30, 4e-4, NARROW)).summary()["verdict"] == "not_fouling"


def test_a_loss_that_the_interval_covers_is_not_quoted():
    times, fouling = clean_unit(30)
    text = outlook_text(planned(times, fouling + 1e-4, 1e-4, loss_per_day=np.full(len(times), 77.0)))
    assert "none that the readings can tell from zero" in text
    assert "77" not in text


def test_a_fall_within_the_interval_of_a_new_load_is_no_cleaning():
    times, fouling = fouling_of("linear", 140, (100,))
    later = during(times, 100, 140)
    assert cleaned(planned(times, fouling, np.where(later, 2e-4, NARROW))) == []
    assert cleaned(planned(times, fouling, 2e-4, hot_in_temperature=np.where(later, 40.0, 90.0))) == []


def test_an_error_that_all_days_share_hides_no_cleaning():
    assert cleaned(planned(*fouling_of("linear", 140, (100,)), 2e-4)) == pytest.approx([100], abs=0.1)


@pytest.mark.slow
def test_a_season_of_poor_figures_does_not_bend_the_forecast():
    times, fouling = fouling_of("linear", 200)
    summer = np.clip(np.minimum(day_of(times) - 80, 185 - day_of(times)) / 15, 0, 1)
    found = planned(times, fouling - 5e-4 * summer, NARROW + 4e-4 * summer)
    assert cleaned(found) == []
    assert found.first_due.forecast.likeliest.ahead(np.array([30.0]))[0] == pytest.approx(3e-6 * 230, rel=0.03)


def test_the_forecast_starts_as_wide_as_the_fit_and_its_dates_move_only_with_what_is_not_shared():
    times, fouling = fouling_of("linear", 70)
    narrow, shared, growing = (planned(times, fouling, s).first_due for s in (NARROW, 5e-5, 5e-5 * day_of(times) / 70))
    for section in (shared, growing):
        _, low, high = section.forecast.band(np.zeros(1))
        assert high[0] - low[0] == pytest.approx(2 * 1.96 * 5e-5, rel=0.25)
    assert np.ptp(shared.advice.due_range) == pytest.approx(np.ptp(narrow.advice.due_range), rel=0.05)
    assert np.ptp(growing.advice.due_range) > 1.5 * np.ptp(narrow.advice.due_range)


@pytest.mark.slow
@pytest.mark.parametrize("step", [3e-4, -3e-4])
@pytest.mark.parametrize("days", [5, 30])
def test_what_comes_and_goes_at_once_is_no_cleaning_and_hides_none(step, days):
    times, fouling = fouling_of("linear", 200, (150,))
    found = planned(times, fouling + step * during(times, 70.3, 70.3 + days))
    assert cleaned(found) == pytest.approx([150], abs=0.1)
    assert found.first_due.forecast.likeliest.usual_rate == pytest.approx(3e-6, rel=0.03)


def test_the_removal_of_a_sudden_blockage_counts_once_it_is_listed():
    times, fouling = clean_unit(100)
    fouling += 3e-4 * during(times, 50, 75)
    unlisted = planned(times, fouling)
    assert (cleaned(unlisted), unlisted.summary()["verdict"]) == ([], "not_fouling")
    assert "list it under [[cleanings]]" in unlisted.notes[0]
    (found,) = planned(times, fouling, plant=replace(exchanger(), cleanings=((START + 75 * DAY, ""),))).cleanings
    assert found.recovered == pytest.approx(3e-4, rel=0.05)


def test_a_weekly_log_of_fast_growth_is_no_jump():
    times, fouling = (each[:: 24 * 7] for each in fouling_of("asymptotic", 150, noise=2e-6))
    assert planned(times, fouling).summary()["law"] == "asymptotic"


def test_a_step_that_stays_gives_no_rate_and_no_date():
    times, fouling = clean_unit(100)
    found = planned(times, fouling + 3e-4 * during(times, 60, 100))
    assert found.next_cleaning is None
    assert "came at once" in found.message


@pytest.mark.slow
@pytest.mark.parametrize("row", [20, 45, 58, 59])
@pytest.mark.parametrize("error", [4e-4, -4e-4])
def test_one_bad_day_in_a_daily_log_moves_no_date(row, error):
    times, fouling = (each[::24].copy() for each in fouling_of("linear", 60, noise=4e-6))
    sound = planned(times, fouling)
    fouling[row] += error
    found = planned(times, fouling)
    assert cleaned(found) == []
    assert day_of(found.next_cleaning) == pytest.approx(day_of(sound.next_cleaning), abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("baseline", [BASELINE, None])
@pytest.mark.parametrize("days", [50, 58, 70, 120])
def test_air_that_leaks_in_slowly_is_no_growth_and_its_end_no_cleaning(condenser, days, baseline):
    def planned_with(subcooling):
        def state(age):
            leak = np.clip((age - 40) / 30, 0, 1) * (age < 80)
            return {"fouling": 1e-4 * leak, "subcooling": condenser.parameters["subcooling"] + subcooling * leak}

        readings = steady(condenser, days, (*CONDENSER, "condensate_temperature"), step=2 * HOUR, state=state)
        return twin.analyze(condenser, readings, baseline).outlook

    assert planned_with(0.0).first_due.law or days != 70
    found = planned_with(5.0)
    assert (cleaned(found), found.first_due.law) == ([], None)
    assert any("a cleaning does not cure" in note for note in found.notes) or days != 70


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("signal", "size"), [("hot_out_temperature", 2.0), ("cold_out_temperature", -2.0)])
def test_a_drifting_thermometer_feigns_neither_growth_nor_a_cleaning_on_any_day(signal, size, seed):
    plant, faults = exchanger(), (SensorFault(signal, "drift", day=20, size=size, days=120),)
    readings = simulated(plant, 110, interval=2 * HOUR, signals=EXCHANGER, faults=faults, seed=seed)
    results = twin.analyze(plant, readings, BASELINE).results
    for end in range(40 * 12, len(results.times), 5 * 12):
        numbers = {name: column[:end] for name, column in results.numbers.items()}
        found = outlook(plant, Results(results.times[:end], {}, numbers))
        assert (cleaned(found), found.first_due.law) == ([], None)


def test_a_plan_never_calls_a_unit_not_fouling_while_its_fouling_alert_stands():
    times, fouling = clean_unit(60)
    found = planned(times, fouling + 3e-4, alerts=[alert("fouling")])
    assert found.summary()["verdict"] == "too_little_data"
    assert found.message.startswith("The fouling alert stands")
    cleared = planned(times, fouling + 3e-4, alerts=[replace(alert("fouling"), cleared=START + DAY)])
    assert cleared.summary()["verdict"] == "not_fouling"


@pytest.mark.slow
def test_the_share_of_the_interval_that_grows_with_the_deposit_does_not_discount_the_latest_days():
    times, fouling = fouling_of(lambda age: RESISTANCE * -np.expm1(-age / 14), 33, onset=10)
    growing, plain = (planned(times, fouling, sigma) for sigma in (np.hypot(NARROW, 0.075 * fouling), NARROW))
    courses = [each.sections[0].forecast.likeliest.ahead(np.array([0.0, 30.0])) for each in (growing, plain)]
    assert courses[0] == pytest.approx(courses[1], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_step_during_a_stop_is_no_growth_but_growth_through_a_gap_is(seed):
    times, growing = fouling_of(lambda t: 1.2e-6 * t, 400, seed=seed)
    kept = ~during(times, 100, 380 - 25 * seed).astype(bool)
    stepped = fouling_of(lambda t: 4e-4 * (t > 200), 400, seed=seed)[1]
    found = planned(times[kept], stepped[kept])
    assert (found.next_cleaning, "came at once" in found.message) == (None, True)
    assert planned(times[kept], growing[kept]).summary()["verdict"] == "clean"


@pytest.mark.slow
@pytest.mark.parametrize("days_to_settle", [0.3, 1.5, 3])
@pytest.mark.parametrize("age", [12, 16, 40])
def test_a_jump_is_never_taken_for_a_deposit_that_levels_off(days_to_settle, age):
    found = planned(*fouling_of(lambda t: -4e-4 * np.expm1(-t / days_to_settle), 60 + age, onset=60))
    assert found.summary()["verdict"] == "too_little_data"


@pytest.mark.parametrize(("status", "verdict"), [("bad_data", "too_little_data"), ("off", "not_fouling")])
def test_old_figures_clear_a_unit_only_if_it_has_stood_still_since(status, verdict):
    times, fouling = clean_unit(100)
    unseen = day_of(times) > 40
    results = results_of(times, np.where(unseen, np.nan, fouling))
    results.text["status"][unseen] = status
    assert outlook(exchanger(), results).summary()["verdict"] == verdict


def test_growth_is_not_carried_on_for_longer_than_it_was_watched():
    times, fouling = fouling_of("linear", 150)
    old, recent = (planned(times, np.where(day_of(times) < last, fouling, np.nan)) for last in (40, 125))
    assert "last fouling figure is of 2025-02-09" in old.message
    assert recent.summary()["verdict"] == "clean"


def test_no_plan_says_now_while_its_range_reaches_never(monkeypatch):
    history = fouling_of("linear", 200)
    assert planned(*history).message.startswith("Clean now")
    monkeypatch.setattr("twin.planning.outlook.advise", lambda *given: replace(advise(*given), due_range=(0.0, None)))
    assert planned(*history).next_cleaning is None


@pytest.mark.slow
@pytest.mark.parametrize(("period", "logged"), [(1, True), (3, True), (6, True), (2, False), (3, False), (5, False)])
def test_a_unit_that_is_cleaned_every_few_days_gets_its_interval(period, logged):
    cleanings = np.arange(1, 12) * period + 0.4
    law = lambda t: 3e-4 * t / period  # noqa: E731
    plant = exchanger(f"energy_price = 40\ncleaning_cost = {100 * period}")
    listed = tuple((START + round(day * DAY), "") for day in cleanings if logged)
    found = planned(*fouling_of(law, 12 * period, cleanings, noise=4e-6), plant=replace(plant, cleanings=listed))
    slow = true_costs(plant, lambda t: law(t / 20), 2000 * period, longest=200)
    assert found.summary()["interval_days"] == pytest.approx((np.argmin(slow) + 1) / 20, rel=0.1)
    assert found.cleanings[-2].recovered == pytest.approx(3e-4, rel=0.1)
