"""The flue-gas condenser's outputs and default alert rules."""

from models import quantities as q
from models.declaration import Output, Rule


def outputs(water_flow: float) -> tuple[Output, ...]:
    """`water_flow` is the water in the gas at the design point, kg/s."""
    # Condensate comes in drips, and is measured by tipping, weighing or a level.
    dripping = q.Uncertainty(absolute=0.003 * water_flow, relative=0.03)

    def computed(name: str, quantity: q.Quantity, description: str) -> Output:
        return Output(name, quantity, description, measurable=False)

    return (
        Output("gas_out_temperature", q.TEMPERATURE, "flue gas out"),
        Output("coolant_out_temperature", q.TEMPERATURE, "coolant out"),
        Output("condensate_flow", q.MASS_FLOW, "condensate", dripping),
        computed("condensate_yield", q.FRACTION, "share of the gas's water that condenses"),
        Output("gas_pressure_drop", q.PRESSURE_DROP, "gas pressure drop"),
        Output("coolant_pressure_drop", q.PRESSURE_DROP, "coolant pressure drop"),
        computed("dew_point", q.TEMPERATURE, "dew point of the gas entering"),
        Output("duty", q.POWER, "heat recovered", measurable=False, worth="heat"),
        computed("cooling_effectiveness", q.FRACTION, "the gas's cooling over the most possible"),
        computed("gas_flow", q.MASS_FLOW, "wet flue gas entering"),
        computed("ua", q.CONDUCTANCE, "conductance for sensible heat"),
    )


RULES = (
    Rule(
        "condensate_yield",
        "condensate_yield",
        -0.03,
        "Check the gas side for deposits, the coolant side for scale or trapped air, and that the condensate drains.",
    ),
    Rule(
        "draft_loss",
        "gas_pressure_drop",
        0.05,
        "Check the gas side for soot or standing condensate, and the pressure taps for water.",
        relative=True,
    ),
)
