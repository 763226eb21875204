"""What both methods are given, and what they find. Arrays run over cells from the gas inlet, then over rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from models.arrays import Array, Mask, Values
from models.correlations.correction import corrected
from models.declaration import qualified
from models.kinds.flue_gas_condenser.combustion import FlueGas
from models.kinds.flue_gas_condenser.passages import Passage
from models.properties.fluid import Fluid, State


class Flow(NamedTuple):
    """One stream in each cell."""

    mass_flow: Array
    state: State
    reynolds: Array
    viscosity_ratio: Values
    film: Array
    """W/(m2 K), on the tubes' outer area."""


@dataclass(frozen=True)
class Side:
    prefix: str
    """Of its parameters."""
    passage: Passage
    fluid: Fluid
    """For the gas, that of the design point."""
    design_reynolds: float

    def flow(self, mass_flow: Array, state: State, ratio: Values, parameters: Mapping[str, Values]) -> Flow:
        passage = self.passage
        reynolds = passage.reynolds(mass_flow, state.viscosity)
        film = corrected(
            passage.nusselt(reynolds, state.prandtl, ratio) * state.conductivity * (passage.surface / passage.diameter),
            parameters[qualified(self.prefix, "heat_transfer_factor")],
            parameters[qualified(self.prefix, "reynolds_exponent")],
            passage.exponent,
            reynolds,
            self.design_reynolds,
        )
        return Flow(mass_flow, state, reynolds, ratio, film)

    def pressure_drop(self, flow: Flow) -> Array:
        passage = self.passage
        friction = passage.friction_loss(flow.reynolds, flow.mass_flow, flow.state.density, flow.viscosity_ratio)
        heads = (flow.mass_flow / passage.flow_area) ** 2 / (2 * flow.state.density)
        drop: Array = friction.mean(axis=0) + passage.end_loss * (heads[0] + heads[-1])
        return drop

    def equation(self, parameters: Mapping[str, float]) -> str:
        exponent = parameters[qualified(self.prefix, "reynolds_exponent")]
        pivot = self.design_reynolds ** (self.passage.exponent - exponent)
        return self.passage.equation(parameters[qualified(self.prefix, "heat_transfer_factor")] * pivot, exponent)


@dataclass(frozen=True)
class Case:
    gas_side: Side
    coolant_side: Side
    area: float
    wall: float
    """m2 K/W."""
    flue: FlueGas
    gas_in: Array
    coolant_in: Array
    coolant_flow: Array
    parameters: Mapping[str, Values]

    def take(self, rows: Mask) -> "Case":
        return replace(
            self,
            flue=self.flue.take(rows),
            gas_in=self.gas_in[rows],
            coolant_in=self.coolant_in[rows],
            coolant_flow=self.coolant_flow[rows],
            parameters={name: np.asarray(v)[rows] if np.ndim(v) else v for name, v in self.parameters.items()},
        )

    def gas(self, temperature: Array, vapour: Array) -> Flow:
        """The correction for the viscosity at the wall is for liquids, so the gas has none."""
        state = self.flue.with_vapour(vapour).state(temperature)
        return self.gas_side.flow(self.flue.mass_flow(vapour), state, 1.0, self.parameters)

    def coolant(self, temperature: Array, wall: Array) -> Flow:
        state = self.coolant_side.fluid.state(temperature)
        ratio = state.viscosity / self.coolant_side.fluid.viscosity(wall)
        return self.coolant_side.flow(self.coolant_flow, state, ratio, self.parameters)

    def resistance(self, coolant: Flow) -> Array:
        """m2 K/W from the surface that the gas touches to the coolant."""
        return 1 / coolant.film + (self.wall + self.parameters["fouling"])

    def coolant_out(self, duty: Array) -> Array:
        """No warmer than the gas enters: a trial duty may be more than the coolant can take."""
        fluid = self.coolant_side.fluid
        return np.minimum(fluid.temperature(fluid.enthalpy(self.coolant_in) + duty / self.coolant_flow), self.gas_in)


@dataclass(frozen=True)
class Solution:
    gas_out: Array
    condensate: Array
    """mol/s."""
    duty: Array
    coldest_surface: Array
    gas: Flow
    coolant: Flow
