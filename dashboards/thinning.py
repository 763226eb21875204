"""Cuts a long series down to what a chart can show, and keeps its peaks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

POINTS = 500
GAP = 6
"""A line breaks where points lie this many times their usual spacing apart."""


@dataclass(frozen=True)
class Thinned:
    """A point per slice of time that has rows. NaN marks a gap."""

    times: NDArray[np.float64]
    mean: NDArray[np.float64]
    lowest: NDArray[np.float64]
    highest: NDArray[np.float64]
    merged: bool
    """Whether any point stands for several rows."""


def thin(times: NDArray[np.int64], values: NDArray[np.float64], points: int = POINTS) -> Thinned:
    """`times` must rise. Rows without a number are left out."""
    known = np.isfinite(values)
    if not known.all():
        times, values = times[known], values[known]
    if len(times) <= points:
        starts = np.arange(len(times))
    else:
        # Slices lie on a fixed grid, so that the line stands still as live rows are added.
        width = _round_width((int(times[-1]) - int(times[0])) / points)
        edges = np.arange(times[0] // width * width, times[-1] + 1, width)
        starts = np.unique(np.searchsorted(times, edges))
    if not len(starts):
        return Thinned(values, values, values, values, merged=False)
    counts = np.diff(starts, append=len(times))
    middles = ((times[starts] + times[starts + counts - 1]) // 2).astype(float)
    spacing = np.diff(middles)
    gaps = 1 + np.flatnonzero(spacing > GAP * np.median(spacing)) if len(spacing) else starts[:0]
    mean, lowest, highest = (
        np.insert(column, gaps, np.nan)
        for column in (
            np.add.reduceat(values, starts) / counts,
            np.minimum.reduceat(values, starts),
            np.maximum.reduceat(values, starts),
        )
    )
    return Thinned(np.insert(middles, gaps, middles[gaps - 1] + 1), mean, lowest, highest, len(starts) < len(times))


def _round_width(least: float) -> int:
    """Milliseconds that fit evenly into a day, or whole days: other widths beat against a daily load cycle."""
    seconds = (1, 2, 5, 10, 20, 30, 60, 120, 180, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
    day = 86_400_000
    return next((1000 * s for s in seconds if 1000 * s >= least), day * int(np.ceil(least / day)))
