"""Plants that do not obey the model: the interval covers that, and later data teaches it."""

import numpy as np
import pandas as pd
import pytest

import twin
from tests.made import BASELINE, EXCHANGER, changed, rules, steady
from twin.base.readings import HOUR
from twin.intake.snapshots import make_snapshots
from twin.pipeline.monitor import Monitor


def whole_resistance(plant):
    return plant.model.sections[0].area / plant.design["ua"]


def daily(plant, inputs, extra, days, step=HOUR):
    """`extra` is what the plant adds to 1/U, as a share of the design's. So are the daily figures returned."""
    whole, allowance = whole_resistance(plant), plant.parameters["fouling"]
    readings = steady(
        plant, days, EXCHANGER, step=step, inputs=inputs, state=lambda age: {"fouling": allowance + whole * extra(age)}
    )
    analysis = twin.analyze(plant, readings, BASELINE)
    table = analysis.frame()[["fouling", "fouling.sigma"]].resample("D").median() / whole
    return analysis, table.fouling.to_numpy(), table["fouling.sigma"].to_numpy()


def test_the_interval_grows_with_the_distance_from_the_baseline(exchanger):
    def inputs(age):
        return {"cold_flow": exchanger.design["cold_flow"] * np.select([age < 12, age < 14], [1.0, 0.75], 0.4)}

    _, _, sigma = daily(exchanger, inputs, lambda age: 0 * age, 16)
    assert 1.5 * sigma[11] < sigma[13] < sigma[15] / 1.5


@pytest.mark.slow
@pytest.mark.parametrize("loss", [0.08, 0.4, -0.15])
def test_a_loss_that_comes_with_the_load_is_learned_and_later_fouling_is_still_found(exchanger, loss):
    def low(age):
        return (age > 12) & ((age < 18) | (age > 22))

    def inputs(age):
        return {"cold_flow": exchanger.design["cold_flow"] * np.where(low(age), 0.5, 1.0)}

    analysis, fouling, sigma = daily(
        exchanger, inputs, lambda age: loss * low(age) + 0.02 * np.clip(age - 26, 0, 20), 50
    )
    assert (np.abs(fouling[:26]) < 1.96 * sigma[:26]).all()
    assert np.abs(fouling[23:26]).max() < 0.01 + 0.1 * abs(loss)
    assert fouling[-1] == pytest.approx(0.4, abs=0.01 + 0.1 * abs(loss))
    assert "fouling" in rules(analysis)
    assert all(alert.raised > analysis.results.times[26 * 24] for alert in analysis.alerts)
    late = analysis.frame().iloc[23 * 24 : 26 * 24]
    assert abs((late.hot_out_temperature - late["hot_out_temperature.expected"]).median()) < 0.4


def season(age):
    return (1 - np.cos(2 * np.pi * age / 365)) / 2


def seasons(plant, weather=0.0):
    def inputs(age):
        return {"cold_in_temperature": 8 + 18 * season(age) + weather * np.sin(2 * np.pi * age / 4.3)}

    return inputs


def test_a_loss_that_follows_the_cooling_water_is_learned_from_the_weather(exchanger):
    inputs = seasons(exchanger, 2.0)

    def extra(age):
        return 0.12 * (inputs(age)["cold_in_temperature"] - 8) / 18

    _, fouling, sigma = daily(exchanger, inputs, extra, 560, step=12 * HOUR)
    assert abs(fouling[540:555].mean()) < 0.03
    assert np.mean(np.abs(fouling) < 1.96 * sigma) > 0.9


@pytest.mark.parametrize("weather", [0.0, 2.0])
def test_fouling_that_grows_as_the_water_warms_is_not_learned_away(exchanger, weather):
    _, fouling, _ = daily(exchanger, seasons(exchanger, weather), lambda age: 0.2 * season(age), 180, step=6 * HOUR)
    assert fouling[-5:].mean() == pytest.approx(0.2, abs=0.015)


def test_a_cleaning_is_not_taken_for_the_new_load_that_comes_with_it(exchanger):
    def inputs(age):
        return {"hot_flow": exchanger.design["hot_flow"] * np.where(age < 30, 1.0, 0.6)}

    _, fouling, _ = daily(exchanger, inputs, lambda age: 0.02 * np.clip(age - 10, 0, 15) * (age < 30), 34)
    assert fouling[28] == pytest.approx(0.3, abs=0.02)
    assert abs(fouling[-1]) < 0.03


