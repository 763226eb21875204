"""Complete combustion of a gaseous fuel, and the flue gas that it gives. Amounts are in mol."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Mask, Values
from models.properties import gas, water
from models.quantities import NORMAL_MOLAR_VOLUME

WATER = gas.MOLAR_MASS["H2O"]

_BURNS_TO: dict[str, dict[str, float]] = {
    **{f"C{n}H{2 * n + 2}".replace("C1", "C"): {"CO2": n, "H2O": n + 1, "O2": -(3 * n + 1) / 2} for n in range(1, 6)},
    "CO": {"CO2": 1, "O2": -0.5},
    "H2": {"H2O": 1, "O2": -0.5},
    "H2S": {"SO2": 1, "H2O": 1, "O2": -1.5},
}
"""What a mol of each combustible leaves, and takes. Any other species passes through."""


class Combustion:
    """Per mol of fuel."""

    def __init__(self, fuel: Mapping[str, float], air: Mapping[str, float], humidity: float) -> None:
        if not air.get("O2") or air.keys() & {*_BURNS_TO, "H2O"}:
            raise ValueError("air.composition: must hold O2, and nothing that burns. Give its water as air.humidity")
        self._products: dict[str, float] = defaultdict(float, H2O=0.0)
        for species, share in fuel.items():
            for product, amount in _BURNS_TO.get(species, {species: 1.0}).items():
                self._products[product] += share * amount
        self.oxygen = -self._products["O2"]
        if self.oxygen <= 0:
            raise ValueError(f"fuel.composition: needs no air to burn. Give a fuel with {', '.join(_BURNS_TO)}")
        self.dry_air = self.oxygen / air["O2"]
        """At an air ratio of 1."""
        self._air = {**air, "H2O": humidity}
        self.fuel_molar_mass = sum(share * gas.MOLAR_MASS[species] for species, share in fuel.items())

    def flue_gas(self, fuel_flow: Values, air_ratio: Values, pressure: float) -> "FlueGas":
        """From `fuel_flow` Nm3/s."""
        fuel = np.divide(fuel_flow, NORMAL_MOLAR_VOLUME)
        air = self.dry_air * air_ratio
        flows = {
            species: fuel * (self._products[species] + air * self._air.get(species, 0.0))
            for species in dict.fromkeys([*self._products, *self._air])
        }
        vapour = flows.pop("H2O")
        return FlueGas(flows, vapour, pressure)

    def air_ratio(self, dry_oxygen: Values) -> Array:
        """From the share of O2 in the dry flue gas. NaN for a share that air itself does not exceed."""
        least = sum(amount for species, amount in self._products.items() if species != "H2O") + self.dry_air
        room = np.where(np.less(dry_oxygen, self._air["O2"]), self._air["O2"] - dry_oxygen, np.nan)
        return 1 + dry_oxygen * least / (self.dry_air * room)


@dataclass(frozen=True)
class FlueGas:
    """Flows in mol/s. The dry species go through the condenser unchanged."""

    dry_species: dict[str, Array]
    vapour: Array
    """As it comes from the burner."""
    pressure: float

    def take(self, rows: Mask) -> "FlueGas":
        return FlueGas({name: flow[rows] for name, flow in self.dry_species.items()}, self.vapour[rows], self.pressure)

    @property
    def dry(self) -> Array:
        return np.asarray(sum(self.dry_species.values()))

    def with_vapour(self, vapour: Values) -> gas.Gas:
        return gas.mixture({**self.dry_species, "H2O": vapour}, self.pressure)

    def mass_flow(self, vapour: Values) -> Array:
        """kg/s."""
        return np.asarray(sum(flow * gas.MOLAR_MASS[name] for name, flow in self.dry_species.items()) + vapour * WATER)

    def enthalpy_flow(self, temperature: Values, vapour: Values) -> Array:
        """W, from liquid water and dry gas at 0 °C."""
        dry = sum(
            f * gas.MOLAR_MASS[name] * gas.pure(name).enthalpy(temperature) for name, f in self.dry_species.items()
        )
        return dry + vapour * vapour_enthalpy(temperature)

    def dew_point(self) -> Array:
        return gas.dew_point(self.vapour / (self.dry + self.vapour), self.pressure)

    def vapour_held(self, temperature: Values) -> Array:
        """What stays vapour at `temperature` if the gas is no more than saturated."""
        partial = water.saturation().pressure(temperature)
        return np.minimum(self.vapour, self.dry * partial / np.maximum(self.pressure - partial, 1e-9))

    def heat_given(self, inlet: Values, outlet: Values, condensate: Values) -> Array:
        """W, if `condensate` mol/s leave at the outlet temperature."""
        entering = self.vapour_held(inlet)
        return (
            self.enthalpy_flow(inlet, entering)
            + (self.vapour - entering) * liquid_enthalpy(inlet)
            - self.enthalpy_flow(outlet, self.vapour - condensate)
            - condensate * liquid_enthalpy(outlet)
        )


def vapour_enthalpy(temperature: Values) -> Array:
    """J/mol."""
    return WATER * (gas.VAPOUR_ENTHALPY_AT_ZERO + gas.pure("H2O").enthalpy(temperature))


def liquid_enthalpy(temperature: Values) -> Array:
    """J/mol."""
    return WATER * water.saturation().liquid_enthalpy(temperature)
