"""The state that a plant is compared with: its design, or what a baseline found."""

from dataclasses import dataclass, field

from models.arrays import Array, Columns
from twin.plant.plant import Plant

USUAL_NOISE = 0.3
"""Until a baseline has measured it: the scatter of a window's mean reading, in uncertainties of its sensor."""
MOST_ERROR_MODES = 12
"""A baseline of a few sections keeps so many of its possible errors, and later data corrects no more than that."""


@dataclass(frozen=True)
class Offset:
    """A sensor reads too high by `zero` and by the share `gain` of its reading."""

    zero: float = 0.0
    gain: float = 0.0

    def at(self, reading: Array) -> Array:
        return self.zero + self.gain * reading


@dataclass(frozen=True)
class ErrorMode:
    """One standard deviation of one way in which a baseline may be wrong, independent of the other ways."""

    parameters: dict[str, float]
    offsets: dict[str, Offset]


@dataclass(frozen=True)
class Span:
    """The values that a condition had in a baseline, but for the rarest."""

    low: float
    mean: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Reference:
    parameters: dict[str, float]
    clean: dict[str, float]
    """The parameters at which the reported fouling is 0."""
    fingerprint: str = "design"
    offsets: dict[str, Offset] = field(default_factory=dict)
    """A sensor that is not here may be off by its whole uncertainty."""
    noise: dict[str, float] = field(default_factory=dict)
    """By sensor, in the terms of `USUAL_NOISE`."""
    noise_rows: float = 1.0
    """The rows in the windows that `noise` is for."""
    error_modes: list[ErrorMode] = field(default_factory=list)
    ranges: dict[str, Span] = field(default_factory=dict)
    """Of the inputs, and of each section's UA and duty: where the reference is known to hold."""
    held: dict[str, Span] = field(default_factory=dict)
    """The middle half of the inputs' medians over a day. A baseline of release 0.2 has none."""

    @property
    def learns(self) -> bool:
        """Whether later data may correct it. The design stays as stated, and so does a baseline without ranges."""
        return bool(self.offsets and self.ranges)

    def corrected(self, readings: Columns) -> dict[str, Array]:
        return {name: v - self.offsets[name].at(v) if name in self.offsets else v for name, v in readings.items()}

    def as_read(self, name: str, true: Array) -> Array:
        """What a sensor shows at a true value."""
        offset = self.offsets.get(name)
        return true if offset is None else (true + offset.zero) / (1 - offset.gain)


def design_reference(plant: Plant) -> Reference:
    clean = plant.parameters | {section.fouling: 0.0 for section in plant.model.sections}
    point = {name: Span(value, value, value) for name, value in plant.design.items()}
    return Reference(parameters=plant.parameters, clean=clean, ranges=point)
