"""The exchanger's part of the plant file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models import quantities as q
from models import spec
from models.properties.spec import FluidSpec


class SideSpec(spec.Spec):
    fluid: FluidSpec | None = None
    flow: spec.Flow | None = None
    in_temperature: spec.Temperature | None = None
    out_temperature: spec.Temperature | None = None
    pressure: spec.Pressure | None = None
    design_pressure_drop: Annotated[spec.PressureDrop, Field(gt=0)] | None = None
    phase: Literal["boiling", "condensing"] | None = None
    saturation_temperature: spec.Temperature | None = None
    resistance_share: spec.Fraction | None = None

    @model_validator(mode="after")
    def _one_sort_of_side(self) -> Self:
        given = {key for key, value in self if value is not None}
        if self.phase is None:
            if "saturation_temperature" in given:
                raise ValueError('saturation_temperature belongs with phase = "boiling" or "condensing". Add that')
            if missing := [key for key in ("fluid", "flow", "in_temperature") if key not in given]:
                raise ValueError(f"needs {' and '.join(missing)}, or a phase if it boils or condenses")
        elif extra := [key for key in ("flow", "in_temperature", "out_temperature") if key in given]:
            raise ValueError(f"a {self.phase} side has no {' or '.join(extra)}. Leave that out, or leave out phase")
        elif ("pressure" in given) == ("saturation_temperature" in given):
            raise ValueError(f"a {self.phase} side needs either pressure or saturation_temperature. Give one")
        elif "pressure" in given and "fluid" not in given:
            raise ValueError("a pressure gives no temperature without the fluid. Name it")
        return self


class ExchangerSpec(spec.Spec):
    arrangement: Literal["counterflow", "parallel", "crossflow", "shell-and-tube"] = "counterflow"
    shells: Annotated[spec.Count, Field(le=100)] | None = None
    mixed: Literal["neither", "hot", "cold", "both"] | None = None
    area: spec.Area
    design_area: spec.Area | None = None
    fouling: spec.Fouling = 0.0
    duty: Annotated[spec.Power, Field(gt=0)] | None = None
    ua: Annotated[float, Field(gt=0), spec.in_units(q.CONDUCTANCE)] | None = None
    hot: SideSpec
    cold: SideSpec

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.shells is not None and self.arrangement != "shell-and-tube":
            raise ValueError('shells belongs with arrangement = "shell-and-tube". Change one of the two')
        if self.mixed is not None and self.arrangement != "crossflow":
            raise ValueError('mixed belongs with arrangement = "crossflow". Change one of the two')
        if self.hot.phase == "boiling" or self.cold.phase == "condensing":
            raise ValueError('phase: the hot side can only be "condensing", and the cold side only "boiling"')
        stated = any(value is not None for value in (self.hot.out_temperature, self.cold.out_temperature, self.duty))
        if stated and self.ua is not None:
            raise ValueError("ua follows from an out_temperature or the duty. Give it only in their place")
        if not stated and self.ua is None:
            raise ValueError("the design point is incomplete. Give an out_temperature, or the duty, or ua")
        return self
