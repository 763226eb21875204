"""Readings as a store holds them, each in the unit in which it came, and as the pipeline takes them."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from connectors.sqlite.series import EARLIEST, LATEST, Trace
from connectors.sqlite.store import Store
from models.arrays import Array
from twin import units
from twin.periods import iso
from twin.plant import Plant
from twin.readings import Readings, Series

CHUNK_READINGS = 150_000
"""Stored, read and evaluated at a time, which bounds the memory and lets other plants have their turn."""


def in_chunks(readings: Readings) -> Iterator[list[Trace]]:
    """Oldest first."""
    every = np.sort(np.concatenate([np.empty(0, np.int64), *(series.times for series in readings.series.values())]))
    edges = [*np.unique(every[::CHUNK_READINGS]), LATEST]
    for span in pairwise(edges):
        yield [
            Trace(name, series.unit, series.times[start:end], series.values[start:end])
            for name, series in readings.series.items()
            for start, end in [np.searchsorted(series.times, span)]
            if end > start
        ]


def stored_traces(store: Store, name: str) -> Iterator[Trace]:
    start = EARLIEST
    while start < LATEST:
        following = store.readings.first(name, start, skip=CHUNK_READINGS)
        end = LATEST if following is None else following
        yield from store.readings.between(name, start, end)
        start = end


def as_readings(plant: Plant, traces: Iterable[Trace]) -> Readings:
    """Signals that the plant does not have are left out. Of two readings at one time, the later trace's stands."""
    by_signal: dict[str, list[Trace]] = {}
    for trace in traces:
        if trace.signal in plant.signals and len(trace.times):
            by_signal.setdefault(trace.signal, []).append(trace)
    notes: list[str] = []
    series = {name: _joined(plant, by_signal[name], notes) for name in plant.signals if name in by_signal}
    return Readings(series, notes=tuple(notes))


def _joined(plant: Plant, traces: list[Trace], notes: list[str]) -> Series:
    """In the unit of the newest reading."""
    unit = max(traces, key=lambda trace: trace.times[-1]).unit
    times = np.concatenate([trace.times for trace in traces]).astype(np.int64)
    values = np.concatenate([_in_unit(plant, trace, unit, notes) for trace in traces])
    times, last = np.unique(times[::-1], return_index=True)
    return Series(times, values[::-1][last], unit)


def _in_unit(plant: Plant, trace: Trace, unit: str, notes: list[str]) -> Array:
    values = np.asarray(trace.values, dtype=float)
    if trace.unit == unit:
        return values
    accepted = units.accepted_for(plant.signals[trace.signal].quantity)
    theirs, ours = units.conversion(trace.unit, *accepted), units.conversion(unit, *accepted)
    if theirs.quantity == ours.quantity and theirs.needs_barometer == ours.needs_barometer:
        return ours.from_output(theirs.to_output(values))
    notes.append(
        f"{trace.signal} was in {trace.unit} until {iso(trace.times[-1])} and is now in {unit}, which measures another "
        "thing. The earlier readings count as missing."
    )
    return np.full(len(values), np.nan)
