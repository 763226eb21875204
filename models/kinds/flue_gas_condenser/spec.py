"""The flue-gas condenser's part of the plant file."""

from typing import Annotated, Literal

from pydantic import Field

from models import quantities as q
from models import spec
from models.correlations.tubes import TubeCorrelation
from models.properties.spec import Composition, Coolant

DRY_AIR = {"O2": 0.21, "N2": 0.7805, "Ar": 0.0092, "CO2": 0.0003}


class Fuel(spec.Spec):
    flow: Annotated[spec.Amount, spec.any_of(q.NORMAL_FLOW, q.MASS_FLOW)]
    composition: Composition


class Air(spec.Spec):
    ratio: Annotated[float, Field(ge=1, le=20), spec.in_units(q.NUMBER)] | None = None
    dry_oxygen: spec.Fraction | None = None
    """In the dry flue gas, in place of the ratio."""
    humidity: spec.Fraction = 0.0
    """Volume of water per volume of dry air."""
    composition: Composition = DRY_AIR


class Gas(spec.Spec):
    in_temperature: spec.Temperature
    pressure: Annotated[float, Field(ge=2e4, le=5e6), spec.in_units(q.PRESSURE)] = q.ATMOSPHERE
    design_pressure_drop: Annotated[spec.PressureDrop, Field(gt=0)] | None = None


class Tubes(spec.Spec):
    count: spec.Count
    diameter: spec.Length
    wall: spec.Length
    length: spec.Length
    pitch: spec.Length
    conductivity: spec.Conductivity
    roughness: Annotated[float, Field(ge=0), spec.in_units(q.LENGTH)] = 0.0
    correlation: TubeCorrelation = "gnielinski"

    @property
    def bore(self) -> float:
        return self.diameter - 2 * self.wall


class Shell(spec.Spec):
    diameter: spec.Length
    baffle_spacing: spec.Length | None = None


class CondenserSpec(spec.Spec):
    method: Literal["film", "lumped"] = "film"
    layout: Literal["gas-in-tubes", "gas-in-baffled-shell", "gas-in-open-shell"] = "gas-in-tubes"
    fouling: spec.Fouling = 0.0
    fuel: Fuel
    air: Air = Air()
    gas: Gas
    coolant: Coolant
    tubes: Tubes
    shell: Shell
