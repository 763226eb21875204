"""Fits a plant's difference from design, its sensors' offsets and their scatter to a period of steady running."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.arrays import Array, Values
from models.declaration import Parameter
from twin.base.readings import DAY
from twin.fit.conditions import condition_names
from twin.fit.linear import applied
from twin.fit.sensors import (
    FREE,
    MOST_ENTRIES,
    Sensors,
    covariance,
    error_directions,
    rate_points,
    respond,
    stretches,
    uncertainties,
)
from twin.fit.state_space import robust_weights
from twin.fit.windows import SPACING, Windows
from twin.plant.plant import Plant
from twin.plant.reference import MOST_ERROR_MODES, USUAL_NOISE, ErrorMode, Offset, Reference, Span
from twin.screen.balance import MOST_STEPS

MOST_INDEPENDENT = 60
"""However long the period, it counts as no more independent windows: the model's own errors do not average out."""
LEAST_NOISE = 0.04
"""In uncertainties of the sensor."""
RAREST = 0.02
"""The share of windows at each end that a range leaves out."""


@dataclass(frozen=True)
class BaselineFit:
    parameters: dict[str, float]
    deviations: dict[str, float]
    """The standard deviation of each parameter that was fitted."""
    offsets: dict[str, Offset]
    noise: dict[str, float]
    noise_rows: float
    error_modes: list[ErrorMode]
    typical: dict[str, float]
    """The mean of each input and measured output."""
    ranges: dict[str, Span] = field(default_factory=dict)
    held: dict[str, Span] = field(default_factory=dict)


