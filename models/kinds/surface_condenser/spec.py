"""The surface condenser's part of the plant file."""

from math import pi
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models import quantities as q
from models import spec
from models.properties.spec import Coolant

Clearance = Annotated[float, Field(ge=0), spec.in_units(q.LENGTH)]
Share = Annotated[spec.Fraction, Field(gt=0)]


class Steam(spec.Spec):
    flow: spec.MassFlow
    enthalpy: spec.Enthalpy
    nominal_load: Annotated[float, Field(gt=0), spec.in_units(q.MASS_FLUX)] = 180 / 3600


class Tubes(spec.Spec):
    count: spec.Count
    plugged: Annotated[int, Field(ge=0)] = 0
    passes: spec.Count
    diameter: spec.Length
    wall: spec.Length
    length: spec.Length
    material: str | None = None
    material_factor: Annotated[float, Field(gt=0, le=2)] | None = None
    conductivity: spec.Conductivity | None = None
    roughness: Clearance = 0.0
    above_each_other: Annotated[float, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.bore <= 0:
            raise ValueError("the wall leaves no bore. diameter is the outer one; check both units")
        if self.in_service < self.passes:
            raise ValueError("fewer tubes are open than there are passes. Check count, plugged and passes")
        return self

    @property
    def bore(self) -> float:
        return self.diameter - 2 * self.wall

    @property
    def in_service(self) -> int:
        return self.count - self.plugged

    @property
    def area(self) -> float:
        return self.in_service * pi * self.diameter * self.length

    @property
    def flow_area(self) -> float:
        return self.in_service / self.passes * pi / 4 * self.bore**2


class Sizing(spec.Spec):
    velocity: spec.Velocity = 1.8
    pitch_ratio: Annotated[float, Field(gt=1)] = 1.28
    fill: Share = 0.75
    protrusion: Clearance = 0.004
    tubesheet_thickness: Clearance = 0.05
    supports: Annotated[int, Field(ge=0)] = 0
    support_thickness: Clearance = 0.014


class SurfaceCondenserSpec(spec.Spec):
    method: Literal["hei", "vti", "resistances"] = "hei"
    cleanliness: Share | None = None
    fouling: spec.Fouling | None = None
    subcooling: Annotated[spec.TemperatureDifference, Field(ge=0)] = 0.0
    steam: Steam
    coolant: Coolant
    tubes: Tubes
    sizing: Sizing = Sizing()

    @model_validator(mode="after")
    def _one_allowance(self) -> Self:
        if self.cleanliness is not None and self.fouling is not None:
            raise ValueError("cleanliness and fouling state the same allowance. Keep one")
        return self
