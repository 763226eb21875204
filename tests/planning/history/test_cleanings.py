from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.planning.synthetic import LAWS, RESISTANCE, START, day_of, fouling_of, hours_of
from twin.base.readings import DAY
from twin.planning.forecast.forecast import NoForecast, forecast
from twin.planning.history.cleanings import read_history
from twin.planning.history.summary import Uncertainty, daily, hourly


def days_found(hours, **options):
    return [day_of(cleaning.time) for cleaning in read_history(hours, RESISTANCE, **options).cleanings]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("period", [7, 14, 60])
def test_cleanings_are_found_to_the_hour_with_what_they_recovered(law, period):
    cleanings = period * np.arange(1, 5) + 0.4
    hours = hours_of(lambda t: LAWS[law](t * 60 / period), 5 * period, tuple(cleanings))
    found = read_history(hours, RESISTANCE).cleanings
    assert [day_of(each.time) for each in found] == pytest.approx(cleanings, abs=0.05)
    assert found[1].recovered == pytest.approx(LAWS[law](60), rel=0.35 if period == 7 else 0.2)


def test_a_partial_cleaning_recovers_its_share():
    times, fouling = fouling_of("linear", 150)
    (found,) = read_history(hourly(times, fouling - 1.2e-4 * (day_of(times) > 100)), RESISTANCE).cleanings
    assert found.recovered_share == pytest.approx(0.4, abs=0.03)


def test_a_cleaning_in_a_gap_is_placed_between_its_ends():
    times, fouling = fouling_of("linear", 200, (100,))
    fouling[(day_of(times) > 90) & (day_of(times) < 130)] = np.nan
    (found,) = read_history(hourly(times, fouling), RESISTANCE).cleanings
    assert [day_of(t) for t in (found.earliest, found.time, found.latest)] == pytest.approx([90, 110, 130], abs=0.1)


def test_a_cleaning_shows_within_half_a_day():
    assert days_found(hours_of("linear", 100.5, (100,))) == pytest.approx([100], abs=0.05)
    assert days_found(hours_of("linear", 100.1, (100,))) == []


@pytest.mark.parametrize("listed", [97, 100, 103])
def test_a_listed_cleaning_wins_and_its_wrong_date_does_not_spoil_the_forecast(listed):
    hours = hours_of("linear", 140, (100,))
    (found,) = read_history(hours, RESISTANCE, listed=[START + listed * DAY]).cleanings
    assert (day_of(found.time), found.listed) == (listed, True)
    assert found.recovered == pytest.approx(3e-4, rel=0.06)
    assert forecast(hours, [found], RESISTANCE, hours.days[-1]).likeliest.rate == pytest.approx(3e-6, rel=0.05)


def test_a_listed_cleaning_that_did_nothing_is_kept_beside_those_found():
    found = read_history(hours_of("linear", 140, (100,)), RESISTANCE, listed=[START - DAY, START + 50 * DAY]).cleanings
    assert [each.listed for each in found] == [True, True, False]
    assert found[0].recovered is None
    assert abs(found[1].recovered) < 1.5e-5


@pytest.mark.parametrize(("first", "last", "step"), [(50, 53, 3e-4), (50, 52, -3e-4), (50, 200, -3e-4)])
def test_spikes_dips_and_a_sensor_step_in_a_clean_unit_are_no_cleanings(first, last, step):
    times, fouling = fouling_of(lambda t: 0 * t, 100)
    assert days_found(hourly(times, fouling + step * ((day_of(times) >= first) & (day_of(times) < last)))) == []


def test_a_flow_step_that_the_model_misjudges_is_no_cleaning_but_a_cleaning_with_one_is():
    times, fouling = fouling_of("linear", 100)
    slow = day_of(times) < 60
    flow = daily(hourly(times, np.log(np.where(slow, 26.0, 44.0)) / 0.3))
    interval = Uncertainty(daily(hourly(times, np.full(len(times), 0.045 * RESISTANCE))), [flow])
    misjudged = hourly(times, fouling + 0.1 * RESISTANCE * slow)
    assert len(days_found(misjudged)) == 1
    assert days_found(misjudged, uncertainty=interval) == []
    assert days_found(hours_of("asymptotic", 100, (60,)), uncertainty=interval) == pytest.approx([60], abs=0.05)


@pytest.mark.parametrize("memory", [0.0, 0.8, 0.95])
def test_a_year_of_swinging_noise_has_no_cleaning_and_no_forecast(memory):
    for seed in range(20):
        shocks = np.random.default_rng(seed).normal(0, 0.015 * RESISTANCE, 365)
        hours = hourly(START + np.arange(365) * DAY, lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks))
        assert days_found(hours) == []
        assert isinstance(forecast(hours, [], RESISTANCE, hours.days[-1]), NoForecast)


def test_fouling_that_a_drifting_meter_feigned_until_it_was_set_aside_is_no_cleaning():
    times, fouling = fouling_of("linear", 120, (80,), onset=40, quiet=500)
    closure = daily(hourly(times, np.clip((day_of(times) - 40) / 300, 0, 0.15)))
    assert len(days_found(hourly(times, fouling))) == 1
    assert days_found(hourly(times, fouling), closures=[closure]) == []
    assert len(days_found(hours_of("linear", 200, (150,)), closures=[closure])) == 1


@pytest.mark.parametrize("seed", range(3))
def test_any_steps_spikes_and_gaps_give_cleanings_in_order_and_a_verdict(seed):
    random = np.random.default_rng(seed)
    for _ in range(15):
        days = int(random.choice([2, 6, 20, 60]))
        times, fouling = fouling_of("linear", days, noise=random.choice([0, 1e-5]))
        for first in random.uniform(0, days, random.integers(8)):
            during = (day_of(times) >= first) & (day_of(times) < first + random.choice([0.3, 2, 9, 99]))
            fouling += np.where(during, random.choice([-2e-4, -1e-4, 2e-4, 4e-4, 1e-2, np.nan]), 0.0)
        every = random.choice([1, 12, 24, 170])
        hours, cleanings, _ = read_history(hourly(times[::every], fouling[::every]), RESISTANCE)
        assert all(each.earliest < each.time < each.latest for each in cleanings)
        assert all(one.latest <= later.earliest for one, later in pairwise(cleanings))
        found = forecast(hours, cleanings, RESISTANCE, times[-1] / DAY)
        assert isinstance(found, NoForecast) or np.isfinite(found.band(np.array([30.0]))).all()


def test_two_high_days_at_the_start_are_no_deposit():
    times, fouling = fouling_of(lambda t: 0 * t, 30)
    assert days_found(hourly(times, fouling + 3e-4 * (day_of(times) < 2))) == []
