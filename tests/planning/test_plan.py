import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.declaration import Output
from models.quantities import POWER
from tests.planning.synthetic import LAWS, PRICES, START, day_of, exchanger, fouling_of, results_of, true_costs
from twin.base.errors import InputError
from twin.base.periods import iso
from twin.base.readings import DAY, HOUR
from twin.base.results import Results
from twin.planning.cost.advice import advise
from twin.planning.cost.pricing import Prices
from twin.planning.forecast.forecast import Forecast
from twin.planning.forecast.laws import Trajectory
from twin.planning.outlook import outlook
from twin.planning.printing import outlook_text
from twin.plant.losses import daily_worth, loss_per_day, missing_prices, payback
from twin.plant.plant_file import example_names, example_text, load, with_keys
from twin.plant.terms import Terms, terms_of


def planned(economics=PRICES, law="linear", days=60, **options):
    return outlook(exchanger(economics), results_of(*fouling_of(law, days, **options)))


def test_a_cleaning_logged_after_the_last_reading_ends_the_old_date_unless_it_is_in_the_future():
    results = results_of(*fouling_of("linear", 300))

    def with_cleaning(time):
        return outlook(with_keys(exchanger(), {"cleanings": [{"time": time}]}), results)

    done = with_cleaning(iso(START + 302 * DAY))
    assert (done.next_cleaning, done.first_due.fouling, done.first_due.unseen_cleaning) == (
        None,
        None,
        START + 302 * DAY,
    )
    assert "no fouling figure since the last cleaning" in outlook_text(done)
    assert with_cleaning("2999-01-01").summary()["sections"][0]["overdue"]


@pytest.mark.parametrize(("day", "is_doubted"), [(100, False), (98, False), (60, True)])
def test_a_logged_cleaning_that_the_readings_do_not_show_is_doubted(day, is_doubted):
    plant = with_keys(exchanger(), {"cleanings": [{"time": iso(START + day * DAY)}]})
    notes = outlook(plant, results_of(*fouling_of("linear", 140, cleanings=(100,), noise=2e-5))).notes
    assert any("show no fall" in note for note in notes) == is_doubted


@given(st.floats(0.1, 100), st.floats(1e3, 1e5))
def test_a_loss_that_grows_evenly_is_cleaned_at_the_square_root_of_2c_over_a(a, cost):
    course = Trajectory(level=0.0, rate=a, age=0.0, usual_rate=a)
    ahead = Forecast(0.0, "linear", course, course, np.zeros(1))
    advice = advise(ahead, Prices(np.array([0.0, 1.0]), np.array([0.0, 1.0])), Terms(cost, usual_interval=10.0))
    assert advice.interval == pytest.approx(np.sqrt(2 * cost / a), rel=0.004)
    assert advice.due == pytest.approx(np.sqrt(2 * cost / a), rel=0.004)
    assert advice.cost_per_day == pytest.approx(np.sqrt(2 * cost * a), rel=1e-4)
    assert advice.saving_per_year == pytest.approx(
        365.25 * (cost / 10 + 5 * a - np.sqrt(2 * cost * a)), rel=1e-3, abs=5
    )
    assert advice.cost_of_waiting_a_month == pytest.approx(a * 30**2 / 2, abs=0.004 * 30 * advice.cost_per_day)


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
def test_the_plan_costs_within_one_percent_of_the_best_found_by_brute_force(law):
    costs = true_costs(exchanger(), law, longest=200)
    for seed, history in enumerate([{"days": 90}, {"days": 110, "onset": 30}, {"days": 150, "cleanings": (60, 130)}]):
        summary = planned(law=law, seed=seed, noise=2e-5, **history).summary()
        assert summary["law"] == law
        assert costs[round(summary["interval_days"]) - 1] <= 1.01 * costs.min()
        assert summary["cost_per_day"] == pytest.approx(costs.min(), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "truth"),
    [
        ('downtime = "2 d"\ndowntime_cost = 100', {"cleaning": 12_800, "downtime": 2}),
        ('left_after_cleaning = "25 %"', {"left_share": 0.25}),
        ('left_after_cleaning = "2e-4 m2 K/W"', {"left": 2e-4}),
    ],
)
def test_downtime_and_what_a_cleaning_leaves_are_counted(keys, truth):
    costs, summary = true_costs(exchanger(), "linear", longest=160, **truth), planned(PRICES + keys).summary()
    assert summary["interval_days"] == pytest.approx(costs.argmin() + 1, rel=0.03)
    assert summary["cost_per_day"] == pytest.approx(costs.min(), rel=0.015)


