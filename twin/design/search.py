"""Finds the one number at which a miss is zero, in a model that has no answer for some numbers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import isnan

import numpy as np

from models.roots import find_root

_FACTORS = (1.05, 1.15, 1.3, 1.5, 1.75, 2, 2.5, 3, 4, 6, 10, 20, 50, 200, 1000)
_EDGE_STEPS = 24


@dataclass
class Search:
    miss: Callable[[float], float]
    """NaN where the model has no answer."""
    start: float
    whole: bool = False
    step: float | None = None
    """For a number that may be zero or negative, its usual size. Any other is multiplied and divided."""
    tried: dict[float, float] = field(default_factory=dict)

    def solve(self) -> float | None:
        """The solution near `start`, rounded up if it must be whole. None if there is none."""
        first, up, down = (self._try(x) for x in (self.start, next(self._steps(1)), next(self._steps(-1))))
        if first == 0:
            return self.start
        upwards = not (down * first < up * first or isnan(up))
        for direction in (1, -1) if upwards else (-1, 1):
            if bracket := self._bracket(direction):
                return self._narrow(*sorted(bracket))
        return None

    def nearest(self) -> float | None:
        """Of the numbers tried, the one that missed least."""
        answered = {x: abs(miss) for x, miss in self.tried.items() if not isnan(miss)}
        return min(answered, key=answered.__getitem__, default=None)

    def _try(self, x: float) -> float:
        if x not in self.tried:
            self.tried[x] = self.miss(x)
        return self.tried[x]

    def _steps(self, direction: int) -> Iterator[float]:
        for count, factor in enumerate(_FACTORS, start=1):
            if self.step is None:
                x = self.start * factor**direction
            else:
                x = self.start + direction * self.step * (factor - 1)
            yield direction * max(direction * round(x), direction * self.start + count) if self.whole else x

    def _middle(self, a: float, b: float) -> float:
        return (a + b) // 2 if self.whole else (a + b) / 2

    def _bracket(self, direction: int) -> tuple[float, float] | None:
        before = self.start
        for x in self._steps(direction):
            here, there = self._try(before), self._try(x)
            if here * there <= 0:
                return before, x
            if isnan(here) != isnan(there):
                bracket = self._before_edge(*((x, before) if isnan(here) else (before, x)))
                if bracket or isnan(there):
                    return bracket
            before = x
        return None

    def _before_edge(self, inside: float, outside: float) -> tuple[float, float] | None:
        """A solution may lie just short of where the model's answers end."""
        for _ in range(_EDGE_STEPS):
            x = self._middle(inside, outside)
            if self._try(x) * self._try(inside) <= 0:
                return inside, x
            inside, outside = (inside, x) if isnan(self._try(x)) else (x, outside)
        return None

    def _narrow(self, low: float, high: float) -> float | None:
        if self._try(low) == 0:
            return low
        if not self.whole:
            root = float(find_root(lambda x: np.array(self._try(float(x))), low, high, 1e-9 * (high - low)))
            return None if isnan(root) else root
        while high - low > 1:
            x = self._middle(low, high)
            low, high = (x, high) if self._try(x) * self._try(low) > 0 else (low, x)
        return None if isnan(self._try(high)) else high
