"""From the fitted laws to the likeliest trajectory of the fouling, and to many possible ones.

These are drawn over all that the history leaves open: the law and its shape, the end of the present cycle's induction
period, the rates, the level and the wander.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from models.arrays import Array, Values
from twin.planning.forecast.cycles import Cycle, Regression
from twin.planning.forecast.growth import (
    WALKS,
    ZOOMS,
    LawFit,
    onset_grid,
    price_of_a_term,
    shape_grid,
    walk_misfits,
    zoomed,
)
from twin.planning.forecast.laws import Trajectory, grown, shape_of

CYCLE_SPREAD = 0.35
"""How much the rates, or the induction periods, of two cycles are taken to differ, until several have been seen."""
PACE_SPREAD = 0.1
"""How much the rate ahead may differ from the rate so far, however steady that was."""
SETTLED_DAYS = 60.0
"""After less growth than this it may differ by more."""
CAUTION = 2.0
"""The evidence counts for this much less: no law is exact, and the onsets of past cycles are held at their best."""
DRAWS = 400


def likeliest_trajectory(fit: LawFit, present: Cycle, now: float) -> Trajectory:
    """A cycle that has not begun to grow gets the usual induction period, as far as its own days allow that."""
    cycles = _Cycles(fit, present)
    onset = cycles.usual_onset
    if not cycles.fitted:
        onsets, evidence = cycles.evidence(np.array([fit.log_shape]))
        quartiles = np.searchsorted(np.cumsum(scipy.special.softmax(evidence[0])), [0.25, 0.75])
        onset = float(np.clip(onset, *onsets[quartiles]))
    return Trajectory(*cycles.figures(np.array([[fit.log_shape]]), onset, now, None).ravel().tolist())


def possible_trajectories(
    fits: Sequence[LawFit], present: Cycle, now: float, random: np.random.Generator
) -> Trajectory:
    """Each is drawn as often as the data make it likely, so that a bend not yet seen widens the interval."""
    walk = float(scipy.special.softmax(-walk_misfits(fits[0]) / (2 * CAUTION)) @ WALKS)
    tables, parts = [], []
    for fit in fits:
        cycles, grid = _Cycles(fit.with_walk(walk), present), shape_grid(fit.law)
        shapes = np.union1d(grid[::2], zoomed(grid, fit.log_shape, range(1, ZOOMS, 2)))
        prior = np.gradient(shapes) / np.ptp(grid) if len(shapes) > 1 else np.ones(1)
        onsets, evidence = cycles.evidence(shapes)
        tables.append((cycles, shapes, onsets, evidence + np.log(prior)[:, None]))
    counts = random.multinomial(DRAWS, scipy.special.softmax([scipy.special.logsumexp(each[-1]) for each in tables]))
    for (cycles, shapes, onsets, evidence), count in zip(tables, counts, strict=True):
        if count:
            cells = random.choice(evidence.size, (count, 1), p=scipy.special.softmax(evidence.ravel()))
            rows, columns = np.unravel_index(cells, evidence.shape)
            parts.append(cycles.figures(shapes[rows], onsets[columns], now, random))
    return Trajectory(*np.concatenate(parts, axis=1))


@dataclass(frozen=True)
class _Cycles:
    """The cycles that a law was fitted to, and the present one, which is among them only if it has clearly grown."""

    fit: LawFit
    present: Cycle

    @property
    def fitted(self) -> bool:
        return self.fit.regressions[-1].cycle is self.present

    @cached_property
    def regression(self) -> Regression:
        return Regression(self.present, self.fit.walk)

    @property
    def earlier(self) -> int:
        """How many of the fitted cycles are past."""
        return len(self.fit.regressions) - self.fitted

    @property
    def usual_onset(self) -> float:
        return self.fit.onsets[-1] if self.fitted else self._induction_period(self.earlier)

    def evidence(self, log_shapes: Array) -> tuple[Array, Array]:
        """The present cycle's possible onsets, and the log of the chance of each shape, a row, with each onset."""
        fit, regression, shapes = self.fit, self.regression, log_shapes[:, None]
        onsets, prior = self._onsets()
        curves = grown(regression.ages - onsets[:, None], *shape_of(fit.law, shapes[..., None]))
        own, precision, left = regression.solve(np.broadcast_to(curves, (len(shapes), *curves.shape[-2:])))
        past = fit.regressions[: self.earlier]
        squares = sum(each.solve(fit.curve(n, shapes))[2] for n, each in enumerate(past))
        points = sum(len(each.ages) for each in (*past, regression))
        variance = (np.reshape(squares, (-1, 1)) + left) / points + fit.least_variance
        misfit = points * np.log(variance) + np.count_nonzero(fit.onsets[: len(past)]) * price_of_a_term(points)
        surprise = 0.0
        if past:
            rates = self._cycle_rates(shapes)[0][:, : len(past)]
            doubt, own_doubt = _doubt(rates), variance / precision
            apart = own - rates.mean(axis=1, keepdims=True)
            surprise = apart**2 / (doubt + own_doubt) + np.log1p(doubt / own_doubt)
        return onsets, np.log(prior + 1e-300) - misfit / (2 * CAUTION) - surprise / 2

    def figures(self, log_shapes: Array, onsets: Values, now: float, random: np.random.Generator | None) -> Array:
        """The fields of a `Trajectory` with a row for each shape and onset: drawn at random, or else the likeliest."""
        fit, regression, rows = self.fit, self.regression, len(log_shapes)
        time_constant, exponent = shape_of(fit.law, log_shapes)
        normal = np.zeros((7, rows, 1)) if random is None else random.standard_normal((7, rows, 1))
        variance = np.full((rows, 1), fit.variance)
        if random is not None:
            variance = variance * fit.freedom / random.chisquare(fit.freedom, (rows, 1))

        rates, start = self._cycle_rates(log_shapes)
        curve = np.broadcast_to(grown(regression.ages - onsets, time_constant, exponent), (rows, len(regression.ages)))
        own, precision, _ = regression.solve(curve)
        rate, precision = own[:, None], precision[:, None] / variance
        if self.earlier:
            earlier = rates[:, : self.earlier]
            usual, doubt = earlier.mean(axis=1, keepdims=True), _doubt(earlier)
            rate, precision = (rate * precision + usual / doubt) / (precision + 1 / doubt), precision + 1 / doubt
        rate = np.maximum(rate + normal[0] / np.sqrt(precision), 0.0)
        if self.fitted:
            rates[:, -1:] += rate - regression.solve(fit.curve(-1, log_shapes))[0].reshape(-1, 1)

        age = self.present.age_at(now) - onsets
        level = ((regression.values - rate * curve) @ regression.level_weights)[:, None]
        level += rate * grown(age, time_constant, exponent)
        level += normal[1] * np.sqrt(variance * (regression.level_variance + fit.walk * (now - regression.days[-1])))
        # The present cycle and those to come speed up or slow down largely together.
        paces = np.array([normal[2], 0.8 * normal[2] + 0.6 * normal[6]])
        pace = np.exp(PACE_SPREAD * np.sqrt(max(SETTLED_DAYS / max(fit.growing_days, 1.0), 1.0)) * paces)
        spread = rates.std(axis=1, keepdims=True) / np.sqrt(rates.shape[1])
        usual = np.maximum(rates.mean(axis=1, keepdims=True) + normal[3] * spread, 0.0)
        quiet = self._induction_period(len(fit.onsets)) * np.exp(CYCLE_SPREAD * normal[5])
        wander = normal[4] * np.sqrt(variance * fit.walk)
        figures = level, rate * pace[0], age, usual * pace[1], start, quiet, time_constant, exponent, wander
        return np.array(np.broadcast_arrays(*figures))

    def _induction_period(self, count: int) -> float:
        """The median among the first `count` fitted cycles that began at a cleaning, or else 0."""
        seen = [self.fit.onsets[n] for n, each in enumerate(self.fit.regressions[:count]) if each.cycle.cleaned]
        return float(np.median(seen)) if seen else 0.0

    def _onsets(self) -> tuple[Array, Array]:
        """When the present deposit may have begun, or may yet begin, and the chance of each before its days are seen.

        It is about the usual induction period, or else any time within a cycle's length or so. Each cycle that has
        shown the usual one makes the second less likely.
        """
        usual = self._induction_period(self.earlier)
        length = max(float(np.mean([each.ages[-1] for each in self.fit.regressions])), 1.0)
        grid = onset_grid(self.fit.law, self.regression)
        first, last = grid[[0, -1]]
        about = usual * np.exp(CYCLE_SPREAD * np.linspace(-2, 2, 7))
        close = zoomed(grid, self.usual_onset, (1, 3))
        later = np.zeros(0) if self.fitted else last + length * np.geomspace(0.02, 2, 10)
        onsets = np.concatenate([[0.0], grid, about, close, later])
        onsets = np.unique(np.clip(onsets, first, last if self.fitted else np.inf))
        edges = np.concatenate([[-np.inf], (onsets[1:] + onsets[:-1]) / 2, [np.inf]])
        anytime = -np.expm1(-np.maximum(edges - first, 0.0) / (length - first))
        like_before = scipy.special.ndtr(np.log(np.maximum(edges, 1e-9) / usual) / CYCLE_SPREAD) if usual else edges > 0
        odd = 1 / (2 + sum(each.cycle.cleaned for each in self.fit.regressions[: self.earlier]))
        return onsets, np.diff(odd * anytime + (1 - odd) * like_before)

    def _cycle_rates(self, log_shapes: Array) -> tuple[Array, Array]:
        """Each fitted cycle's rate from clean, and the fouling that a cycle starts from."""
        fit, rows = self.fit, len(log_shapes)
        rates, starts = np.empty((2, rows, len(fit.regressions)))
        for number, each in enumerate(fit.regressions):
            curve = np.broadcast_to(fit.curve(number, log_shapes), (rows, len(each.ages)))
            rates[:, number] = each.solve(curve)[0]
            early = max(5, int(np.sum(each.ages < fit.onsets[number])))
            starts[:, number] = np.median((each.values - rates[:, number, None] * curve)[:, :early], axis=1)
        cleaned = np.array([each.cycle.cleaned for each in fit.regressions])
        clean = cleaned if cleaned.any() else np.array(fit.onsets) > 0
        start = np.median(starts[:, clean], axis=1, keepdims=True) if clean.any() else np.minimum(starts[:, :1], 0.0)
        if fit.law == "asymptotic" and not cleaned[0] and fit.onsets[0] <= 0:
            # The data begin part of the way to the asymptote, where the rate has already fallen.
            rates[:, :1] += np.maximum(starts[:, :1] - start, 0.0) / shape_of(fit.law, log_shapes)[0]
        return rates, start


def _doubt(rates: Array) -> Array:
    """The variance of a further cycle's rate."""
    count = rates.shape[1]
    assumed = (CYCLE_SPREAD * rates.mean(axis=1, keepdims=True)) ** 2
    return np.asarray((assumed / count + rates.var(axis=1, keepdims=True)) * (1 + 1 / count) + 1e-80)