def test_downtime_without_a_price_costs_what_the_plant_earns():
    terms = terms_of(exchanger(PRICES + 'downtime = "10 h"'), [""])
    assert terms.downtime_cost == pytest.approx(1.467 * 10 * 40, rel=0.01)


def test_the_date_counts_from_the_last_cleaning_and_lies_in_its_range():
    found = planned(days=130, cleanings=(100,))
    summary = found.summary()
    assert day_of(found.next_cleaning) == pytest.approx(100 + summary["interval_days"], abs=3)
    assert summary["next_cleaning_range"][0] < summary["next_cleaning"] < summary["next_cleaning_range"][1]


def test_an_overdue_unit_is_cleaned_now():
    found = planned(days=200)
    assert found.next_cleaning == found.as_of
    assert found.message.startswith("Clean now")
    assert found.summary()["sections"][0]["overdue"]


def test_a_low_asymptote_is_not_worth_cleaning():
    summary = planned(law=lambda t: 1.5e-4 * (1 - np.exp(-t / 20)), days=120).summary()
    assert (summary["verdict"], summary["next_cleaning"], summary["interval_days"]) == ("do_not_clean", None, None)
    assert summary["message"].startswith("Do not clean")


@pytest.mark.parametrize("cleaning_cost", [8000, 1e9])
def test_a_limit_brings_the_date_forward(cleaning_cost):
    reached = exchanger().rating({}, {"fouling": LAWS["linear"](70)}).outputs["hot_out_temperature"][0]
    limit = f'[limits.hot_out_temperature]\nhigh = "{reached} degC"\nwhy = "the seals take no more"'
    found = planned(f"energy_price = 40\ncleaning_cost = {cleaning_cost}\n{limit}")
    assert day_of(found.next_cleaning) == pytest.approx(70, abs=1)
    assert found.summary()["interval_days"] == pytest.approx(70, abs=1.5)
    assert "the seals take no more" in found.message


def test_a_limit_that_is_already_crossed_is_named():
    found = planned(PRICES + '[limits.hot_out_temperature]\nhigh = "56.5 degC"', days=90)
    assert found.message.startswith("Clean now")
    assert "hot_out_temperature is at its limit" in found.message


def test_a_limit_that_the_clean_plant_crosses_sets_no_date():
    assert planned(PRICES + '[limits.hot_out_temperature]\nhigh = "40 degC"').next_cleaning == planned().next_cleaning


def test_the_loss_is_priced_at_the_usual_loads_and_running_time():
    times, fouling = fouling_of("linear", 60)
    results = results_of(times, fouling, hot_in_temperature=np.full(len(times), 55.0))
    half_as_hot = outlook(exchanger(), results).summary()["interval_days"]
    inlets = {"hot_in_temperature": np.array([55.0, exchanger().design["hot_in_temperature"]])}
    lost = np.subtract(*(exchanger().rating(inlets, {"fouling": each}).outputs["duty"] for each in (0.0, 3e-4)))
    part_time = planned(PRICES + f"hours_per_year = {8766 * lost[0] / lost[1]}")
    assert half_as_hot == pytest.approx(part_time.summary()["interval_days"], rel=0.05)
    assert half_as_hot > 1.35 * planned().summary()["interval_days"]


def test_the_loss_since_the_cleaning_leaves_out_the_time_off():
    times, fouling = fouling_of("linear", 130, (100,))
    off = (day_of(times) >= 110) & (day_of(times) < 120)
    results = results_of(times, np.where(off, np.nan, fouling), loss_per_day=np.where(off, np.nan, 50.0))
    results.text["status"][off] = "off"
    found = outlook(exchanger(), results)
    assert (found.loss_per_day, found.loss_since_cleaning) == pytest.approx((50, 1000), rel=0.01)


