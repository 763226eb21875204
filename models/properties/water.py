"""Water and steam at a pressure that may differ from row to row. The caller states the phase.

Each phase has a table whose edge is the saturation line, so no cell straddles it. The first coordinate is
ln(p/(p_critical - p)) and the second goes with the root of a temperature difference: both crowd the nodes where the
properties change fastest.
"""

from functools import cache, partial
from typing import Literal, TypeAlias

import numpy as np

from models.arrays import Array, Mask, Values
from models.properties import saturation as saturation_line
from models.properties.cache import Tables, cached
from models.properties.fluid import Fluid, State
from models.properties.tables import Axis, Place, Slice, place
from models.rating import Fault

Phase: TypeAlias = Literal["liquid", "gas"]

LOWEST_PRESSURE = 700.0
HIGHEST_PRESSURE = 20e6

_CRITICAL_PRESSURE = 22.064e6
_FAR_END: dict[Phase, float] = {"liquid": 0.01, "gas": 900.0}
"""The temperature at the other end from saturation."""
_CELLS = 480
_SAMPLES = (65, 161)


def _stretched(pressure: Values) -> Array:
    return np.log(np.divide(pressure, _CRITICAL_PRESSURE - pressure))


_PRESSURES = Axis(float(_stretched(LOWEST_PRESSURE)), float(_stretched(HIGHEST_PRESSURE)), 449)


def saturation() -> saturation_line.Saturation:
    return saturation_line.saturation("Water")


def liquid(pressure: Values) -> Fluid:
    return _Isobars("liquid", pressure)


def steam(pressure: Values) -> Fluid:
    return _Isobars("gas", pressure)


def pressure_faults(pressure: Values, signal: str) -> dict[Fault, Mask]:
    reason = (
        f"{signal} is outside the range of water and steam, {LOWEST_PRESSURE:g} Pa to {HIGHEST_PRESSURE / 1e6:g} MPa"
    )
    outside = np.less(pressure, LOWEST_PRESSURE) | np.greater(pressure, HIGHEST_PRESSURE)
    return {Fault("bad_data", reason): outside} if outside.any() else {}


class _Spacing:
    """Between temperatures and positions in a row of the table: 0 at saturation, `_CELLS` at the far end."""

    def __init__(self, phase: Phase, boiling: Array) -> None:
        self._sign = -1.0 if phase == "liquid" else 1.0
        offset = (374.0 - boiling) * (0.5 if phase == "liquid" else 0.01)
        self._origin = boiling - self._sign * offset
        self._first_root = np.sqrt(offset)
        self._step = (np.sqrt(self._sign * (_FAR_END[phase] - self._origin)) - self._first_root) / _CELLS

    def position(self, temperature: Array) -> Array:
        position: Array = (np.sqrt(np.abs(temperature - self._origin)) - self._first_root) / self._step
        return position

    def temperature(self, position: Array) -> Array:
        temperature: Array = self._origin + self._sign * (self._first_root + position * self._step) ** 2
        return temperature


class _Isobars(Fluid):
    def __init__(self, phase: Phase, pressure: Values) -> None:
        inside = np.clip(pressure, LOWEST_PRESSURE, HIGHEST_PRESSURE)
        boiling = saturation().temperature(inside)
        self._tables = _tables(phase)
        self._slice = Slice(_PRESSURES.locate(_stretched(inside)), _CELLS + 1)
        self._spacing = _Spacing(phase, boiling)
        self._span = self._slice.node(self._tables["enthalpy"], _CELLS)
        near, far = (self._slice.node(self._tables["heat_capacity"], end) for end in (0, _CELLS))
        if phase == "liquid":
            self.name, self.low, self.high = "liquid water at its pressure", _FAR_END[phase], boiling
            self._saturated, self._cold_slope, self._hot_slope = saturation().liquid_enthalpy(boiling), far, near
        else:
            self.name, self.low, self.high = "steam at its pressure", boiling, _FAR_END[phase]
            self._saturated, self._cold_slope, self._hot_slope = saturation().vapour_enthalpy(boiling), near, far

    def enthalpy(self, temperature: Values) -> Array:
        inside = self._inside(temperature)
        beyond = temperature - inside
        enthalpy = self._saturated + self._slice.at(self._tables["enthalpy"], self._place(inside))
        return enthalpy + beyond * self._slope(beyond) if beyond.any() else enthalpy

    def temperature(self, enthalpy: Values) -> Array:
        gain = enthalpy - self._saturated
        share = np.minimum(np.maximum(gain / self._span, 0.0), 1.0)
        inside = share * self._span
        position = self._slice.at(self._tables["position"], place(np.sqrt(share) * _CELLS, _CELLS))
        # The first pass may start in a neighbouring cell; the second is then exact.
        for _ in range(2):
            cell = place(position, _CELLS).cell
            left, right = (self._slice.node(self._tables["enthalpy"], node) for node in (cell, cell + 1))
            position = cell + (inside - left) / (right - left)
        beyond = gain - inside
        return self._spacing.temperature(position) + beyond / self._slope(beyond)

    def state(self, temperature: Values) -> State:
        where = self._place(self._inside(temperature))
        return State(*(self._slice.at(self._tables[field], where) for field in State._fields))

    def heat_capacity(self, temperature: Values) -> Array:
        return self._slice.at(self._tables["heat_capacity"], self._place(self._inside(temperature)))

    def _inside(self, temperature: Values) -> Array:
        return np.minimum(np.maximum(temperature, self.low), self.high)

    def _place(self, temperature: Array) -> Place:
        return place(self._spacing.position(temperature), _CELLS)

    def _slope(self, beyond: Array) -> Array:
        return np.where(beyond < 0, self._cold_slope, self._hot_slope)


@cache
def _tables(phase: Phase) -> Tables:
    """The enthalpy counts from saturation. `position` inverts it, against the root of its share of the whole span."""
    return cached(f"water {phase} to {_FAR_END[phase]:g} °C", partial(_build, phase))


def _build(phase: Phase) -> Tables:
    from models.properties import sampling

    substance = sampling.Substance("Water")
    pressures = _CRITICAL_PRESSURE / (1 + np.exp(-np.linspace(_PRESSURES.low, _PRESSURES.high, _SAMPLES[0])))
    positions = np.linspace(0, _CELLS, _SAMPLES[1])
    rows = []
    for pressure in pressures:
        temperatures = _Spacing(phase, np.array(substance.boiling_point(pressure))).temperature(positions)
        rows.append([substance.single_phase(temperature, pressure, phase) for temperature in temperatures])
    table = sampling.refine(sampling.refine(np.array(rows), _CELLS + 1, axis=1), _PRESSURES.points)
    tables = sampling.named(table)
    gain = tables["enthalpy"] = tables["enthalpy"] - tables["enthalpy"][:, :1]
    shares, nodes = np.linspace(0, 1, _CELLS + 1) ** 2, np.arange(_CELLS + 1)
    return tables | {"position": np.array([np.interp(shares, row / row[-1], nodes) for row in gain])}
