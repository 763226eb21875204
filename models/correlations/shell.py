"""The shell side of a baffled exchanger, by Kern's method (Process Heat Transfer, 1950).

Reynolds and Nusselt numbers are on the equivalent diameter, and the mass flux on the cross-flow area.
"""

import numpy as np

from models.arrays import Array, Values
from models.correlations.validity import Range

KERN_RANGE = Range("Kern's film", "Reynolds number", 2000, 1e6)
KERN_FRICTION_RANGE = Range("Kern's friction", "Reynolds number", 400, 1e6)


def equivalent_diameter(pitch: float, outer_diameter: float) -> float:
    """m, for a square pitch: 4 (P² - pi D²/4)/(pi D)."""
    return 4 * (pitch**2 - np.pi * outer_diameter**2 / 4) / (np.pi * outer_diameter)


def crossflow_area(baffle_spacing: float, pitch: float, outer_diameter: float, shell_diameter: float) -> float:
    """m2: B (P - D) Ds/P."""
    return baffle_spacing * (pitch - outer_diameter) * shell_diameter / pitch


def kern_nusselt(reynolds: Values, prandtl: Values, viscosity_ratio: Values = 1.0) -> Array:
    """Nu = 0.36 Re^0.55 Pr^(1/3) (mu/mu_wall)^0.14, for Re from 2000 to 1e6."""
    return 0.36 * np.exp(0.55 * np.log(reynolds) + np.log(prandtl) / 3 + 0.14 * np.log(viscosity_ratio))


def kern_pressure_drop(
    reynolds: Values, diameters: float, mass_flux: Values, density: Values, viscosity_ratio: Values = 1.0
) -> Array:
    """Pa: f G² (baffles + 1) Ds/(2 rho De (mu/mu_wall)^0.14), with f = exp(0.576 - 0.19 ln Re), for Re from 400 to 1e6.

    `diameters` is (baffles + 1) Ds/De.
    """
    friction = np.exp(0.576 - 0.19 * np.log(reynolds) - 0.14 * np.log(viscosity_ratio))
    return np.divide(friction * diameters * mass_flux * mass_flux, 2 * density)
