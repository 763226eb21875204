"""The two sorts of side: a stream that warms or cools, and one that boils or condenses at one temperature."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from models import quantities as q
from models.arrays import Array, Columns, Mask, Values
from models.correlations.correction import film_parameters
from models.correlations.validity import Range
from models.declaration import Input, Output, Parameter, Signal, StandIn
from models.instruments import quietly, reading_or
from models.kinds.exchanger.spec import SideSpec
from models.properties.gas import Gas
from models.properties.spec import make_fluid, make_saturation, mass_flow
from models.rating import Fault

_STEADY_CAPACITY = Range("the effectiveness method", "ratio of the largest heat capacity to the smallest", high=2)
_VISCOUS_PRANDTL = 20


class Inlet(NamedTuple):
    temperature: Array
    enthalpy: Values = np.nan
    flow: Values = np.nan


class Side(ABC):
    """`duty` is positive from hot to cold on both sides."""

    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...]
    stand_ins: tuple[StandIn, ...] = ()
    film_parameters: tuple[Parameter, Parameter]
    in_signal: str
    out_signal: str
    """The signals that are its temperatures."""
    usual_resistance: float
    """Of its film, against that of water."""
    is_gas = False

    def __init__(self, name: str, spec: SideSpec) -> None:
        self.name, self.spec = name, spec
        self.sign = -1.0 if name == "hot" else 1.0

    @abstractmethod
    def inlet(self, inputs: Columns) -> Inlet: ...

    @abstractmethod
    def out_temperature(self, inlet: Inlet, duty: Values) -> Array: ...

    @abstractmethod
    def capacity_rate(self, inlet: Inlet, out_temperature: Array) -> Values:
        """W/K between the inlet and this outlet."""

    @abstractmethod
    def load(self, inlet: Inlet, duty_ratio: Values) -> Values:
        """Its flow over the design flow."""

    @abstractmethod
    def results(self, inlet: Inlet, out_temperature: Array, duty: Array) -> dict[str, Array]: ...

    @abstractmethod
    def faults(self, inputs: Columns, out_temperature: Array) -> dict[Fault, Mask]: ...

    def flags(self, inlet: Inlet, out_temperature: Array) -> dict[str, Mask]:
        return {}

    def friction(self, mean_temperature: Array) -> Values:
        """What the properties contribute to the pressure drop, in any unit."""
        return 1.0

    def temperatures(self, readings: Columns) -> Columns:
        """Its temperatures that follow from other readings."""
        return {}


class SinglePhase(Side):
    def __init__(self, name: str, spec: SideSpec) -> None:
        super().__init__(name, spec)
        assert spec.fluid is not None and spec.flow is not None and spec.in_temperature is not None
        self.fluid = make_fluid(spec.fluid, spec.in_temperature, spec.pressure, transport=False)
        self.design_flow = mass_flow(spec.flow, self.fluid, spec.in_temperature)
        self.design_temperature = spec.in_temperature
        self.flow_signal = f"{name}_flow"
        self.in_signal, self.out_signal = f"{name}_in_temperature", f"{name}_out_temperature"
        self.inputs = (
            Input(self.flow_signal, q.MASS_FLOW, f"{name} flow", design=self.design_flow, stops_plant=True),
            Input(self.in_signal, q.TEMPERATURE, f"{name} side in", design=spec.in_temperature),
        )
        self.outputs = (Output(self.out_signal, q.TEMPERATURE, f"{name} side out"),)
        self.film_parameters = film_parameters(name, 0.8)
        state = self.fluid.state(spec.in_temperature)
        self.is_gas = bool(state.density < 100)
        self.usual_resistance = 8.0 if self.is_gas else 3.0 if state.prandtl > _VISCOUS_PRANDTL else 1.0

    def inlet(self, inputs: Columns) -> Inlet:
        return Inlet(inputs[self.in_signal], self.fluid.enthalpy(inputs[self.in_signal]), inputs[self.flow_signal])

    def out_temperature(self, inlet: Inlet, duty: Values) -> Array:
        return self.fluid.temperature(inlet.enthalpy + self.sign * duty / inlet.flow)

    def capacity_rate(self, inlet: Inlet, out_temperature: Array) -> Values:
        return inlet.flow * self.fluid.mean_heat_capacity(inlet.temperature, out_temperature)

    def load(self, inlet: Inlet, duty_ratio: Values) -> Values:
        return inlet.flow / self.design_flow

    def results(self, inlet: Inlet, out_temperature: Array, duty: Array) -> dict[str, Array]:
        return {self.out_signal: out_temperature}

    def heat(self, readings: Columns) -> Array:
        """The duty by this side's own readings."""
        rise = self.fluid.enthalpy(readings[self.out_signal]) - self.fluid.enthalpy(readings[self.in_signal])
        return self.sign * readings[self.flow_signal] * rise

    def density(self, readings: Columns) -> Values | None:
        """At the inlet."""
        if np.isnan(self.fluid.density(self.design_temperature)):
            return None
        return self.fluid.density(reading_or(readings, self.in_signal, self.design_temperature))

    def faults(self, inputs: Columns, out_temperature: Array) -> dict[Fault, Mask]:
        faults = self.fluid.faults(inputs[self.in_signal], self.in_signal)
        faults |= self.fluid.faults(out_temperature, self.out_signal, "unsolved")
        if isinstance(self.fluid, Gas) and "H2O" in self.fluid.shares:
            dew_point = float(self.fluid.dew_point())
            reason = f"the {self.name} gas is below its dew point of {dew_point:.1f} °C, and latent heat is not counted"
            faults[Fault("unsolved", reason)] = np.minimum(inputs[self.in_signal], out_temperature) < dew_point
        return faults

    def flags(self, inlet: Inlet, out_temperature: Array) -> dict[str, Mask]:
        ends = (inlet.temperature, out_temperature)
        capacities = np.array([*map(self.fluid.heat_capacity, ends), self.fluid.mean_heat_capacity(*ends)])
        return _STEADY_CAPACITY.left(capacities.max(axis=0) / capacities.min(axis=0), self.name)

    def friction(self, mean_temperature: Array) -> Values:
        state = self.fluid.state(mean_temperature)
        return np.nan_to_num(state.viscosity, nan=1.0) ** 0.2 / np.nan_to_num(state.density, nan=1.0)


