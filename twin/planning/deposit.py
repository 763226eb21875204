"""Which side of a section fouls, and how thick the layer is, from its pressure drops and its loss of heat together.

Both are held against a baseline, or else against the first days after the last cleaning. Against the design, a
correlation's own error would pass for a layer.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from models import quantities as q
from models.arrays import Array, Values
from models.declaration import Passage, Section
from models.roots import find_root
from twin.base import units
from twin.base.fitted_state import FittedState
from twin.base.periods import iso, local
from twin.base.results import Results
from twin.fit.smoother import MAD_TO_SIGMA
from twin.planning.cost.surfaces import Surface
from twin.planning.history.summary import Trace, hourly, milliseconds
from twin.plant.columns import Z95
from twin.plant.plant import Plant

DAYS = 3.0
"""Over which the readings are taken."""
LEAST_HOURS = 6
MOST_CONDUCTIVITY = 3.5
"""W/(m K). Hard scale conducts best of all deposits, and stays under this."""


@dataclass(frozen=True)
class Layer:
    """An even and smooth one. A rough one of the same pressure drop is thinner."""

    thickness: float
    range: tuple[float, float]
    conductivity: float | None
    """If it holds all of the section's fouling."""
    most_share: float | None
    """Of that fouling, if it conducts as badly as the fluid that fills it. Both are None without clear fouling."""
    blockage: bool
    """Whether even hard scale of this thickness would cost more heat than is lost."""


@dataclass(frozen=True)
class SideReading:
    where: str
    signal: str
    rise: float
    """Of the pressure drop, as a share. What the fouling does through the fluid's temperature is taken out."""
    risen: bool
    layer: Layer | None


@dataclass(frozen=True)
class Deposit:
    sides: tuple[SideReading, ...]
    """Those whose pressure drop is read."""
    fouls: tuple[str, ...]
    """Where there surely is a deposit, as the passages are called."""
    since: int | None
    """The time that it is held against. None for a baseline."""

    @property
    def unexplained(self) -> bool:
        """Whether the thickest layers that both sides can have would together cost less heat than is lost."""
        shares = [side.layer.most_share for side in self.sides if side.layer and side.layer.most_share is not None]
        return len(shares) > 1 and sum(shares) < 1

    def summary(self) -> dict[str, Any]:
        since = None if self.since is None else iso(self.since)
        return {"fouls": list(self.fouls), "since": since, "sides": [asdict(side) for side in self.sides]}


def deposit_of(
    plant: Plant, surface: Surface, results: Results, fitted: FittedState | None, cleaned: float
) -> Deposit | None:
    """Over the last days with a fouling figure, after the day `cleaned`. None if no pressure drop tells of growth."""
    section, cycle = surface.sections[0], surface.hours.between(cleaned, np.inf)
    if not (section.passages and len(surface.sections) == 1 and len(cycle) and fitted):
        return None
    start, end = cycle.days[[0, -1]]
    lately = (max(start, end - DAYS) - 1 / 48, end + 1 / 48)
    at_first = None if _has_baseline(plant, fitted) else (start - 1 / 48, min(start + DAYS, lately[0]))
    before = cycle.between(*at_first).values if at_first else np.zeros(LEAST_HOURS)
    if len(before) < LEAST_HOURS:
        return None
    fouling = float(np.median(cycle.between(*lately).values))
    growth, doubt = fouling - float(np.median(before)), Z95 * float(surface.uncertainty.at(cycle.days[-1:])[0])
    model = _Model(plant, section, fitted, fouling, growth, doubt)
    doubted = {sensor.signal for sensor in fitted.sensors if sensor.state in ("faulty", "frozen")}
    sides = []
    for passage in (each for each in section.passages if each.pressure_drop not in doubted):
        ratios = _ratios(results, passage.pressure_drop, surface)
        spans = [ratios.between(*span) for span in (lately, at_first) if span]
        if min(map(len, spans)) >= LEAST_HOURS and (side := model.reading(passage, *spans)):
            sides.append(side)
    if not sides or not (growth > doubt or any(side.risen for side in sides)):
        return None
    fouls = {side.where for side in sides if side.risen and not (side.layer and side.layer.blockage)}
    too_thin = {side.where for side in sides if _is_too_thin(side.layer)}
    if too_thin:
        fouls |= {passage.where for passage in section.passages} - too_thin
    in_order = tuple(passage.where for passage in section.passages if passage.where in fouls)
    return Deposit(tuple(sides), in_order, milliseconds(start) if at_first else None)


def _has_baseline(plant: Plant, fitted: FittedState) -> bool:
    others = [p.name for p in plant.model.parameters if p.role != "fouling"]
    return any(fitted.clean[name] != plant.parameters[name] for name in others)


def _is_too_thin(layer: Layer | None) -> bool:
    return layer is not None and layer.most_share is not None and layer.most_share < 1


def _ratios(results: Results, signal: str, surface: Surface) -> Trace:
    """Read over expected, by hour, in the rows that have a fouling figure."""
    nothing = np.full(len(results.times), np.nan)
    read, expected, fouling = (
        results.numbers.get(name, nothing) for name in (signal, f"{signal}.expected", surface.sections[0].fouling)
    )
    with np.errstate(all="ignore"):
        return hourly(results.times, np.where(np.isfinite(fouling) & (read > 0), read / expected, np.nan))


