"""The boiler's part of the plant file."""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, model_validator

from models import quantities as q
from models import spec
from models.banks.spec import BankSpec, GasSpec, Loss, Name
from models.properties.water import HIGHEST_PRESSURE


class Spray(spec.Spec):
    after: str
    """The superheater that it follows."""
    set_point: spec.Temperature


class CircuitSpec(spec.Spec):
    drum_pressure: spec.Pressure
    economisers: tuple[str, ...] = ()
    evaporators: Annotated[tuple[str, ...], Field(min_length=1)]
    superheaters: tuple[str, ...] = ()
    spray: Spray | None = None
    economiser_pressure_drop: spec.PressureDrop = 0.0
    superheater_pressure_drop: spec.PressureDrop = 0.0
    allowed_drum_load: Annotated[float, Field(gt=0), spec.in_units(q.VOLUME_LOAD)] | None = None
    power_share: spec.Fraction | None = None

    @property
    def banks(self) -> tuple[str, ...]:
        return (*self.economisers, *self.evaporators, *self.superheaters)

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.drum_pressure > HIGHEST_PRESSURE:
            raise ValueError(f"drum_pressure is too high for a drum. It must be {HIGHEST_PRESSURE / 1e6:g} MPa or less")
        if self.spray and self.spray.after not in self.superheaters:
            raise ValueError(f'spray.after is "{self.spray.after}". Name one of the superheaters of this circuit')
        if len(self.superheaters) * self.superheater_pressure_drop >= self.drum_pressure:
            raise ValueError("the superheaters lose all of the drum's pressure. Lower superheater_pressure_drop")
        return self


class DuctSpec(spec.Spec):
    width: spec.Length
    tube_length: spec.Length


class Stack(spec.Spec):
    design_pressure_drop: spec.PressureDrop = 0.0


class Sizing(spec.Spec):
    """What the derived dimensions aim at."""

    gas_velocity: spec.Velocity = 15.0
    steam_velocity: spec.Velocity = 19.0
    steam_pipe_velocity: spec.Velocity = 25.0
    water_pipe_velocity: spec.Velocity = 1.25
    drum_wall: Annotated[spec.Length, Field(lt=0.5)] = 0.04


class BoilerSpec(spec.Spec):
    feedwater_temperature: spec.Temperature
    fouling: spec.Fouling = 0.0
    casing_loss: Loss = 0.0
    max_draft_loss: spec.PressureDrop | None = None
    boiling_coefficient: spec.Coefficient = 10_000.0
    count_fin_tips: bool = False
    gas: GasSpec
    duct: DuctSpec
    stack: Stack = Stack()
    circuits: Annotated[dict[Name, CircuitSpec], Field(min_length=1)]
    banks: dict[Name, BankSpec]
    """In gas order."""
    sizing: Sizing = Sizing()

    @model_validator(mode="after")
    def _each_bank_is_in_one_circuit(self) -> Self:
        for name, circuit in self.circuits.items():
            for bank in circuit.banks:
                if bank not in self.banks:
                    raise ValueError(f'circuits.{name} lists "{bank}", which is no bank. Add [banks.{bank}]')
        uses = Counter(bank for circuit in self.circuits.values() for bank in circuit.banks)
        for bank in self.banks:
            if uses[bank] != 1:
                raise ValueError(f"banks.{bank} is listed {uses[bank]} times in [circuits]. List it exactly once")
        if len({circuit.power_share is None for circuit in self.circuits.values()}) > 1:
            raise ValueError("only some circuits have a power_share. Give it for all of them, or for none")
        return self
