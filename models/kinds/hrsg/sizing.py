"""Dimensions and checks that follow from the boiler at one operating point."""

from collections.abc import Iterator, Mapping
from math import ceil, inf, pi, sqrt

from models import quantities as q
from models.declaration import Figure
from models.kinds.hrsg.equations import Evaluation
from models.kinds.hrsg.layout import Circuit, Layout
from models.properties import water

_STEAM_VELOCITY = (15.0, 25.0)
_WATER_VELOCITY = (1.0, 3.0)
_DRUM_ABOVE_TUBES = 3.0


def figures(layout: Layout, at: Evaluation, point: Mapping[str, float]) -> Iterator[Figure]:
    """`point` holds the inputs and the outputs."""
    yield from _first_bank(layout, at)
    for index, (bank, (gas, tube)) in enumerate(zip(layout.banks, at.streams, strict=True)):
        yield from bank.figures(gas)
        if index in layout.superheaters:
            yield Figure(f"{bank.name} steam velocity", bank.tube_velocity(tube), q.VELOCITY, *_STEAM_VELOCITY)
        elif index in layout.economisers:
            yield Figure(f"{bank.name} water velocity", bank.tube_velocity(tube), q.VELOCITY, *_WATER_VELOCITY)
    for circuit in layout.circuits:
        yield from _drum(layout, circuit, point)
        yield from _circulation(layout, circuit, point)
        yield from _pipes(layout, circuit, point)


def _first_bank(layout: Layout, at: Evaluation) -> Iterator[Figure]:
    """It sets the size of the duct."""
    bank, (gas, tube), aim = layout.banks[0], at.streams[0], layout.spec.sizing
    if 0 in layout.superheaters:
        tubes = ceil(bank.spec.tubes_per_row * bank.tube_velocity(tube) / aim.steam_velocity)
        yield Figure(f"{bank.name} tubes per row for steam at {aim.steam_velocity:g} m/s", tubes, q.NUMBER)
    width = (bank.spec.tubes_per_row + 0.5) * bank.spec.transverse_pitch
    yield Figure(f"duct width for {bank.name}", width, q.LENGTH)
    height = bank.duct.tube_length * bank.gas_velocity(gas) / aim.gas_velocity
    yield Figure(f"duct height for gas at {aim.gas_velocity:g} m/s", height, q.LENGTH)


def _drum(layout: Layout, circuit: Circuit, point: Mapping[str, float]) -> Iterator[Figure]:
    steam, length = point[circuit.signal("steam_flow")], layout.spec.duct.width
    tonnes_an_hour = steam * 3.6
    diameter = 1.2 if tonnes_an_hour <= 15 else 1.4 if tonnes_an_hour <= 60 else 1.6
    half_volume = pi / 8 * (diameter - 2 * layout.spec.sizing.drum_wall) ** 2 * length
    yield Figure(f"{circuit.name} drum outer diameter", diameter, q.LENGTH)
    yield Figure(f"{circuit.name} drum length", length, q.LENGTH)
    allowed = circuit.spec.allowed_drum_load or inf
    yield Figure(f"{circuit.name} drum steam load", steam / half_volume, q.VOLUME_LOAD, high=allowed)


def _circulation(layout: Layout, circuit: Circuit, point: Mapping[str, float]) -> Iterator[Figure]:
    banks = [layout.banks[index] for index in circuit.evaporators]
    tubes = sum(bank.spec.tubes_per_row * bank.spec.rows * pi / 4 * bank.bore**2 for bank in banks)
    megapascals = point[circuit.signal("drum_pressure")] / 1e6
    head = layout.spec.duct.tube_length + _DRUM_ABOVE_TUBES
    yield Figure(f"{circuit.name} downcomer flow area", tubes * (0.06 + 0.016 * megapascals + 0.005 * head), q.AREA)
    yield Figure(f"{circuit.name} riser flow area", tubes * (0.1 + 0.01 * megapascals + 0.01 * head), q.AREA)


def _pipes(layout: Layout, circuit: Circuit, point: Mapping[str, float]) -> Iterator[Figure]:
    flow, pressure, aim = (
        point[circuit.signal("steam_flow")],
        point[circuit.signal("drum_pressure")],
        layout.spec.sizing,
    )
    steam = water.steam(pressure * circuit.pressure_share(len(circuit.superheaters)))
    for pipe, density, velocity in (
        ("steam", steam.density(point[circuit.signal("steam_temperature")]), aim.steam_pipe_velocity),
        ("feed", water.liquid(pressure).density(point["feedwater_temperature"]), aim.water_pipe_velocity),
    ):
        yield Figure(f"{circuit.name} {pipe} pipe bore", sqrt(4 / pi * flow / (float(density) * velocity)), q.LENGTH)
