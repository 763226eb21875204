"""Helpers for the parts of a kind that work on readings, any of which may be absent."""

from collections.abc import Callable, Iterable

import numpy as np

from models.arrays import Array, Columns, Values


def reading_or(readings: Columns, name: str, fallback: Values) -> Values:
    """The reading where there is one, and `fallback` elsewhere."""
    return np.where(np.isfinite(readings[name]), readings[name], fallback) if name in readings else fallback


def gaps_between(readings: Columns, pairs: Iterable[tuple[str, str]]) -> dict[str, Array]:
    """`Kind.temperature_gaps` for those pairs of a warmer and a colder signal of which both are read."""
    return {
        f"{warmer} is below {colder}": readings[warmer] - readings[colder]
        for warmer, colder in pairs
        if warmer in readings and colder in readings
    }


def quietly(convert: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """`convert` for raw readings: an impossible one becomes NaN or infinite without a warning."""

    def converted(values: Array) -> Array:
        with np.errstate(all="ignore"):
            return convert(values)

    return converted
