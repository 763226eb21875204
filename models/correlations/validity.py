"""The range in which a correlation was measured, and the flag that a rating raises on leaving it."""

from dataclasses import dataclass
from math import inf

import numpy as np

from models.arrays import Mask, Values


@dataclass(frozen=True)
class Range:
    correlation: str
    variable: str
    """In words, with its unit if it has one: "Reynolds number"."""
    low: float = -inf
    high: float = inf

    def left(self, values: Values, where: str = "") -> dict[str, Mask]:
        """An entry for `Rating.flags`, if any row is outside. `where` names the section or the side."""
        outside = np.less(values, self.low) | np.greater(values, self.high)
        if not outside.any():
            return {}
        flag = f"{self.variable} outside the range of {self.correlation} ({self._span()})"
        return {f"{where}: {flag}" if where else flag: outside}

    def _span(self) -> str:
        if self.high == inf:
            return f"{self.low:.10g} and above"
        return f"up to {self.high:.10g}" if self.low == -inf else f"{self.low:.10g} to {self.high:.10g}"