def test_a_baseline_of_the_first_release_learns_nothing(exchanger):
    def inputs(age):
        return {"cold_flow": exchanger.design["cold_flow"] * np.where(age > 12, 0.5, 1.0)}

    def state(age):
        return {"fouling": exchanger.parameters["fouling"] + 1e-4 * (age > 12)}

    readings = steady(exchanger, 15, EXCHANGER, step=HOUR, inputs=inputs, state=state)
    learning = twin.analyze(exchanger, readings, BASELINE)
    saved = {key: value for key, value in learning.baseline.to_json().items() if key != "ranges"}
    kept = twin.analyze(exchanger, readings, type(learning.baseline).from_json(saved))
    last = pd.Series(
        {name: each.frame().fouling.tail(24).median() for name, each in {"old": kept, "new": learning}.items()}
    )
    assert last.old == pytest.approx(1e-4, rel=0.1)
    assert abs(last.new) < 3e-5
    assert any("first release" in note for note in kept.notes)


def test_against_the_design_a_loss_that_comes_with_the_load_widens_the_interval(exchanger):
    whole, allowance = whole_resistance(exchanger), exchanger.parameters["fouling"]

    def inputs(age):
        return {"cold_flow": exchanger.design["cold_flow"] * np.where(age > 4, 0.5, 1.0)}

    def state(age):
        return {"fouling": allowance + 0.4 * whole * (age > 4)}

    analysis = twin.analyze(exchanger, steady(exchanger, 8, EXCHANGER, step=HOUR, inputs=inputs, state=state))
    assert analysis.frame().fouling.tail(24).median() == pytest.approx(allowance + 0.4 * whole, rel=0.05)
    assert rules(analysis) == []


@pytest.mark.parametrize("stop", [0, 30])
@pytest.mark.parametrize(("flow", "alerts"), [(1.35, []), (1.0, ["fouling"])])
def test_a_jump_that_comes_with_a_new_flow_is_in_doubt_and_one_without_is_not(exchanger, stop, flow, alerts):
    """U has not followed the pump, as where a part of its flow goes round the unit."""
    whole, allowance = whole_resistance(exchanger), exchanger.parameters["fouling"]

    def inputs(age):
        return {"cold_flow": exchanger.design["cold_flow"] * np.where(age > 12, flow, 1.0)}

    def state(age):
        return {"fouling": allowance + 0.17 * whole * (age > 12)}

    readings = steady(exchanger, 17 + stop, EXCHANGER, step=HOUR, inputs=inputs, state=state)
    readings = changed(readings, "hot_flow", lambda age, v: v * ((age < 12) | (age >= 12 + stop)))
    analysis = twin.analyze(exchanger, readings, BASELINE)
    last = analysis.frame().tail(24).median(numeric_only=True)
    assert [rule for rule in rules(analysis) if rule != "pinch"] == alerts
    monitor, snapshots = Monitor(exchanger, analysis.baseline), make_snapshots(exchanger, readings)
    pieces = [monitor.feed(snapshots[start : start + 50]).results for start in range(0, len(snapshots), 50)]
    assert pieces[-1].numbers["fouling.sigma"][-1] == pytest.approx(analysis.results.numbers["fouling.sigma"][-1])
    assert (abs(last.fouling) < 2 * last["fouling.sigma"]) == (not alerts)


@pytest.mark.slow
def test_a_real_substation_whose_pump_was_turned_up_raises_no_alert(shared):
    folder = shared / "measured" / "district-heating"
    analysis = twin.analyze(folder / "plant.toml", folder / "last-two-winters.csv.gz", "2023-11-01/2023-12-15")
    assert rules(analysis) == []


@pytest.mark.slow
@pytest.mark.parametrize("winter", [2019, 2023])
def test_six_real_winters_at_three_speeds_of_the_pump_have_no_alert_and_no_cleaning(shared, winter):
    folder = shared / "measured" / "district-heating"
    log = pd.read_csv(folder / "L17_combined_data.csv.gz", index_col=0).rename_axis("time")
    table = {}
    for side, inlet, outlet in (("hot", log.t_sup_prim, log.t_ret_prim), ("cold", log.t_ret_sec, log.t_sup_sec)):
        table |= {f"{side}_in_temperature [degC]": inlet, f"{side}_out_temperature [degC]": outlet}
        table[f"{side}_flow [kg/s]"] = log.qizm / 4.185 / (inlet - outlet).abs().where(inlet != outlet)
    readings = pd.DataFrame(table).reset_index()
    analysis = twin.analyze(folder / "plant.toml", readings, f"{winter}-11-01/{winter}-12-20")
    assert (rules(analysis, "process"), analysis.outlook.cleanings, analysis.outlook.next_cleaning) == ([], [], None)
