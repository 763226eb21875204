"""A shell-and-tube unit that cools an engine's or a burner's exhaust below its dew point."""

from models.kinds.flue_gas_condenser.kind import FlueGasCondenser

KIND = FlueGasCondenser
