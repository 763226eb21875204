"""Two sides at their inlets, in an arrangement: the duty that a conductance gives, and the reverse."""

from collections.abc import Callable
from functools import partial

import numpy as np

from models import effectiveness
from models.arrays import Array, Columns, Mask, Values
from models.kinds.exchanger.sides import Side
from models.kinds.exchanger.spec import ExchangerSpec
from models.rating import Fault
from models.roots import fixed_point


class Streams:
    def __init__(self, spec: ExchangerSpec, hot: Side, cold: Side, inputs: Columns) -> None:
        self._spec, self._inputs = spec, inputs
        self.sides = (hot, cold)
        self.inlets = (hot.inlet(inputs), cold.inlet(inputs))
        self.inlet_difference = self.inlets[0].temperature - self.inlets[1].temperature
        self._isothermal = bool(spec.hot.phase and spec.cold.phase)

    def outlets(self, duty: Values) -> list[Array]:
        return [side.out_temperature(inlet, duty) for side, inlet in zip(self.sides, self.inlets, strict=True)]

    def duty(self, ua_at: Callable[[Values], Values], guess: float) -> Array:
        """W, where the conductance may itself depend on the duty. `guess` only has to be of the right size."""
        first = self._carried(ua_at(guess), np.zeros_like(self.inlet_difference))
        return first * fixed_point(
            lambda share: np.where(first == 0, 1.0, self._carried(ua_at(share * first), share * first) / first),
            np.ones_like(first),
            tolerance=1e-11,
        )

    def ua(self, duty: float) -> Array:
        """W/K that give `duty`, or NaN if none does."""
        if self._isothermal:
            return duty / self.inlet_difference
        hot, cold = self._rates(duty)
        smaller = np.minimum(hot, cold)
        reached = duty / (smaller * self.inlet_difference)
        return smaller * effectiveness.transfer_units(reached, smaller / np.maximum(hot, cold), self._method(hot, cold))

    def end_differences(self, outlets: list[Array]) -> tuple[Array, Array]:
        hot_in, cold_in = (inlet.temperature for inlet in self.inlets)
        if self._spec.arrangement == "parallel":
            return hot_in - cold_in, outlets[0] - outlets[1]
        return hot_in - outlets[1], outlets[0] - cold_in

    def faults(self, outlets: list[Array]) -> dict[Fault, Mask]:
        """Those of the readings come before those of the model."""
        hot, cold = self.sides
        faults = hot.faults(self._inputs, outlets[0]) | cold.faults(self._inputs, outlets[1])
        crossed = Fault("bad_data", f"temperatures cross: {hot.in_signal} is below {cold.in_signal}")
        faults[crossed] = self.inlet_difference < 0
        return dict(sorted(faults.items(), key=lambda item: item[0].status != "bad_data"))

    def _carried(self, ua: Values, duty: Array) -> Array:
        """The duty with the heat capacities that the streams have at `duty`."""
        if self._isothermal:
            return ua * self.inlet_difference
        hot, cold = self._rates(duty)
        return effectiveness.duty(ua, hot, cold, self.inlet_difference, self._method(hot, cold))

    def _rates(self, duty: Values) -> list[Values]:
        ends = zip(self.sides, self.inlets, self.outlets(duty), strict=True)
        return [side.capacity_rate(inlet, outlet) for side, inlet, outlet in ends]

    def _method(self, hot_rate: Values, cold_rate: Values) -> effectiveness.Effectiveness:
        match self._spec.arrangement, self._spec.mixed:
            case "counterflow", _:
                return effectiveness.counterflow
            case "parallel", _:
                return effectiveness.parallel
            case "shell-and-tube", _:
                return partial(effectiveness.shell_and_tube, shells=self._spec.shells or 1)
            case _, "both":
                return effectiveness.crossflow_mixed
            case _, "hot" | "cold":
                return partial(_one_mixed, np.less(hot_rate, cold_rate) == (self._spec.mixed == "hot"))
            case _:
                return effectiveness.crossflow_unmixed


def _one_mixed(smaller_is_mixed: Mask, ntu: Values, ratio: Values) -> Array:
    return np.where(
        smaller_is_mixed, effectiveness.crossflow_min_mixed(ntu, ratio), effectiveness.crossflow_max_mixed(ntu, ratio)
    )
