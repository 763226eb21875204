"""The laws by which a deposit grows."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from models.arrays import Array, Values

Law: TypeAlias = Literal["linear", "asymptotic", "falling_rate"]
LAWS: tuple[Law, ...] = ("linear", "asymptotic", "falling_rate")
ENDLESS = 1e12
"""The time constant of a law that has no asymptote, days."""


def grown(age: Values, time_constant: Values = ENDLESS, exponent: Values = 1.0) -> Array:
    """The deposit after `age` days of growth at unit rate, and nothing before.

    Linear: t. Asymptotic (Kern and Seaton): tau (1 - exp(-t / tau)). Falling rate: t^n, with n below 1.
    """
    return np.asarray((-time_constant * np.expm1(-np.maximum(age, 0.0) / time_constant)) ** exponent)


def shape_of(law: Law, log_shape: Values) -> tuple[Values, Values]:
    """The time constant and the exponent, from the logarithm of whichever the law has."""
    return (
        np.exp(log_shape) if law == "asymptotic" else ENDLESS,
        np.exp(log_shape) if law == "falling_rate" else 1.0,
    )


@dataclass(frozen=True)
class Course:
    """How the fouling will go on. The fields are numbers, or columns with a row for each of many possible courses."""

    level: Values
    """The fouling now."""
    rate: Values
    age: Values
    """Days since the present deposit began to grow. Negative during a quiet start."""
    usual_rate: Values
    """That of the cycles to come."""
    start: Values = 0.0
    """The fouling that such a cycle was seen to start from."""
    quiet: Values = 0.0
    """Days after a cleaning before it grows."""
    time_constant: Values = ENDLESS
    exponent: Values = 1.0
    wander: Values = 0.0
    """A departure from the law, for each square root of a day ahead."""

    def ahead(self, days: Array) -> Array:
        """The fouling so many days from now, if nobody cleans."""
        gain = self._grown(self.age + days) - self._grown(self.age)
        return np.asarray(self.level + self.rate * gain + self.wander * np.sqrt(days))

    def gain(self, days: Array) -> Array:
        """What a usual cycle has added so many days after its cleaning."""
        return np.asarray(self.usual_rate * self._grown(days - self.quiet))

    def approach(self, days: Array) -> Array:
        """The share of the way to the asymptote that such a cycle has gone: 0 for the laws that have none."""
        return np.asarray(grown(days - self.quiet, self.time_constant) / self.time_constant)

    def _grown(self, age: Values) -> Array:
        return grown(age, self.time_constant, self.exponent)
