"""The boiler's signals and rules, as its layout gives them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from models import quantities as q
from models.declaration import Input, Output, Rule
from models.kinds.hrsg.layout import Layout


def inputs(layout: Layout, design: Mapping[str, float]) -> Iterator[Input]:
    """`design` holds the design value of each."""
    yield Input("gas_flow", q.MASS_FLOW, "gas flow", design=design["gas_flow"], stops_plant=True)
    yield Input("gas_in_temperature", q.TEMPERATURE, "gas in", design=design["gas_in_temperature"])
    name = "feedwater_temperature"
    yield Input(name, q.TEMPERATURE, "feedwater", design=design[name], without_sensor="design")
    for circuit in layout.circuits:
        name = circuit.signal("drum_pressure")
        yield Input(name, q.PRESSURE, f"{circuit.name} drum", design=design[name])
    for circuit in layout.circuits:
        if circuit.spec.spray:
            name = circuit.signal("spray_flow")
            yield Input(name, q.MASS_FLOW, f"{circuit.name} spray water", design=design[name], without_sensor="solved")


def outputs(layout: Layout) -> Iterator[Output]:
    for circuit in layout.circuits:
        name, signal = circuit.name, circuit.signal
        yield Output(signal("steam_flow"), q.MASS_FLOW, f"{name} steam flow", worth="steam")
        yield Output(signal("steam_temperature"), q.TEMPERATURE, f"{name} steam")
        yield Output(signal("pinch"), q.TEMPERATURE_DIFFERENCE, f"{name} pinch", measurable=False)
        yield Output(signal("approach"), q.TEMPERATURE_DIFFERENCE, f"{name} approach", measurable=False)
    yield Output("stack_temperature", q.TEMPERATURE, "gas to the stack")
    yield Output("draft_loss", q.PRESSURE_DROP, "draft loss, with the stack", worth="draft")
    duty = Output("duty", q.POWER, "heat taken by water and steam", measurable=False)
    if layout.leading.spec.power_share is None:
        yield replace(duty, worth="heat")
    else:
        yield duty
        yield Output("steam_power", q.POWER, "power that the steam is good for", measurable=False, worth="power")
    for bank in layout.banks:
        yield from bank.outputs()


def rules(layout: Layout) -> Iterator[Rule]:
    for circuit in layout.circuits:
        evaporator = layout.banks[max(circuit.evaporators)].name
        advice = f"Inspect {evaporator} for deposits on the fins, scale in the tubes, and gas that bypasses it."
        yield Rule("pinch", circuit.signal("pinch"), 2.0, advice, section=evaporator)
    advice = "Inspect the banks for blocked fins, starting at the cold end, and then the dampers and the silencer."
    yield Rule("draft_loss", "draft_loss", 0.05, advice, relative=True)