def _scatter(ratios: Trace) -> float:
    return MAD_TO_SIGMA * float(np.median(np.abs(ratios.values / np.median(ratios.values) - 1)))


class _Model:
    """The section at the inputs of the latest fit, with its `fouling`, of which `growth` ± `doubt` is new."""

    def __init__(
        self, plant: Plant, section: Section, fitted: FittedState, fouling: float, growth: float, doubt: float
    ) -> None:
        self._plant, self._section, self._inputs = plant, section, fitted.inputs
        self._growth, self._doubt = growth, doubt
        self._fouled = fitted.clean | {section.fouling: fitted.clean[section.fouling] + fouling}
        self._open, self._expected = self._rated({}), self._rated(fitted.reference)
        self._at_first = self._rated({section.fouling: self._fouled[section.fouling] - growth})

    def _rated(self, changes: Mapping[str, Values]) -> dict[str, Array]:
        return self._plant.rating(self._inputs, {**self._fouled, **changes}).outputs

    def reading(self, passage: Passage, lately: Trace, at_first: Trace | None = None) -> SideReading | None:
        """The traces are of the reading over its expected value."""
        name = passage.pressure_drop
        drop = float(np.median(lately.values) * self._expected[name][0])
        ratio, scatter = drop / float(self._open[name][0]), _scatter(lately)
        if at_first:
            ratio /= float(np.median(at_first.values) * self._expected[name][0] / self._at_first[name][0])
            scatter = float(np.hypot(scatter, _scatter(at_first)))
        if not np.isfinite(ratio):
            return None
        play = Z95 * float(np.hypot(self._plant.uncertainty(name).at(drop) / drop, scatter))
        risen = bool(np.log(ratio) > play)
        layer = self._layer(passage, ratio * np.exp([0.0, -play, play]), risen) if passage.thickness else None
        return SideReading(passage.where, name, ratio - 1, risen, layer)

    def _layer(self, passage: Passage, ratios: Array, risen: bool) -> Layer | None:
        """`ratios` are the pressure drop's over that without a layer: as read, the least and the most."""
        name, section, before = passage.pressure_drop, self._section, self._fouled[passage.thickness]
        thickest = next(p.high for p in self._plant.model.parameters if p.name == passage.thickness) - before

        def miss(thickness: Array) -> Array:
            return np.log(self._rated({passage.thickness: before + thickness})[name] / self._open[name] / ratios)

        thicknesses = np.where(ratios > 1, find_root(miss, np.zeros(3), 0.8 * thickest, 1e-8), 0.0)
        # A narrower passage has a better film, which hides part of the layer's resistance.
        narrowed = self._rated({passage.thickness: before + thicknesses})[section.ua]
        hidden = section.area * (1 / self._open[section.ua] - 1 / narrowed)
        resistances = (self._growth + np.array([0.0, self._doubt, -self._doubt]) + hidden) * passage.area_ratio
        if not np.isfinite(resistances).all() or not thicknesses[2] > 0:
            return None
        likeliest, least, most = map(float, thicknesses)
        fouled = self._growth > self._doubt and resistances.min() > 0
        return Layer(
            likeliest,
            (least, most),
            conductivity=likeliest / float(resistances[0]) if fouled and risen else None,
            most_share=min(most / passage.fluid_conductivity / float(resistances[2]), 1.0) if fouled else None,
            blockage=risen and bool(least > MOST_CONDUCTIVITY * resistances[1]),
        )


def deposit_notes(plant: Plant, deposit: Deposit | None, of: str) -> Iterator[str]:
    """`of` is " of SECTION", or empty."""
    if deposit is None:
        return
    since = "the baseline" if deposit.since is None else local(deposit.since, plant.settings.timezone)[:10]
    lead = f"Since {since}, a deposit{of} has grown {' and '.join(deposit.fouls)}."
    if not deposit.fouls:
        lead = f"Since {since}, the pressure drops{of} show no deposit on either side for certain."
    rest = ["Look for another cause as well, such as trapped gas, a bypass or a faulty sensor."] * deposit.unexplained
    yield " ".join([lead, *(_side_text(plant, side) for side in deposit.sides), *rest])


def _side_text(plant: Plant, side: SideReading) -> str:
    layer, unit = side.layer, "in" if plant.in_us_units else "mm"

    def size(thickness: float) -> str:
        return f"{float(f'{units.conversion(unit, q.LENGTH).from_output(thickness):.2g}'):g}"

    text = f"The pressure drop {side.where} has not clearly risen"
    if side.risen:
        text = f"The pressure drop {side.where} has risen by {100 * side.rise:.0f} %"
    if layer is None:
        return f"{text}."
    low, high = map(size, layer.range)
    if not side.risen:
        text += f", so a layer there is thinner than {high} {unit}"
    else:
        text += f", as with an even layer of {size(layer.thickness)} {unit} ({low} to {high})"
    if layer.blockage:
        return f"{text}. Such a layer would cost more heat than is lost, so look for a blockage or a faulty gauge."
    if layer.most_share is not None and layer.most_share < 1:
        return f"{text}. That explains at most {100 * layer.most_share:.0f} % of the fouling."
    if layer.conductivity:
        return f"{text}. If it is all of the fouling, it conducts {layer.conductivity:.2g} W/(m K)."
    return f"{text}."
