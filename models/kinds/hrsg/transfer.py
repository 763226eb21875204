"""The heat that a counterflow bank passes, also where the water boils in a part of it."""

from typing import NamedTuple

import numpy as np

from models.arrays import Array, Mask
from models.effectiveness import duty
from models.roots import find_root

_SHARE_TOLERANCE = 1e-12


class Exchange(NamedTuple):
    """A bank with its properties fixed."""

    ua: Array
    gas_rate: Array
    flow: Array
    slope: Array
    """K per J/kg of the water or steam."""
    difference: Array
    """The gas less the water, both as they enter."""
    to_boiling: Array
    """J/kg that the water can take before it boils."""
    to_dry: Array
    """J/kg that the steam must take before it is dry."""

    def where(self, chosen: Mask) -> "Exchange":
        return Exchange(*(values[chosen] for values in self))

    def single_phase(self, share: Array | float, difference: Array) -> Array:
        """W through this share of the area."""
        return duty(share * self.ua, self.gas_rate, self.flow / self.slope, difference)

    def cooling(self, share: Array | float) -> Array:
        """How much of its lead over boiling water the gas loses across this share of the area."""
        return -np.expm1(-share * self.ua / self.gas_rate)


def heat(bank: Exchange) -> Array:
    """W."""
    passed = bank.single_phase(1.0, bank.difference)
    steaming = (passed > bank.flow * bank.to_boiling) & (passed > 0)
    if steaming.any():
        passed[steaming] = _boiling_at_the_outlet(bank.where(steaming))
    wet = bank.to_dry > 0
    if wet.any():
        passed[wet] = _boiling_at_the_inlet(bank.where(wet))
    return passed


def _boiling_at_the_outlet(bank: Exchange) -> Array:
    """A steaming economiser. The boiling zone leaves the rest just enough area to bring the water to the boil."""
    subcooling = bank.to_boiling * bank.slope
    lead = bank.difference - subcooling
    warming = bank.flow * bank.to_boiling

    def surplus(share: Array) -> Array:
        return bank.single_phase(1 - share, bank.difference - lead * bank.cooling(share)) - warming

    share = np.nan_to_num(find_root(surplus, 0.0, 1.0, _SHARE_TOLERANCE))
    return warming + bank.gas_rate * lead * bank.cooling(np.where(warming > 0, share, 1.0))


def _boiling_at_the_inlet(bank: Exchange) -> Array:
    """A superheater that the spray has wetted. The boiling zone is just large enough to dry the steam, or is all."""
    drying = bank.flow * bank.to_dry

    def surplus(share: Array) -> Array:
        left = bank.gas_rate * bank.difference - bank.single_phase(1 - share, bank.difference)
        return left * bank.cooling(share) - drying

    share = find_root(surplus, 0.0, 1.0, _SHARE_TOLERANCE)
    stays_wet = bank.gas_rate * bank.difference * bank.cooling(1.0)
    return np.where(np.isnan(share), stays_wet, drying + bank.single_phase(1 - share, bank.difference))
