"""How a plant file names a fluid: by name, as a gas composition, or by constant properties."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo

from models import quantities as q
from models import spec
from models.properties import gas
from models.properties.fluid import ConstantFluid, Fluid
from models.properties.isobar import coolprop_fluid, needs_pressure
from models.properties.saturation import Saturation, saturation

_COOLPROP_NAMES = {
    "water": "Water",
    "steam": "Water",
    "air": "Air",
    "seawater": "INCOMP::MITSW[0.035]",
    "therminol 66": "INCOMP::T66",
    "therminol 72": "INCOMP::T72",
    "therminol vp-1": "INCOMP::TVP1",
    "therminol d-12": "INCOMP::TD12",
    "dowtherm j": "INCOMP::DowJ",
    "dowtherm q": "INCOMP::DowQ",
    "syltherm 800": "INCOMP::S800",
    "syltherm xlt": "INCOMP::XLT",
}
_GLYCOL = re.compile(r"(\d+(?:\.\d+)?) ?% (ethylene|propylene) glycol")
_REMEDY = (
    'Name a CoolProp fluid ("water", "air", "30 % ethylene glycol", "Therminol 66", "R134a"), or give a gas '
    'composition or constant properties, as in { heat_capacity = "2.1 kJ/(kg K)", density = "850 kg/m3" }'
)


class ConstantProperties(spec.Spec):
    heat_capacity: spec.HeatCapacity
    density: spec.Density | None = None
    viscosity: spec.Viscosity | None = None
    conductivity: spec.Conductivity | None = None


def _normalised(shares: Mapping[str, Any]) -> dict[str, float]:
    for species, share in shares.items():
        if species not in gas.MOLAR_MASS:
            raise ValueError(f"{species} is not a known gas. Use {', '.join(gas.MOLAR_MASS)}")
        if isinstance(share, bool) or not isinstance(share, int | float) or not share >= 0:
            raise ValueError(f"the share of {species} must be a plain number of 0 or more, in per cent by volume")
    total = sum(shares.values())
    if not (abs(total - 100) <= 2 or abs(total - 1) <= 0.02):
        raise ValueError(f"the shares add up to {total:g}. Give them by volume, adding up to 100 or to 1")
    return {species: share / total for species, share in shares.items()}


def _read_fluid(value: Any, info: ValidationInfo) -> str | dict[str, float] | ConstantProperties:
    if isinstance(value, str | ConstantProperties):
        return value
    if not isinstance(value, Mapping):
        raise ValueError(f"is not a fluid. {_REMEDY}")
    if value.keys() & ConstantProperties.model_fields.keys():
        return ConstantProperties.model_validate(value, context=info.context)
    return _normalised(value)


Composition = Annotated[dict[str, float], AfterValidator(_normalised)]
"""Mole shares of a gas."""
FluidSpec = Annotated[str | dict[str, float] | ConstantProperties, PlainValidator(_read_fluid)]


class Coolant(spec.Spec):
    fluid: FluidSpec = "water"
    flow: spec.Flow
    in_temperature: spec.Temperature
    pressure: spec.Pressure | None = None
    design_pressure_drop: Annotated[spec.PressureDrop, Field(gt=0)] | None = None


def make_fluid(named: FluidSpec, temperature: float, pressure: float | None = None, transport: bool = True) -> Fluid:
    """The fluid, in the phase that it has at the design `temperature`. Raises ValueError, with the remedy.

    With `transport` it must have a density, a viscosity and a conductivity.
    """
    fluid: Fluid
    if isinstance(named, ConstantProperties):
        fluid = ConstantFluid(named.heat_capacity, named.density, named.viscosity, named.conductivity)
    elif isinstance(named, str):
        fluid = _by_name(named, temperature, pressure)
    else:
        fluid = gas.mixture(named, pressure or q.ATMOSPHERE)
    for fault in fluid.faults(temperature, f"{temperature:g} °C"):
        raise ValueError(f"{fault.reason}. Check the temperature, the pressure and the fluid")
    missing = [field for field, value in fluid.state(temperature)._asdict().items() if np.isnan(value)]
    if transport and missing:
        raise ValueError(f"{fluid.name} has no {' or '.join(missing)}. Give constant properties that include it")
    return fluid


def make_saturation(named: FluidSpec) -> Saturation:
    """The saturation line of a fluid that boils or condenses. Raises ValueError, with the remedy."""
    remedy = 'Name a pure CoolProp fluid, such as "water" or "R134a", or give saturation_temperature and no fluid'
    if not isinstance(named, str):
        raise ValueError(f"a fluid that changes phase must have a name. {remedy}")
    try:
        return saturation(_coolprop_name(named))
    except ValueError as error:
        raise ValueError(f'"{named}" has no saturation line in CoolProp. {remedy}') from error


def mass_flow(flow: spec.Amount, fluid: Fluid, temperature: float) -> float:
    """kg/s of a flow stated by mass, by volume at `temperature`, or by normal volume."""
    if flow.quantity == q.NORMAL_FLOW:
        if fluid.normal_density is None:
            raise ValueError("Nm3 measure a gas of known composition, which this fluid is not. Give a mass flow")
        return flow.value * float(fluid.normal_density)
    if flow.quantity == q.VOLUME_FLOW:
        density = float(fluid.density(temperature))
        if np.isnan(density):
            raise ValueError("a volume flow needs the fluid's density. Give one, or give a mass flow")
        return flow.value * density
    return flow.value


def _by_name(name: str, temperature: float, pressure: float | None) -> Fluid:
    is_steam = name.strip().lower() == "steam"
    try:
        fluid = coolprop_fluid(_coolprop_name(name), _label(name), temperature, pressure)
    except ValueError as error:
        raise ValueError(f'CoolProp cannot give "{name}" ({str(error).strip()[:120]}). {_REMEDY}') from error
    if pressure is None and needs_pressure(_coolprop_name(name), temperature):
        raise ValueError(f"{name} at {temperature:g} °C can be a liquid or a gas. Give its pressure")
    if is_steam and fluid.normal_density is None:
        raise ValueError("steam that stays steam needs a pressure at which it is superheated. Give one")
    return fluid


def _coolprop_name(name: str) -> str:
    plain = " ".join(name.lower().split())
    if glycol := _GLYCOL.fullmatch(plain):
        return f"INCOMP::M{glycol[2][0].upper()}G-{glycol[1]}%"
    return _COOLPROP_NAMES.get(plain, name.strip())


def _label(name: str) -> str:
    """The name for messages: a trade name in place of CoolProp's code."""
    codes = {code: plain.title() for plain, code in _COOLPROP_NAMES.items() if code.startswith("INCOMP")}
    return codes.get(name, name)