class PhaseChange(Side):
    """Its input is whichever of pressure and saturation temperature the plant file gives; the other stands in."""

    usual_resistance = 0.5

    def __init__(self, name: str, spec: SideSpec) -> None:
        super().__init__(name, spec)
        self.saturation = None if spec.fluid is None else make_saturation(spec.fluid)
        self.in_signal = self.out_signal = f"{name}_saturation_temperature"
        self._pressure_signal = f"{name}_pressure"
        pressure = (self._pressure_signal, q.PRESSURE, f"{spec.phase} pressure")
        temperature = (self.in_signal, q.TEMPERATURE, f"{spec.phase} temperature")
        if spec.saturation_temperature is not None:
            self.inputs = (Input(*temperature, design=spec.saturation_temperature),)
            if self.saturation:
                self.stand_ins = (StandIn(Signal(*pressure), self.in_signal, quietly(self.saturation.temperature)),)
        else:
            assert self.saturation and spec.pressure
            self.inputs = (Input(*pressure, design=spec.pressure),)
            self.stand_ins = (StandIn(Signal(*temperature), self._pressure_signal, quietly(self.saturation.pressure)),)
        changed = "flow condensed" if name == "hot" else "flow boiled off"
        self.outputs = (Output(f"{name}_flow", q.MASS_FLOW, changed),) if self.saturation else ()
        self.film_parameters = film_parameters(name, 0.0, exponents=(-0.5, 0.8))

    def inlet(self, inputs: Columns) -> Inlet:
        return Inlet(self.temperatures(inputs)[self.in_signal])

    def temperatures(self, readings: Columns) -> Columns:
        if self.saturation and self._pressure_signal in readings:
            boiling = quietly(self.saturation.temperature)(readings[self._pressure_signal])
            return {self.in_signal: np.asarray(reading_or(readings, self.in_signal, boiling))}
        return {self.in_signal: readings[self.in_signal]} if self.in_signal in readings else {}

    def out_temperature(self, inlet: Inlet, duty: Values) -> Array:
        return inlet.temperature

    def capacity_rate(self, inlet: Inlet, out_temperature: Array) -> Values:
        return np.inf

    def load(self, inlet: Inlet, duty_ratio: Values) -> Values:
        return np.maximum(duty_ratio, 1e-9)

    def results(self, inlet: Inlet, out_temperature: Array, duty: Array) -> dict[str, Array]:
        return {f"{self.name}_flow": duty / self.saturation.latent_heat(out_temperature)} if self.saturation else {}

    def faults(self, inputs: Columns, out_temperature: Array) -> dict[Fault, Mask]:
        if self.saturation is None:
            return {}
        if self._pressure_signal in inputs:
            return self.saturation.pressure_faults(inputs[self._pressure_signal], self._pressure_signal)
        return self.saturation.faults(out_temperature, self.in_signal)


def make_side(name: str, spec: SideSpec) -> Side:
    try:
        return PhaseChange(name, spec) if spec.phase else SinglePhase(name, spec)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
