"""Fits a plant's parameters to test points, and says how far the result can be trusted."""

from twin.calibration.procedure import calibrate
from twin.calibration.result import Calibration

__all__ = ["Calibration", "calibrate"]
