"""From the solved equations to the boiler's outputs, flags and faults."""

import numpy as np

from models.arrays import Array, Columns, Mask
from models.banks.bank import conductance, dew_point_flag
from models.kinds.hrsg.equations import LEAST_STEAM, Equations, Evaluation
from models.kinds.hrsg.layout import Layout
from models.kinds.hrsg.water_side import steam_temperature
from models.properties import water
from models.rating import Fault, Rating

_LEAST_LEAD = 1.0
"""K by which the gas must be above the first drum for the boiler to count as running."""


def input_faults(layout: Layout, inputs: Columns) -> dict[Fault, Mask]:
    gas_in, leading = inputs["gas_in_temperature"], layout.leading
    boiling = {c.name: water.saturation().temperature(inputs[c.signal("drum_pressure")]) for c in layout.circuits}
    faults = layout.gas.faults(gas_in, "gas_in_temperature")
    for circuit in layout.circuits:
        pressure = circuit.signal("drum_pressure")
        faults |= water.pressure_faults(inputs[pressure], pressure)
    faults[Fault("off", f"the gas is too cold to raise {leading.name} steam")] = (
        gas_in < boiling[leading.name] + _LEAST_LEAD
    )
    feed = inputs["feedwater_temperature"]
    faults[Fault("bad_data", "feedwater_temperature is below freezing")] = feed < 0
    for name, temperature in boiling.items():
        reason = f"feedwater_temperature is above the boiling point at {name}_drum_pressure"
        faults[Fault("bad_data", reason)] = feed > temperature
    return faults


def stack_heads(layout: Layout, gas_flow: Array, stack_temperature: Array) -> Array:
    """Flow²/density, which the stack's loss goes with."""
    return gas_flow * gas_flow / layout.gas.density(stack_temperature)


def rating(equations: Equations, at: Evaluation, stack_coefficient: float) -> Rating:
    layout, flows = equations.layout, at.network
    result = Rating({})
    duty, stack = flows.duty, at.gas_temperature[-1]
    water_out = equations.water.outlet_temperatures(flows.enthalpy_in + flows.rise)
    ua = conductance(layout.areas, at.outside, at.inside)
    draft = stack_coefficient * stack_heads(layout, equations.inputs["gas_flow"], stack)
    for index, (bank, streams) in enumerate(zip(layout.banks, at.streams, strict=True)):
        loss = bank.gas_pressure_drop(*streams, equations.parameters)
        draft = draft + loss
        result.outputs.update(
            {
                f"{bank.name}.gas_out_temperature": at.gas_temperature[index + 1],
                f"{bank.name}.water_out_temperature": water_out[index],
                f"{bank.name}.gas_pressure_drop": loss,
                f"{bank.name}.duty": duty[index],
                f"{bank.name}.ua": ua[index],
            }
        )
        result.details.update(bank.details(*streams))
        result.flags.update(bank.flags(*streams))
    power = sum((c.spec.power_share or 0.0) * duty[c.banks].sum(axis=0) for c in layout.circuits)
    result.outputs.update(
        stack_temperature=stack, draft_loss=draft, duty=duty.sum(axis=0), steam_power=np.asarray(power)
    )
    _add_circuits(result, equations, at, water_out)
    result.flags.update(_boiling_flags(equations, at) | dew_point_flag(layout.gas, stack, "stack"))
    return result


def _add_circuits(result: Rating, equations: Equations, at: Evaluation, water_out: Array) -> None:
    flows, inputs = at.network, equations.inputs
    for circuit, drum, spray in zip(equations.layout.circuits, equations.water.drums, flows.sprays, strict=True):
        raised = flows.flow[circuit.evaporators].sum(axis=0)
        if circuit.after_spray or (circuit.superheaters and not circuit.spec.spray):
            temperature = water_out[circuit.superheaters[-1]]
        elif circuit.superheaters:
            enthalpy = drum.feed_enthalpy + flows.duty[circuit.banks].sum(axis=0) / (raised + spray)
            temperature = steam_temperature(drum.pressure * circuit.pressure_share(len(circuit.superheaters)), enthalpy)
        else:
            temperature = drum.temperature
        to_drum = water_out[circuit.economisers[-1]] if circuit.economisers else inputs["feedwater_temperature"]
        approach = drum.temperature - to_drum
        idle = raised < 2 * len(circuit.evaporators) * LEAST_STEAM * inputs["gas_flow"]
        result.outputs.update(
            {
                circuit.signal("steam_flow"): np.where(idle, 0.0, raised) + spray,
                circuit.signal("steam_temperature"): temperature,
                circuit.signal("pinch"): at.gas_temperature[max(circuit.evaporators) + 1] - drum.temperature,
                circuit.signal("approach"): np.where(approach > 1e-9, approach, 0.0),
                circuit.signal("spray_flow"): spray,
            }
        )
        result.flags[f"{circuit.name}: the gas is too cold at the evaporator to raise steam"] = idle
        result.flags[f"{circuit.name}: the steam is hotter than the steam tables reach, 800 °C"] = temperature > 800


def _boiling_flags(equations: Equations, at: Evaluation) -> dict[str, Mask]:
    layout, flows, side = equations.layout, at.network, equations.water
    steaming = flows.enthalpy_in + flows.rise > side.boils_above
    wet = flows.enthalpy_in < side.wet_below
    return {f"{layout.banks[i].name}: the economiser is steaming": steaming[i] for i in layout.economisers} | {
        f"{layout.banks[i].name}: the steam enters wet": wet[i] for i in layout.superheaters
    }