def fit_baseline(plant: Plant, windows: Windows, rated_with: Reference) -> BaselineFit:
    """`windows` do not overlap, and hold residuals against `rated_with`. Those with the commonest sensors are used."""
    by_sensors: dict[Sensors, list[int]] = {}
    for sensors, span in stretches(plant, windows):
        by_sensors.setdefault(sensors, []).extend(range(span.start, span.stop))
    sensors, chosen = max(by_sensors.items(), key=lambda item: (bool(item[0].outputs), len(item[1])))
    seen = sensors.observe(plant, windows[np.array(chosen)])
    outputs = rate_points(plant, sensors, sensors.outputs, seen.inputs, rated_with.parameters)
    values = np.column_stack([outputs + seen.residuals, seen.inputs])
    for column, name in enumerate(sensors.names):
        values[:, column] = rated_with.as_read(name, values[:, column])
    solved = np.flatnonzero(np.isfinite(values).all(axis=1))
    if not len(solved):
        raise ValueError("the model cannot rate its mean inputs")
    some = solved[np.unique(np.linspace(0, len(solved) - 1, 2 * MOST_INDEPENDENT).round().astype(int))]
    fit = _Problem(plant, sensors, values[some], seen.rows[some].max(axis=1)).solve()
    names, table = _conditions(plant, sensors, fit, values[solved, len(sensors.outputs) :])
    by_day = np.median(sliding_window_view(table, min(DAY // SPACING, len(table)), axis=0), axis=-1)
    return replace(fit, ranges=_spans(names, table, RAREST), held=_spans(sensors.inputs, by_day, 0.25))


def _conditions(plant: Plant, sensors: Sensors, fit: BaselineFit, read: Array) -> tuple[list[str], Array]:
    """The names and the values of the inputs, which were `read` so, and of the other conditions."""
    offsets = [fit.offsets.get(name, Offset()) for name in sensors.inputs]
    inputs = read - np.array([offset.at(values) for offset, values in zip(offsets, read.T, strict=True)]).T
    names = condition_names(plant)
    table = np.column_stack([inputs, rate_points(plant, sensors, names, inputs, fit.parameters)])
    return [*sensors.inputs, *names], table[np.isfinite(table).all(axis=1)]


def _spans(names: Sequence[str], table: Array, left_out: float) -> dict[str, Span]:
    low, high = np.quantile(table, [left_out, 1 - left_out], axis=0)
    each = zip(names, low, np.clip(table, low, high).mean(axis=0), high, strict=False)
    return {name: Span(*map(float, values)) for name, *values in each}


class _Problem:
    """The unknowns count in their prior standard deviations: the parameters, then each sensor's zero, then its gain."""

    def __init__(self, plant: Plant, sensors: Sensors, values: Array, rows: Array) -> None:
        self.plant, self.sensors, self.values, self.count = plant, sensors, values, len(sensors.outputs)
        self.widths, self.spreads = sensors.widths(plant), uncertainties(plant, sensors.names, values)
        self.usual_rows = float(np.median(rows))
        self.fewer_rows = np.maximum(self.usual_rows / rows, 1.0)[:, None, None]
        stated = [plant.uncertainty(name) for name in sensors.names]
        self.gains = sensors.real * np.array([u.relative for u in stated])
        typical = np.abs(values).mean(axis=0)
        self.zeros = sensors.real * np.maximum([u.absolute for u in stated], self.gains * typical / 2)
        self.fitted = [p for p in plant.model.parameters if p.usual_range and p.learned]
        self.wandering: list[int] = []
        jacobians = (block[1] for block in self.misfits(self.origin(), self.probes(self.origin())))
        effects = np.max([np.nanmax(np.abs(each), axis=(0, 1), initial=0) for each in jacobians], axis=0)
        self.fitted = [p for p, effect in zip(self.fitted, effects, strict=False) if effect > 0.01]
        self.wandering = [index for index, p in enumerate(self.fitted) if p.role in ("condition", "disturbance")]
        self.widths = np.append(self.widths, np.ones(len(self.wandering)))
        self.wander = np.zeros((len(values), len(self.wandering)))
        """Where each of those stood in each window, in its priors. The model is made linear there."""

    def origin(self) -> Array:
        return np.zeros(len(self.fitted) + 2 * len(self.sensors.names))

    def prior(self, parameter: Parameter) -> float:
        allowance = self.plant.parameters[parameter.name] if parameter.role == "fouling" else 0.0
        return max(parameter.usual_range / 2, allowance)

    def unpack(self, unknowns: Array) -> tuple[dict[str, float], Array, Array]:
        """The parameters' changes, the zeros and the gains."""
        changes, zeros, gains = np.split(unknowns, [len(self.fitted), len(self.fitted) + len(self.zeros)])
        moved = {p.name: float(self.prior(p) * change) for p, change in zip(self.fitted, changes, strict=True)}
        return moved, zeros * self.zeros, gains * self.gains

    def parameters(self, unknowns: Array) -> dict[str, float]:
        moved = self.unpack(unknowns)[0]
        return {name: value + moved.get(name, 0.0) for name, value in self.plant.parameters.items()}

    def offsets(self, unknowns: Array) -> dict[str, Offset]:
        _, zeros, gains = self.unpack(unknowns)
        each = zip(self.sensors.names, zeros, gains, self.widths, strict=False)
        return {name: Offset(float(zero), float(gain)) for name, zero, gain, width in each if width != FREE}

    def misfit(self, unknowns: Array) -> tuple[Array, Array]:
        """The residuals of all windows, and the directions of their noise."""
        blocks = [(residuals, errors) for residuals, _, errors in self.misfits(unknowns, self.values, self.wander)]
        residuals, errors = map(np.concatenate, zip(*blocks, strict=True))
        return residuals, errors

    def products(self, whiten: Array, of_wander: Array, unknowns: Array) -> Array:
        """[J r]ᵀ[J r] of the whitened Jacobian J and residuals r, with the priors."""
        prior = np.column_stack([np.eye(len(unknowns)), unknowns])
        products, start = prior.T @ prior, 0
        for residuals, jacobian, _ in self.misfits(unknowns, self.values, self.wander):
            part = slice(start, start := start + len(residuals))
            white = whiten[part] @ np.dstack([np.nan_to_num(jacobian, copy=False), residuals + of_wander[part]])
            # Where the model has no solution, a huge residual turns the search back.
            white = np.nan_to_num(white.reshape(-1, len(products)), nan=FREE**2, copy=False)
            products += white.T @ white
        return np.asarray(products)

    def misfits(self, unknowns: Array, values: Array, wander: Array | None = None) -> Iterator[tuple[Array, ...]]:
        """The residuals in the outputs' uncertainties, their Jacobian, and the directions of their noise.

        Those are the sensors' errors, and then the parameters that wander even in a healthy plant. They come for some
        windows at a time, so that a plant with a hundred sensors fits in memory.
        """
        at_once = max(MOST_ENTRIES // (len(unknowns) * len(self.sensors.names)), 1)
        for part in (slice(start, start + at_once) for start in range(0, len(values), at_once)):
            yield self._misfit(unknowns, values[part], None if wander is None else wander[part])

    def _misfit(self, unknowns: Array, values: Array, wander: Array | None) -> tuple[Array, Array, Array]:
        sensors, (_, zeros, gains) = self.sensors, self.unpack(unknowns)
        true, spreads = values - zeros - gains * values, uncertainties(self.plant, sensors.names, values)
        directions = [{p.name: self.prior(p)} for p in self.fitted]
        state: dict[str, Values] = {**self.parameters(unknowns)}
        for p, moves in zip((self.fitted[i] for i in self.wandering), () if wander is None else wander.T, strict=False):
            state[p.name] = np.maximum(state[p.name] + self.prior(p) * moves, p.low)
        response = respond(self.plant, sensors, sensors.outputs, true[:, self.count :], state, directions)
        own = spreads[:, : self.count]
        errors = error_directions(response.to_inputs, own)
        per_unit = errors / spreads[:, None, :]
        slopes = [
            response.to_directions / own[:, :, None],
            per_unit * self.zeros,
            per_unit * (self.gains * values)[:, None, :],
        ]
        errors = np.concatenate([errors, slopes[0][:, :, self.wandering]], axis=2)
        return (true[:, : self.count] - response.values) / own, -np.concatenate(slopes, axis=2), errors

    def noise_of(self, errors: Array, noise: Array) -> Array:
        return self.fewer_rows * covariance(errors, np.where(self.widths == FREE, 1.0, noise) * self.widths)

    def whiten(self, errors: Array, noise: Array, worth: Values = 1.0) -> Array:
        root = np.linalg.cholesky(self.noise_of(errors, noise))
        return np.asarray(np.linalg.inv(root) * np.sqrt(np.reshape(worth, (-1, 1, 1))))

    def weights(self, residuals: Array, errors: Array, noise: Array) -> Array:
        """A window is no outlier for a condition that may be unsteady, however seldom that moves."""
        may_move = [False] * len(self.sensors.names) + [bool(self.fitted[i].if_unsteady) for i in self.wandering]
        noise = np.where(may_move, np.maximum(noise, 2.0), noise)
        return robust_weights((applied(self.whiten(errors, noise), residuals) ** 2).mean(axis=1))

    def solve(self) -> BaselineFit:
        unknowns, noise = self.origin(), np.full(len(self.widths), USUAL_NOISE)
        low, high = np.full(len(unknowns), -np.inf), np.full(len(unknowns), np.inf)
        for index, p in enumerate(self.fitted):
            low[index], high[index] = (
                (bound - self.plant.parameters[p.name]) / self.prior(p) for bound in (p.low, p.high)
            )
        residuals, errors = map(np.nan_to_num, self.misfit(unknowns))
        weights = self.weights(residuals - np.median(residuals, axis=0), errors, noise)
        worth = weights * min(1.0, MOST_INDEPENDENT / len(self.values))
        of_wander = np.zeros_like(residuals)
        for count in range(MOST_STEPS // 2):
            unknowns = _minimise(
                partial(self.products, self.whiten(errors, noise, worth), of_wander), unknowns, low, high
            )
            residuals, errors = self.misfit(unknowns)
            residuals += of_wander
            if not (np.isfinite(residuals).all() and np.isfinite(errors).all()):
                raise ValueError("the model cannot follow its readings")
            weights = self.weights(residuals, errors, noise)
            noise = self.measure_noise(residuals * np.sqrt(weights)[:, None], errors, noise)
            worth = weights * _independence(applied(self.whiten(errors, noise, weights), residuals))
            if self.follow_wander(residuals, errors, noise, weights):
                errors = self.misfit(unknowns)[1]
                of_wander = np.einsum("tmk,tk->tm", errors[:, :, len(self.sensors.names) :], self.wander)
            elif count:
                break
        products, names = self.products(self.whiten(errors, noise, worth), of_wander, unknowns), self.sensors.names
        posterior, each = np.linalg.inv(products[:-1, :-1]).astype(float), zip(names, noise, self.widths, strict=False)
        return BaselineFit(
            parameters=self.parameters(unknowns) | self.unsteady(),
            deviations=self.unpack(np.sqrt(np.diag(posterior)))[0],
            offsets=self.offsets(unknowns),
            noise={name: float(level) for name, level, width in each if width != FREE},
            noise_rows=self.usual_rows,
            error_modes=self.error_modes(unknowns, posterior),
            typical=dict(zip(names, map(float, self.values.mean(axis=0)), strict=True)),
        )

    def unsteady(self) -> dict[str, float]:
        each = zip((self.fitted[index] for index in self.wandering), self.wander.std(axis=0), strict=True)
        return {p.if_unsteady: 1.0 for p, size in each if p.if_unsteady and size * self.prior(p) > p.usual_range / 3}

    def follow_wander(self, residuals: Array, errors: Array, noise: Array, weights: Array) -> bool:
        """Moves `wander` to what the residuals show. Returns False, and leaves it, where it is there already."""
        own = slice(len(self.sensors.names), None)
        weighed = np.linalg.solve(self.noise_of(errors, noise) / self.fewer_rows, residuals[:, :, None])
        found = (errors[:, :, own].mT @ weighed)[:, :, 0] * noise[own] ** 2 * weights[:, None]
        moves = bool((((found - self.wander) ** 2).mean(axis=0) > USUAL_NOISE**2).any())
        self.wander = found if moves else self.wander
        return moves

    def measure_noise(self, residuals: Array, errors: Array, noise: Array) -> Array:
        """Each sensor's share of the scatter, by a fixed-point step of maximum likelihood, repeated."""
        directions = errors * self.widths * np.sqrt(self.fewer_rows)
        # The fit has used up about two windows' worth of the residuals.
        unused = max(len(residuals) - 2, 0) / len(residuals)
        for _ in range(30):
            along = directions.mT @ np.linalg.inv(self.noise_of(errors, noise))
            found = (np.einsum("tsm,tm->ts", along, residuals) ** 2).sum(axis=0) * noise**4
            room = np.einsum("tsm,tms->s", along, directions) * noise**2 * unused
            # Each prior counts as one window: the usual noise for the pool, and the pool for each sensor.
            pooled = (found.sum() + USUAL_NOISE**2) / (room[self.widths != FREE].sum() + 1)
            noise = np.maximum(np.sqrt((found + pooled) / (room + 1)), LEAST_NOISE)
        return noise

    def probes(self, unknowns: Array) -> Array:
        """Readings that the model gives: at some of the windows, at the design, and with each input far off."""
        count, design = self.count, np.array([self.plant.design[name] for name in self.sensors.names])
        middle = self.values.mean(axis=0)
        settings = np.isin(self.sensors.names, [i.name for i in self.plant.model.inputs if i.is_setting])
        moves = np.diag(np.where(settings, middle / 2, 15 * self.spreads.mean(axis=0)))
        moves = moves[count:][self.sensors.widths(self.plant)[count:] == 1]
        values = np.vstack([self.values[:: max(len(self.values) // 8, 1)], design, middle - moves, middle + moves])
        values[:, :count] = rate_points(
            self.plant, self.sensors, self.sensors.outputs, values[:, count:], self.parameters(unknowns)
        )
        return np.asarray(values[np.isfinite(values).all(axis=1)])

    def error_modes(self, unknowns: Array, posterior: Array) -> list[ErrorMode]:
        """The few directions of the posterior that move the outputs, here and at other loads, seasons and states."""
        root, moved = np.linalg.cholesky(posterior), np.zeros_like(posterior)
        for _, jacobian, errors in self.misfits(unknowns, self.probes(unknowns)):
            usable = np.isfinite(jacobian).all(axis=(1, 2))
            noise = np.linalg.cholesky(covariance(errors[usable], self.widths))
            effects = np.linalg.solve(noise, jacobian[usable] @ root).reshape(-1, len(unknowns))
            moved += effects.T @ effects
        _, squares, axes = np.linalg.svd(moved, hermitian=True)
        needed = 1 + int(np.searchsorted(np.cumsum(squares), 0.995 * squares.sum()))
        most = max(MOST_ERROR_MODES, 3 * len(self.plant.model.sections))
        return [ErrorMode(self.unpack(d)[0], self.offsets(d)) for d in axes[: min(needed, most)] @ root.T]


def _independence(white: Array) -> float:
    """What a window counts for, as in `noise.independence`, but with the correlation that the residuals show."""
    windows = len(white)
    alike = (white[1:] * white[:-1]).sum(axis=0) / np.maximum((white**2).sum(axis=0), 1e-12)
    correlation = float(np.clip(alike.max(), 0.0, 0.95)) if windows > DAY // SPACING else 0.0
    return min(max(windows * (1 - correlation) / (1 + correlation), 1.0), MOST_INDEPENDENT) / windows


def _minimise(products: Callable[[Array], Array], start: Array, low: Array, high: Array) -> Array:
    """Levenberg-Marquardt within bounds. `products` gives [J r]ᵀ[J r] of the residuals r and their Jacobian J."""
    # The model's slopes are taken by small steps, which must stay within the bounds too.
    margin = 1e-3 * np.minimum(high - low, 1.0)
    low, high, damping = low + margin, high - margin, 0.0
    now = products(values := np.clip(start, low, high))
    for _ in range(3 * MOST_STEPS):
        pull, step = -now[:-1, -1], np.zeros(len(values))
        free = np.where(pull > 0, values < high, values > low)
        step[free] = np.linalg.solve(now[:-1, :-1][free][:, free] + damping * np.eye(free.sum()), pull[free])
        trial = np.clip(values + step, low, high)
        if step @ pull < 1e-3 * now[-1, -1]:
            return trial
        if (then := products(trial))[-1, -1] < now[-1, -1]:
            values, now, damping = trial, then, damping / 10
        else:
            damping = 10 * damping + 1
    return values