def test_daily_means_give_the_plan_of_the_hours():
    times, fouling = fouling_of("asymptotic", 130, (100,))
    by_day = outlook(exchanger(), results_of(times[12::24], fouling.reshape(-1, 24).mean(axis=1)))
    assert day_of(by_day.next_cleaning) == pytest.approx(
        day_of(outlook(exchanger(), results_of(times, fouling)).next_cleaning), abs=3
    )


@pytest.mark.parametrize(
    ("economics", "law", "verdict", "words"),
    [
        ("", "linear", "no_prices", "energy_price and cleaning_cost"),
        ("energy_price = 40", "linear", "no_prices", "add cleaning_cost to [economics]"),
        ("power_price = 80\ncleaning_cost = 1", "linear", "no_prices", "add energy_price to"),
        (PRICES, lambda t: 0 * t, "not_fouling", "no clear growth"),
        (PRICES, lambda t: 0 * t + 3e-4, "not_fouling", "no clear growth"),
        (PRICES, lambda t: -3e-6 * t, "not_fouling", "no clear growth"),
        (PRICES, lambda t: np.nan * t, "too_little_data", "no fouling figure"),
    ],
)
def test_without_prices_or_fouling_there_is_a_plain_answer_and_no_date(economics, law, verdict, words):
    found = planned(economics, law)
    summary = found.summary(curves=True)
    assert summary["verdict"] == verdict
    assert [summary[key] for key in ("interval_days", "next_cleaning", "cost_per_day")] == [None] * 3
    assert words in outlook_text(found)


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 10_000))
def test_any_history_gives_plain_json_and_text(seed):
    random = np.random.default_rng(seed)
    count = int(random.choice([0, 1, 3, 6, 20, 90]))
    times = START + np.unique(random.integers(0, random.choice([5, 60, 900]) * DAY, count))
    growth = np.cumsum(random.exponential(1, len(times))) % random.choice([8, 40, 1e3])
    fouling = growth * random.choice([1e-6, 3e-5, 1e-2]) + random.normal(0, random.choice([0, 1e-5]), len(times))
    plant = replace(exchanger(), cleanings=tuple((START + int(d) * DAY, "") for d in random.integers(-5, 70, seed % 3)))
    numbers = {
        "fouling.sigma": random.choice([0, 1e-5, 1e-3]) * random.exponential(1, len(times)),
        "hot_in_temperature": 65 + random.choice([0, 25]) * np.cos(day_of(times) / 58),
    }
    found = outlook(plant, results_of(times, fouling, **numbers))
    assert json.loads(json.dumps(found.summary(curves=True), allow_nan=False))["message"] in outlook_text(found)
    assert (found.next_cleaning is not None) == (found.summary()["verdict"] == "clean")


@pytest.mark.slow
@pytest.mark.parametrize("name", example_names())
def test_every_example_prices_its_fouling_and_says_that_the_prices_are_invented(name):
    plant = load(name)
    assert daily_worth(plant)
    assert not missing_prices(plant)
    assert "invented" in example_text(name)
    design = plant.rating({}).outputs
    worst = max(plant.model.sections, key=lambda each: design[each.ua][0])
    fouled = plant.rating({}, {worst.fouling: plant.parameters[worst.fouling] + 0.2 * worst.area / design[worst.ua][0]})
    assert loss_per_day(plant, fouled.outputs, design)[0] > 0
    days = np.arange(60)
    results = results_of(START + days * DAY, np.zeros(60))
    results.numbers[worst.fouling] = days / 300 * worst.area / design[worst.ua][0]
    assert 7 < outlook(plant, results).summary()["interval_days"] < 730


def test_test_points_without_times_have_no_cleanings_and_no_date():
    found = outlook(exchanger(), results_of(*fouling_of("linear", 130, (100,))), timed=False)
    assert (found.cleanings, found.next_cleaning) == ([], None)


def test_steam_with_a_price_takes_the_place_of_its_power():
    outputs = [Output(worth, POWER, "", worth=worth) for worth in ("steam", "power")]

    def worth(economics):
        return daily_worth(replace(exchanger(economics), model=SimpleNamespace(outputs=outputs, routes=())))

    assert worth("power_price = 80") == pytest.approx({"power": 80 * 24e-6})
    assert worth("power_price = 80\nsteam_price = 20") == pytest.approx({"steam": 20 * 86.4})


