"""Finds the rows in which the plant or one of its sections is off, or that the plant file leaves out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models import quantities as q
from models.arrays import Array, Columns, Mask
from models.declaration import OFF_BELOW
from models.rating import Fault, any_row
from twin.base.running import forward_filled
from twin.base.statuses import Statuses
from twin.intake.derived import State
from twin.intake.snapshots import Snapshots
from twin.plant.plant import Plant
from twin.plant.tags import RUNNING_IF
from twin.screen.balance import NO_HEAT, heat_shown, no_heat
from twin.screen.changes import PASSING, SURPRISE

TRICKLE, LOADED = 0.15, 0.3
"""Shares of a design value: under the first may be a valve that passes or a line kept warm, and over the second not."""
ADRIFT, FOLLOWING = 0.2, 0.05
"""A trickle leaves near the other stream's temperature even from a fouled unit. An outlet that misses the expected one
by the first share of the row's span of temperatures reads the cooling metal, until it comes within the second.
Just after a real load, half that miss shows that the outlets have not followed the flow down."""
LEAST_SPAN = 10.0
"""K."""


def streams(plant: Plant, values: Columns) -> Iterator[tuple[str, str, float]]:
    """The inlet and outlet of each stream that has both thermometers, and its warming by design."""
    for outlet in (name for name in values if name.endswith("out_temperature")):
        if (inlet := outlet.removesuffix("out_temperature") + "in_temperature") in values:
            yield inlet, outlet, plant.design[outlet] - plant.design[inlet]


def mark_stopped(plant: Plant, snapshots: Snapshots, readings: Columns, statuses: Statuses) -> None:
    """The rows that the plant file leaves out, and those in which the flows, the heat or `running_if` show a stop."""
    for period in plant.excluded:
        reason = f"left out by the plant file{': ' if period.note else ''}{period.note}"
        statuses.mark(Fault("bad_data", reason), (snapshots.times >= period.start) & (snapshots.times < period.end))
    mark_off(plant, readings, statuses)
    statuses.mark(Fault("off", "no heat is exchanged"), _without_heat(plant, readings, len(snapshots)))
    if (state := snapshots.states.get(RUNNING_IF)) is not None:
        condition = plant.settings.snapshots.running_if
        statuses.mark(Fault("off", f"running_if is false: {condition}"), state == State.OFF)
        statuses.mark(Fault("bad_data", f"running_if has no value: {condition}"), state == State.LOST)


def mark_off(plant: Plant, values: Columns, statuses: Statuses) -> None:
    for i in plant.model.inputs:
        if i.stops_plant and i.name in values:
            statuses.mark(Fault("off", f"no {i.name}"), np.abs(values[i.name]) < OFF_BELOW * i.design)
    stopped = stopped_sections(plant, values)
    if len(stopped) == len(plant.model.sections):
        statuses.mark(Fault("off", "no section has its flows"), np.logical_and.reduce(list(stopped.values())))


def _without_heat(plant: Plant, readings: Columns, rows: int) -> Mask:
    """Every stream leaves as it came, as in a chiller whose compressor has stopped. Or a flow that stops the plant has
    no reading, and the heat that stands in for it is none.
    """
    shown = []
    for inlet, outlet, design in streams(plant, readings):
        unseen = min(SURPRISE * float(plant.uncertainty(outlet).at(plant.design[outlet])), TRICKLE * abs(design))
        shown += [np.abs(readings[outlet] - readings[inlet]) - unseen] if design else []
    found: Mask = np.fmax.reduce(shown) < 0 if shown else np.zeros(rows, dtype=bool)
    if found.any():
        found[found.copy()] = ~heat_shown(plant, {name: values[found] for name, values in readings.items()}, TRICKLE)
    for i in (i for i in plant.model.inputs if i.stops_plant and readings):
        if (unread := np.isnan(readings[i.name]) if i.name in readings else np.ones(rows, dtype=bool)).any():
            found[unread] |= no_heat(plant, i, {name: values[unread] for name, values in readings.items()})
    return found


def trickling(plant: Plant, values: Columns, rows: int, share: float = TRICKLE) -> Mask:
    flows = [i for i in plant.model.inputs if i.stops_plant and i.name in values]
    return any_row([np.abs(values[i.name]) < share * i.design for i in flows], rows)


@dataclass
class StandBy:
    showed: bool = False
    """Whether the last row showed a sign of it."""
    lasts: bool = False
    last_load: float = -np.inf

    def find(
        self, plant: Plant, snapshots: Snapshots, inputs: Columns, readings: Columns, expected: Columns, crossed: Mask
    ) -> Mask:
        """Rows in which a flow trickles, and next to no heat can pass or the thermometers go their own ways.

        Once two rows running have shown that, it lasts until the flows rise or the outlets are as expected again.
        """
        idle = trickling(plant, inputs, len(crossed))
        loaded = forward_filled(~trickling(plant, inputs, len(idle), LOADED), snapshots.times, self.last_load)
        self.last_load = float(loaded[-1])
        if not idle.any():
            self.showed = self.lasts = False
            return idle
        heats = [o.name for o in plant.model.outputs if o.quantity == q.POWER and plant.design[o.name]]
        little = [np.abs(expected[name]) < NO_HEAT * abs(plant.design[name]) for name in heats]
        shows = idle & (crossed | np.logical_and.reduce(little) if little else crossed)
        if not snapshots.timed:
            return np.asarray(shows)
        miss = _miss(plant, readings, expected, len(idle))
        shows |= idle & (miss > np.where(snapshots.times - loaded <= PASSING, ADRIFT / 2, ADRIFT))
        begins, ends = shows & np.append(self.showed, shows[:-1]), ~idle | (miss < FOLLOWING)
        lasts = forward_filled(begins | ends, begins.astype(float), self.lasts) > 0
        self.showed, self.lasts = bool(shows[-1]), bool(lasts[-1])
        return np.asarray(shows | lasts)


def _miss(plant: Plant, readings: Columns, expected: Columns, rows: int) -> Array:
    """How far the worst outlet lies from expected, as a share of the row's span of temperatures."""
    temperatures = {name: values for name, values in readings.items() if plant.signals[name].quantity == q.TEMPERATURE}
    misses = [np.abs(values - expected[name]) for name, values in temperatures.items() if name in expected]
    if not misses:
        return np.zeros(rows)
    span = np.fmax.reduce(list(temperatures.values())) - np.fmin.reduce(list(temperatures.values()))
    return np.asarray(np.fmax.reduce(misses) / np.maximum(span, LEAST_SPAN))


def stopped_sections(plant: Plant, values: Columns) -> dict[str, Mask]:
    low = {
        section.name: [
            np.abs(values[flow]) < OFF_BELOW * plant.design[flow] for flow in section.flows if flow in values
        ]
        for section in plant.model.sections
    }
    return {name: np.logical_or.reduce(masks) for name, masks in low.items() if masks}


def bypassed_sections(plant: Plant, readings: Columns, idle: dict[str, Mask]) -> dict[str, Mask]:
    """Those out of service while the rest runs on, by each one's input. A signal that says so counts first."""
    if not plant.model.bypasses or not readings:
        return {}
    flows = [name for name in idle if name in readings and plant.signals[name].quantity == q.MASS_FLOW]
    seen = plant.model.bypassed({**readings, **{name: np.where(idle[name], 0.0, readings[name]) for name in flows}})
    return {
        name: np.where(np.isnan(readings[name]), rows, readings[name] > 0.5) if name in readings else rows
        for name, rows in seen.items()
    }
