"""Water vapour diffusing through a gas that does not condense."""

import numpy as np

from models.arrays import Array, Values
from models.quantities import ATMOSPHERE, ZERO_CELSIUS


def vapour_diffusivity(temperature: Values, pressure: Values) -> Array:
    """m2/s in air or flue gas: 2.5e-5 at 25 °C and one atmosphere, rising with T^1.75 and falling with pressure."""
    return 2.5e-5 * ATMOSPHERE / pressure * np.power((temperature + ZERO_CELSIUS) / (25 + ZERO_CELSIUS), 1.75)


def chilton_colburn(film: Values, molar_heat_capacity: Values, lewis: Values) -> Array:
    """mol/(m2 s) per unit of ln((1 - y_interface)/(1 - y_gas)): h/(cp Le^(2/3)), with Le = k/(rho cp D)."""
    return np.divide(film, molar_heat_capacity * np.square(np.cbrt(lewis)))
