import numpy as np
import pytest

from tests.planning.synthetic import LAWS, RESISTANCE, START, fouling_of, hours_of
from twin.base.readings import DAY
from twin.planning.forecast.forecast import forecast
from twin.planning.history.cleanings import read_history
from twin.planning.history.summary import hourly

MONTH = np.array([30.0])


def forecast_of(hours):
    return forecast(hours, read_history(hours, RESISTANCE).cleanings, RESISTANCE, hours.days[-1])


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("onset", [0, 33])
def test_each_law_is_recognised_and_carried_on(law, onset):
    found = forecast_of(hours_of(law, 120 + onset, onset=onset))
    middle, low, high = found.band(MONTH)
    assert found.law == law
    assert found.likeliest.age == pytest.approx(120, abs=1.5)
    assert middle[0] == pytest.approx(LAWS[law](150), rel=0.015)
    assert low[0] < LAWS[law](150) < high[0]


def test_a_young_cycle_takes_its_law_rate_and_quiet_start_from_earlier_ones():
    found = forecast_of(hours_of("asymptotic", 203, (100, 200), quiet=12))
    assert found.law == "asymptotic"
    assert found.likeliest.quiet == pytest.approx(12, abs=1)
    assert found.band(MONTH)[0][0] == pytest.approx(LAWS["asymptotic"](21), rel=0.05)


def test_a_cycle_that_fouls_faster_than_earlier_ones_is_believed():
    times, fouling = fouling_of("linear", 230, (100, 200))
    found = forecast_of(hourly(times, fouling * np.where(times >= START + 200 * DAY, 2, 1)))
    assert found.likeliest.rate == pytest.approx(6e-6, rel=0.05)


def test_a_history_that_begins_half_way_to_its_asymptote_gives_the_whole_cycle():
    course = forecast_of(hours_of("asymptotic", 150, onset=-40)).likeliest
    assert course.start + course.usual_cycle(50.0)[0] == pytest.approx(LAWS["asymptotic"](50), rel=0.03)


def test_two_weeks_give_a_forecast_with_a_wider_interval_than_four_months():
    def width(days):
        _, low, high = forecast_of(hours_of("linear", 30 + days, onset=30)).band(MONTH)
        return high[0] - low[0]

    assert width(14) > 1.5 * width(120)


def test_with_less_it_says_how_much_more_is_needed():
    found = forecast_of(hours_of("asymptotic", 38, onset=30))
    assert found.verdict == "too_little_data"
    assert "6 more days" in found.reason


def test_a_unit_that_has_stopped_fouling_since_its_cleaning_gets_no_forecast():
    assert forecast_of(hours_of("linear", 200, (100,), quiet=500)).verdict == "not_fouling"


def test_a_slow_slight_drift_is_not_fouling():
    assert forecast_of(hours_of(lambda t: 0.03 * RESISTANCE * t / 365, 365)).verdict == "not_fouling"


@pytest.mark.slow
def test_the_interval_holds_when_the_fouling_wanders():
    held = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        fouling = np.cumsum(random.normal(3e-6, 5e-6, 150)) + random.normal(0, 5e-6, 150)
        _, low, high = forecast_of(hourly(START + np.arange(120) * DAY, fouling[:120])).band(MONTH)
        held.append(low[0] < fouling[-1] < high[0])
    assert np.mean(held) >= 0.85


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        ("accelerating", lambda t: 4e-8 * t**2),
        ("accelerating", lambda t: 3e-10 * t**3),
        ("exponential", lambda t: 2e-5 * np.expm1(t / 35)),
    ],
)
def test_fouling_that_speeds_up_after_an_induction_period_is_carried_on(law, truth):
    found = forecast_of(hours_of(truth, 140, onset=40 * (law == "accelerating")))
    due = truth(170 - 40 * (law == "accelerating"))
    middle, low, high = found.band(MONTH)
    assert found.law == law
    assert middle[0] == pytest.approx(due, rel=0.05)
    assert low[0] < due < high[0]


def test_an_induction_period_that_outlasts_the_last_one_may_end_any_day():
    found = forecast_of(hours_of("linear", 130, (100,), quiet=45))
    _, low, high = found.band(MONTH)
    assert low[0] < 0 < LAWS["linear"](15) < high[0]