@pytest.mark.slow
def test_a_pressure_drop_that_rises_with_the_fouling_is_priced_too():
    plant, days = load("hrsg"), np.arange(90)
    section = next(each for each in plant.model.sections if each.name == "hp_evap")

    def interval(rise):
        numbers = {section.fouling: 3e-5 * days, "hp_evap.pressure_drop_ratio": 1 + rise * days / 90}
        return outlook(plant, Results(START + days * DAY, {}, numbers)).summary()["interval_days"]

    assert interval(0.5) < 0.9 * interval(0.0)


def test_the_payback_is_the_cement_works_own():
    found = payback(load("cement-orc"), {"net_power": np.array([1010e3])})
    assert (found.first_year_profit, found.year, found.final_balance) == pytest.approx((13.14e6, 4, 168.4e6), rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("cleaning_cost = -1", "economics.cleaning_cost"),
        ('energy_price = "8"', "per MWh"),
        ('energy_price = "8 per kg"', "not a unit of energy"),
        ('energy_price = "-8 per GJ"', "economics.energy_price"),
        ('currency = "EUR"\nenergy_price = "8 USD/GJ"', "the currency is EUR"),
        ('currency = "USD"\npower_price = "8 ct/kWh"', "the currency is USD"),
        ("downtime = 12", "economics.downtime"),
        ('left_after_cleaning = "100 %"', "below 100 %"),
        ('outages = ["spring"]', "economics.outages"),
        ("[economics.sections.kiln]\ncleaning_cost = 1", "no section 'kiln'"),
    ],
)
def test_bad_economics_name_the_file_and_the_key(keys, words):
    with pytest.raises(InputError, match=f"E-1.toml.*{words}"):
        exchanger(keys)


@pytest.mark.parametrize(
    ("key", "text", "price"),
    [
        ("energy_price", "8 per MMBtu", 27.297),
        ("energy_price", "$8/MMBtu", 27.297),
        ("energy_price", "7.5 USD/GJ", 27.0),
        ("energy_price", "0.8 usd per therm", 27.297),
        ("power_price", "0.08/kWh", 80.0),
        ("steam_price", "12 $/1000 lb", 26.455),
        ("steam_price", "12 per klb", 26.455),
    ],
)
def test_a_price_may_be_per_any_unit_of_its_kind(key, text, price):
    economics = exchanger(f'{key} = "{text}"\ncurrency = "USD"').settings.economics
    assert getattr(economics, key) == pytest.approx(price, rel=1e-4)


def test_the_plan_shows_fouling_in_the_unit_of_the_plant_file():
    plant = with_keys(exchanger(), {"fouling": "0 h ft2 F/Btu"})
    text = outlook_text(outlook(plant, results_of(*fouling_of("linear", 160, (100,)))))
    assert "0.00102 h ft2 F/Btu" in text
    assert "m2" not in text


@pytest.mark.slow
def test_fouling_that_speeds_up_is_cleaned_near_the_best_day():
    def law(t):
        return 4e-8 * np.maximum(t - 25, 0) ** 2

    plant = replace(exchanger(), cleanings=((START - HOUR, ""),))
    costs = true_costs(plant, law, longest=200)
    found = outlook(plant, results_of(*fouling_of(law, 85)))
    assert costs[round(day_of(found.next_cleaning)) - 1] <= 1.005 * costs.min()
    assert "Induction period" in outlook_text(found)


def test_the_share_of_u_is_counted_from_the_clean_unit_and_not_from_its_allowance():
    plant = with_keys(exchanger(), {"fouling": "6e-4 m2 K/W"})
    found = outlook(plant, results_of(*fouling_of("linear", 90)))
    deposits = np.array([0.0, found.sections[0].fouling])
    clean, fouled = plant.rating({"hot_flow": np.full(2, 10.0)}, {"fouling": deposits}).outputs["ua"]
    printed = float(outlook_text(found).partition("which costs ")[2].split()[0])
    assert printed == pytest.approx(100 * (1 - fouled / clean), abs=1)
