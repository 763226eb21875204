"""Building blocks for a kind's part of the plant file.

A field says which quantity it holds, and the reader of the file converts it. The reader is pydantic's validation
context: a function from a value and the accepted quantities to its number and its quantity. Without one, as when a spec
is built in code, plain numbers are taken to be in output units.
"""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from models import quantities as q


class Spec(BaseModel):
    """A table of the plant file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def in_units(quantity: q.Quantity) -> BeforeValidator:
    """Marks a float field as holding `quantity`."""

    def convert(value: Any, info: ValidationInfo) -> Any:
        return value if info.context is None else info.context(value, quantity)[0]

    return BeforeValidator(convert)


@dataclass(frozen=True)
class Amount:
    """A value that may be stated as one of several quantities, such as a flow by mass or by volume."""

    value: float
    quantity: q.Quantity


def any_of(*accepted: q.Quantity) -> BeforeValidator:
    """Marks an `Amount` field. A plain number is the first of `accepted`."""

    def convert(value: Any, info: ValidationInfo) -> Amount:
        if isinstance(value, Amount):
            return value
        amount = Amount(value, accepted[0]) if info.context is None else Amount(*info.context(value, *accepted))
        if not amount.value > 0:
            raise ValueError("must be greater than 0")
        return amount

    return BeforeValidator(convert)


Flow = Annotated[Amount, any_of(q.MASS_FLOW, q.VOLUME_FLOW, q.NORMAL_FLOW)]
Temperature = Annotated[float, Field(gt=-q.ZERO_CELSIUS), in_units(q.TEMPERATURE)]
TemperatureDifference = Annotated[float, in_units(q.TEMPERATURE_DIFFERENCE)]
Pressure = Annotated[float, Field(gt=0), in_units(q.PRESSURE)]
PressureDrop = Annotated[float, Field(ge=0), in_units(q.PRESSURE_DROP)]
MassFlow = Annotated[float, Field(gt=0), in_units(q.MASS_FLOW)]
Power = Annotated[float, Field(ge=0), in_units(q.POWER)]
Enthalpy = Annotated[float, Field(gt=0), in_units(q.ENTHALPY)]
Fraction = Annotated[float, Field(ge=0, le=1), in_units(q.FRACTION)]
Fouling = Annotated[float, Field(ge=0), in_units(q.FOULING)]
Coefficient = Annotated[float, Field(gt=0), in_units(q.COEFFICIENT)]
Conductivity = Annotated[float, Field(gt=0), in_units(q.CONDUCTIVITY)]
HeatCapacity = Annotated[float, Field(gt=0), in_units(q.HEAT_CAPACITY)]
Density = Annotated[float, Field(gt=0), in_units(q.DENSITY)]
Viscosity = Annotated[float, Field(gt=0), in_units(q.VISCOSITY)]
Length = Annotated[float, Field(gt=0), in_units(q.LENGTH)]
Area = Annotated[float, Field(gt=0), in_units(q.AREA)]
Velocity = Annotated[float, Field(gt=0), in_units(q.VELOCITY)]
Duration = Annotated[float, Field(ge=0), in_units(q.DURATION)]
Count = Annotated[int, Field(ge=1)]
