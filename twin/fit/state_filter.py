"""Follows each fitted state through time, and parts the plant's own change from the model's error.

A Kalman filter for each state tracks the level, the rate and the slopes of `state_space.py`. So what moves in step with
the load or the weather is learned, and a trend is not.

A sample that surprises the filter is given the likeliest of four modes: noise, a cleaning, a step of the plant, or a
model that is far off at new conditions. If the samples soon return to what was predicted before, it was an upset, and
the filter forgets them.
"""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf, isnan, nan

import numpy as np

from models.arrays import Array
from twin.base.readings import DAY, Times
from twin.fit.conditions import TERMS, NewLoads
from twin.fit.sensors import covariance
from twin.fit.state_space import LEVEL, RUNNING_SAMPLES, SLOPES, UPSET_SAMPLES, Belief, independence
from twin.fit.steps import StateEstimates
from twin.fit.windows import SPACING, first_in_slot
from twin.plant.columns import Z95
from twin.plant.reference import MOST_ERROR_MODES
from twin.screen.changes import SURPRISE

KEPT = 0.25
"""The error is never just these terms. So this share of its prior size, and of what was learned, stays uncertain."""
LEAST_ERROR = 0.004
"""No state is known better."""
UNEVEN = 0.07
"""A deposit is uneven, and changes the films beside it. So a state may be off by this share of itself."""
RECENT = 3 * DAY
"""For so long after a step, alerts tell of it."""


@dataclass
class StateFilter:
    """That of one state. A sample's `design` turns the unknowns of a belief into the fitted state."""

    belief: Belief
    design: Array | None = None
    """That of the last sample."""
    figures: list[float] = field(default_factory=lambda: [nan] * UPSET_SAMPLES)
    """The last samples, less the model's error."""
    scatter: float = 0.0
    """The measured variance of a sample's noise."""
    fallback: Belief | None = None
    on_trial: int = 0
    """What would be believed without the samples since a surprise, and the samples for which that is still kept."""
    jumped: float = 0.0
    """The variance of a cleaning or a step in the last sample."""

    def update(self, gap: int, state: float, noise: float, design: Array) -> tuple[float, bool]:
        """Takes in the fitted `state`, or NaN. `noise` is the variance that the baseline found.

        Returns the level that was predicted, and whether the plant has stepped up from it.
        """
        days, noise, rose = gap / DAY, max(noise, self.scatter) + LEAST_ERROR**2, False
        self.belief.predict(days)
        if self.jumped:  # A jump falls within a window, so the next sample may show more of it.
            self.belief.covariance[LEVEL, LEVEL] += self.jumped
            self.jumped = 0.0
        # The sample that ends an upset may still hold some of it, so it counts for nothing.
        counts = not self._ends_upset(state, design, noise, days) and not isnan(state)
        belief, level = self.belief, self.belief.mean.item(LEVEL)
        innovation, variance, cross = belief.compare(state, design)
        innovation = innovation if counts else 0.0
        surprising = innovation**2 > SURPRISE**2 * (variance + noise)
        if surprising or gap > 2 * SPACING:
            before = deepcopy(belief) if surprising and not self.fallback else None
            # Within its range, the baseline has shown that the model is not far off.
            bends = np.pad(np.resize([0.0, 1.0, 1.0], TERMS), (len(design) - TERMS, 0))
            change = design - (design if self.design is None else self.design)
            mode = belief.allow_for_modes(innovation, variance + noise, days, bool(self.fallback), change, bends)
            self.jumped = (1 + innovation**2) * (mode in ("cleaned", "step"))
            rose = mode == "step" and innovation > 0 and days <= 1
            if before:
                self.fallback, self.on_trial = before, UPSET_SAMPLES
            _, variance, cross = belief.compare(state, design)
        worth = counts * float(independence(max(gap, SPACING)))
        belief.correct(innovation, cross, worth / (worth * variance + noise + (UNEVEN * level) ** 2))
        self.design = design.copy()
        self._measure(state - float(design.dot(belief.mean)) + belief.mean.item(LEVEL))
        return level, rose

    def _measure(self, figure: float) -> None:
        """The noise shows in the change since some samples ago. A step counts as no more than a surprise."""
        self.figures.append(figure)
        if not isnan(square := (figure - self.figures.pop(0)) ** 2 / 2):
            square = min(square, SURPRISE**2 * (self.scatter + LEAST_ERROR**2))
            self.scatter += (square - self.scatter) / RUNNING_SAMPLES

    def _ends_upset(self, state: float, design: Array, noise: float, days: float) -> bool:
        """Goes back to the fallback if the sample has."""
        if not self.fallback:
            return False
        self.fallback.predict(days)
        innovation, variance, _ = self.fallback.compare(state, design)
        self.on_trial -= not isnan(state)
        if returned := innovation**2 < SURPRISE**2 * (variance + noise):
            self.belief = self.fallback
        self.fallback = None if returned or not self.on_trial else self.fallback
        return returned


