"""The heat balance of the whole boiler, from readings alone."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from models.arrays import Array, Columns
from models.declaration import Balance
from models.kinds.hrsg.layout import Circuit, Layout
from models.kinds.hrsg.water_side import drum_of
from models.properties import water

_SLIGHT_SUPERHEAT = 30.0
"""K. Where the design has less, the steam's temperature need not be measured: it moves the heat by under 1 %."""


def whole_boiler(layout: Layout, design: Mapping[str, float]) -> Balance:
    """`design` holds the inputs and outputs at the design point."""
    signals = ["gas_flow", "gas_in_temperature", "stack_temperature", "feedwater_temperature"]
    superheats = {}
    for circuit in layout.circuits:
        pressure, temperature = circuit.signal("drum_pressure"), circuit.signal("steam_temperature")
        superheats[circuit.name] = design[temperature] - float(water.saturation().temperature(design[pressure]))
        signals += [pressure, circuit.signal("steam_flow")]
        if superheats[circuit.name] > _SLIGHT_SUPERHEAT:
            signals.append(temperature)
    return Balance("", tuple(signals), partial(_heats, layout, superheats))


def _heats(layout: Layout, superheats: Mapping[str, float], readings: Columns) -> tuple[Array, Array]:
    cooling = layout.gas.enthalpy(readings["gas_in_temperature"]) - layout.gas.enthalpy(readings["stack_temperature"])
    taken = np.sum([_taken(circuit, superheats[circuit.name], readings) for circuit in layout.circuits], axis=0)
    return readings["gas_flow"] * cooling * (1 - layout.spec.casing_loss), taken


def _taken(circuit: Circuit, design_superheat: float, readings: Columns) -> Array:
    """The spray is feedwater and counts in the steam flow, so it needs no reading."""
    drum = drum_of(circuit, readings)
    enthalpy = drum.vapour_enthalpy
    if circuit.superheaters:
        temperature = readings.get(circuit.signal("steam_temperature"), np.nan)
        if design_superheat <= _SLIGHT_SUPERHEAT:
            temperature = np.where(np.isnan(temperature), drum.temperature + design_superheat, temperature)
        enthalpy = water.steam(drum.pressure * circuit.pressure_share(len(circuit.superheaters))).enthalpy(temperature)
    return readings[circuit.signal("steam_flow")] * (enthalpy - drum.feed_enthalpy)
