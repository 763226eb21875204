"""Made-up series, in shares of 1/U, whose steps and upsets are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from twin.fit.smoother import smooth


@pytest.mark.parametrize("seed", range(10))
def test_steps_and_upsets_are_told_apart_in_uneven_days_of_growth(seed):
    random = np.random.default_rng(seed)
    days = np.cumsum(random.uniform(0.5, 2, 150))
    places = random.permutation(np.arange(10, 150, 20))
    steps, upsets = np.sort(places[:3]), np.sort(places[3:])
    true = random.uniform(0, 0.004) * days
    for at in steps:
        true[at:] += random.choice([-1, 1]) * random.uniform(0.1, 0.3)
    values = true + random.normal(0, 0.005, len(days))
    values[upsets] += random.choice([-1, 1], len(upsets)) * random.uniform(0.1, 3, len(upsets))
    found = smooth(days, values)
    assert (list(np.flatnonzero(found.steps)), list(np.flatnonzero(found.upsets))) == (list(steps), list(upsets))
    assert found.steps[steps] == pytest.approx(true[steps] - true[steps - 1], abs=0.02)
    assert np.abs(found.levels - true).max() < 0.02


@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_the_level_is_nearer_to_the_truth_than_the_samples_and_noise_makes_few_steps(memory):
    days = np.arange(1000.0)
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], np.random.default_rng(0).normal(0, 0.02, len(days)))
    found = smooth(days, 0.0005 * days + noise)
    assert np.std(found.levels - 0.0005 * days) < np.std(noise)
    assert np.count_nonzero(found.steps) <= 1


def test_a_last_sample_that_is_far_off_may_be_a_step_or_an_upset():
    found = smooth(np.arange(20.0), np.append(np.full(19, 0.3), 0.0))
    assert found.upsets[-1]
    assert (found.steps[-1], found.levels[-1]) == pytest.approx((-0.3, 0.3), abs=0.001)


def test_a_last_sample_after_a_long_gap_is_believed():
    found = smooth(np.append(np.arange(19.0), 40), np.append(np.full(19, 0.3), 0.0))
    assert (found.upsets[-1], found.levels[-1]) == (False, 0.0)


@pytest.mark.parametrize("count", range(6))
def test_a_series_of_any_length_has_a_level(count):
    found = smooth(np.arange(float(count)), np.full(count, 0.1))
    assert found.levels == pytest.approx(np.full(count, 0.1))
    assert not (found.steps.any() or found.upsets.any())