@dataclass
class Filters:
    """Those of all states, and what they share."""

    each: list[StateFilter] = field(default_factory=list)
    time: int | None = None
    """Of the last sample."""
    new_loads: NewLoads | None = None
    stepped: float = -inf
    """The time of the latest step of any state."""
    before_step: Array = field(default_factory=lambda: np.zeros(1))
    steps: Array = field(default_factory=lambda: np.zeros(1))
    """The levels before that step, and how far each has moved with it."""

    def follow_steps(self, times: list[int], levels: Array, rises: Array, figures: Array) -> tuple[Array, Array]:
        """`steps` and `stepped`: before these samples, and after each."""
        steps, stepped = np.tile(self.steps + np.zeros(levels.shape[1]), (1 + len(times), 1)), [self.stepped]
        for index, (time, rose) in enumerate(zip(times, rises.sum(axis=1).tolist(), strict=True)):
            if rose and time - self.stepped > DAY:
                self.stepped, self.before_step = time, levels[index].copy()
            if time - self.stepped <= UPSET_SAMPLES * SPACING:
                moved = figures[index] - self.before_step
                self.steps = steps[index + 1 :] = np.where(np.isnan(moved), self.steps, moved)
            stepped.append(self.stepped)
        return steps, np.array(stepped)


def follow(filters: Filters, times: Times, fits: StateEstimates, loads: Array, learns: bool) -> StateEstimates:
    """Takes the model's error out of the states, and adds what is not known of it to their covariance.

    A reference that never `learns` keeps its states. What the data shows of its error widens their interval.
    """
    effects, rest = np.split(fits.baseline_effects, [MOST_ERROR_MODES], axis=2)
    terms = np.concatenate([effects, fits.error_terms], axis=2)
    prior = (terms**2).sum(axis=2)
    usable = np.flatnonzero(np.isfinite(fits.states).all(axis=1))
    samples = usable[first_in_slot(times[usable], filters.time)]
    latest = np.searchsorted(samples, np.arange(len(times)), side="right")
    fits, variances, scatter = _filtered(filters, times, fits, terms, samples, latest)
    learned = fits.learned
    if learns:
        # What is not distinct from its own uncertainty is taken out only in part, or it would add noise.
        doubtful = learned * variances / np.maximum(learned**2 + variances, 1e-18)
        learned, variances = learned - doubtful, variances + doubtful**2
        variances = (1 - KEPT**2) * variances + KEPT**2 * (prior + learned**2)
    else:
        learned, variances = np.zeros_like(prior), np.maximum(prior, learned**2)
    # The states' errors stay correlated as the baseline left them.
    shrunk = effects * np.sqrt(variances / np.maximum(prior, 1e-18))[:, :, None]
    states, identity = fits.states - learned, np.eye(prior.shape[1])
    own = variances - (shrunk**2).sum(axis=2) + (UNEVEN * np.nan_to_num(states)) ** 2 + LEAST_ERROR**2
    if learns:
        filters.new_loads = filters.new_loads or NewLoads.start(loads)
        margins = Z95 * np.sqrt(variances + np.einsum("tkk->tk", fits.covariance))
        errors = filters.new_loads.errors(np.abs(states[samples]), margins[samples], loads[samples])
        own += np.fmin(errors[latest], np.abs(states) / Z95) ** 2
    lasting = covariance(shrunk) + covariance(rest) + own[:, :, None] * identity
    further = np.maximum(scatter - np.einsum("tkk->tk", fits.noise), 0.0)[:, :, None] * identity
    whole = fits.covariance + lasting + further
    return replace(fits, states=states, learned=learned, covariance=whole, noise=fits.noise + further)


def _filtered(
    filters: Filters, times: Times, fits: StateEstimates, terms: Array, samples: Times, latest: Times
) -> tuple[StateEstimates, Array, Array]:
    """The fits with what the filters knew at each window, and the variances of the model's error and of the noise.

    `samples` are indices of windows, and `latest` counts them up to each window.
    """
    states, noise = np.where(fits.supported, fits.states, np.nan)[samples], np.einsum("tkk->tk", fits.noise)[samples]
    designs = np.pad(terms, ((0, 0), (0, 0), (SLOPES.start, 0)))
    designs[:, :, LEVEL] = 1.0
    _, groups, unknowns = designs.shape
    filters.each = filters.each or [StateFilter(Belief.start(unknowns)) for _ in range(groups)]
    when = times[samples].tolist()
    gaps = np.diff(times[samples], prepend=times[samples[:1]] - SPACING if filters.time is None else filters.time)
    filters.time = when[-1] if when else filters.time
    spans, crosses = list(pairwise([0, *samples.tolist(), len(times)])), np.empty_like(designs)
    # By state, the first row of these is from before the samples.
    means, numbers = np.empty((groups, len(spans), unknowns)), np.empty((groups, len(spans), 5))
    for group, each in enumerate(filters.each):
        design, cross, mean, rows = designs[:, group], crosses[:, group], means[group], []
        given = zip(gaps.tolist(), states[:, group].tolist(), noise[:, group].tolist(), design[samples], strict=True)
        for index, (start, end) in enumerate(spans):
            level, rose = each.update(*next(given)) if index else (0.0, False)
            mean[index], cross[start:end] = each.belief.mean, design[start:end].dot(each.belief.covariance)
            rows.append((level, rose, each.figures[-1], each.scatter, each.belief.covariance.item(LEVEL, LEVEL)))
        numbers[group] = rows
    levels, rises, figures, scatter, of_level = numbers.T
    steps, stepped = filters.follow_steps(when, levels[1:], rises[1:], figures[1:])
    means, whole = means.swapaxes(0, 1)[latest], np.vecdot(crosses, designs)
    learned = np.vecdot(terms, means[:, :, SLOPES])
    smoothing = means[:, :, LEVEL] + learned - fits.states
    steps = steps[latest] * (times < stepped[latest] + RECENT)[:, None]
    known = replace(fits, learned=learned, steps=steps, smoothing=smoothing, smoothed_variances=whole)
    return known, np.maximum(whole - 2 * crosses[:, :, LEVEL] + of_level[latest], 0.0), scatter[latest]
