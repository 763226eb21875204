"""hxtwin's Python API. What is not exported here may change."""

import importlib
from typing import TYPE_CHECKING

from twin.errors import InputError

if TYPE_CHECKING:
    from twin.analysis import analyze
    from twin.calibration import calibrate
    from twin.planning.plan import plan
    from twin.plant_file import load

__all__ = ["InputError", "analyze", "calibrate", "load", "plan"]

# Imported on first use, so that `hxtwin --help` needs no numerical library.
_MODULES = {"analyze": "analysis", "calibrate": "calibration", "load": "plant_file", "plan": "planning.plan"}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'twin' has no attribute {name!r}")
    return getattr(importlib.import_module(f"twin.{_MODULES[name]}"), name)
