"""How a plant file describes a bank of tubes and the gas that crosses it."""

from math import hypot
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from models import spec
from models.properties.spec import Composition

Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]
"""It becomes part of signal names, and so of topics and column headers."""
Positive = Annotated[float, Field(gt=0)]
Loss = Annotated[spec.Fraction, Field(lt=0.5)]


class GasSpec(spec.Spec):
    flow: spec.Flow
    in_temperature: spec.Temperature
    composition: Composition


class Fins(spec.Spec):
    height: spec.Length
    thickness: spec.Length
    per_metre: Positive
    conductivity: spec.Conductivity = 40.0

    @property
    def pitch(self) -> float:
        return 1 / self.per_metre

    @model_validator(mode="after")
    def _leave_a_gap(self) -> Self:
        if self.thickness >= self.pitch:
            raise ValueError("the fins leave no gap between them. Lower per_metre or thickness")
        return self


class BankSpec(spec.Spec):
    layout: Literal["staggered", "in-line"] = "staggered"
    tube_diameter: spec.Length
    tube_wall: spec.Length
    tube_conductivity: spec.Conductivity = 45.0
    fins: Fins | None = None
    transverse_pitch: spec.Length
    longitudinal_pitch: spec.Length
    tubes_per_row: spec.Count
    rows: spec.Count
    splits: Positive = 1.0
    """The tubes in parallel are those of one row, divided by this."""
    row_factor: Positive | None = None
    loss_coefficient: Positive | None = None
    design_pressure_drop: Annotated[spec.PressureDrop, Field(gt=0)] | None = None
    fouling: spec.Fouling | None = None

    @property
    def staggered(self) -> bool:
        return self.layout == "staggered"

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if 2 * self.tube_wall >= self.tube_diameter:
            raise ValueError("tube_wall leaves no bore. It must be less than half of tube_diameter")
        if self.splits > self.tubes_per_row:
            raise ValueError("splits leaves less than one tube to carry the flow. Lower it to tubes_per_row or less")
        overall = self.tube_diameter + (2 * self.fins.height if self.fins else 0.0)
        next_row = hypot(self.transverse_pitch / 2 if self.staggered else 0.0, self.longitudinal_pitch)
        for key, distance in (("transverse_pitch", self.transverse_pitch), ("longitudinal_pitch", next_row)):
            if distance <= self.tube_diameter or distance < overall * (1 - 1e-9):
                raise ValueError(f"the tubes, {overall * 1e3:.4g} mm across, run into each other. Raise {key}")
        if self.fins and not self.staggered and not (self.loss_coefficient or self.design_pressure_drop):
            raise ValueError("finned tubes in line need loss_coefficient or design_pressure_drop. Give one")
        return self
