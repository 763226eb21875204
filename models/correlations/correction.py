"""The coefficients by which a plant's own data correct a correlation."""

import numpy as np

from models import quantities as q
from models.arrays import Array, Values
from models.declaration import Parameter, qualified


def corrected(
    film: Values, factor: Values, exponent: Values, default_exponent: float, reynolds: Values, design_reynolds: float
) -> Array:
    """film x factor x (Re/Re_design)^(exponent - default).

    The exponent turns the curve about the design point, so that a fit can tell it from the factor.
    """
    scaled = np.multiply(film, factor)
    if np.ndim(exponent) == 0 and exponent == default_exponent:
        return scaled
    return scaled * np.power(reynolds / design_reynolds, exponent - default_exponent)


def film_parameters(
    prefix: str, default_exponent: float, section: str = "", exponents: tuple[float, float] = (0.0, 1.5)
) -> tuple[Parameter, Parameter]:
    """`heat_transfer_factor` and `reynolds_exponent`, qualified by `prefix`."""
    factor, exponent = qualified(prefix, "heat_transfer_factor"), qualified(prefix, "reynolds_exponent")
    return (
        Parameter(factor, q.NUMBER, 1.0, 0.25, "heat_transfer_factor", section, 0.05, 20.0),
        Parameter(exponent, q.NUMBER, default_exponent, 0.15, "reynolds_exponent", section, *exponents),
    )


def pressure_drop_parameter(prefix: str, section: str = "") -> Parameter:
    name = qualified(prefix, "pressure_drop_factor")
    return Parameter(name, q.NUMBER, 1.0, 0.25, "pressure_drop_factor", section, 0.01, 100.0)


def fouling_parameter(section: str, allowance: float, usual_range: float) -> Parameter:
    """It has no lower bound: a negative fouling points at a sensor or at the baseline."""
    return Parameter(qualified(section, "fouling"), q.FOULING, allowance, usual_range, "fouling", section)
