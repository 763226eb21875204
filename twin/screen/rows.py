"""Gives each snapshot its status, its inputs and its expected outputs."""

from dataclasses import dataclass, field

import numpy as np

from models.arrays import Array, Columns, Mask
from models.rating import Fault, any_row
from twin.base.readings import HOUR, Times
from twin.base.statuses import Statuses
from twin.intake.derived import States
from twin.intake.snapshots import Snapshots, may_be_compressed
from twin.plant.plant import Plant
from twin.plant.reference import Reference, design_reference
from twin.screen.balance import OPEN_BALANCE, as_evidence, closures
from twin.screen.changes import Spikes, uncertainty_at
from twin.screen.flooding import CondensateLine
from twin.screen.health import Health, Healths, SignalMemory, Signals, confirmed_by_balance, false_zeros, is_nil
from twin.screen.lacking import complete_inputs, mark_lacking, mark_unmeasured, rate_rows, with_alternative_signals
from twin.screen.steadiness import InputHistory, Restart, StepResponse, Switch, longest_settling, settling_times
from twin.screen.stops import StandBy, bypassed_sections, mark_off, mark_stopped, stopped_sections, trickling

CROSSING = 0.6
"""K. Thermometers can cross by this much where the true difference is small."""


@dataclass(frozen=True)
class Rows:
    times: Times
    statuses: Statuses
    raw: dict[str, Array]
    """The snapshots' values."""
    health: dict[str, Healths]
    readings: dict[str, Array]
    """The usable values, less their sensors' known offsets. An alternative signal also gives its input."""
    inputs: dict[str, Array]
    """Every input: read, inferred, or from the design. NaN where the kind is to solve it."""
    inferred: dict[str, Mask]
    expected: dict[str, Array]
    """The outputs in the reference state, and the inputs that were solved."""
    watched: Mask
    """The plant was running, and not in a period that is left out."""
    idle: dict[str, Mask]
    """For each signal of a section that can stop while others run: where it has."""
    crossings: dict[str, Mask]
    """Rows whose temperatures break the second law, by what that means."""
    wild: Mask
    """Rows that were left out only because they are unlike the others."""
    not_due: dict[str, Mask]
    """For a signal that may turn out to be compressed: where its lack of a reading is no fault."""
    states: States
    """Those of the snapshots."""


@dataclass
class Screen:
    """Holds what it must remember from earlier snapshots."""

    signals: dict[str, SignalMemory] = field(default_factory=dict)
    responses: dict[str, StepResponse] = field(default_factory=dict)
    trail: InputHistory = field(default_factory=InputHistory)
    spikes: dict[str, Spikes] = field(default_factory=dict)
    restart: Restart = field(default_factory=Restart)
    switch: Switch = field(default_factory=Switch)
    line: CondensateLine = field(default_factory=CondensateLine)
    stand_by: StandBy = field(default_factory=StandBy)
    begun: bool = False

    def rows(self, plant: Plant, reference: Reference, snapshots: Snapshots) -> Rows:
        times, statuses = snapshots.times, Statuses(len(snapshots))
        signals = self._read(plant, snapshots)
        mark_stopped(plant, snapshots, signals.readings, statuses)
        stopped = stopped_sections(plant, signals.readings)
        idle = {n: rows for section, rows in stopped.items() for n in plant.signals if n.startswith(f"{section}.")}
        idle |= plant.model.idle_signals(with_alternative_signals(plant, dict(signals.readings)))
        self._follow_signals(plant, snapshots, signals, idle, statuses.unmarked)

        corrected = reference.corrected(with_alternative_signals(plant, signals.readings))
        readings = signals.readings = as_evidence(plant, corrected)
        bypassed = bypassed_sections(plant, readings, idle)
        # Such an input is there only while its section is out. Those windows then have a fit of their own.
        readings |= {name: np.where(rows, 1.0, np.nan) for name, rows in bypassed.items()}
        inputs, inferred = complete_inputs(plant, reference, readings, signals.given_up, idle, len(times))
        mark_off(plant, inputs, statuses)
        watched = statuses.unmarked
        mark_lacking(plant, signals, inputs, statuses)

        rating = rate_rows(plant, inputs, reference.parameters, statuses.unmarked)
        measured = [o.name for o in plant.model.outputs if o.is_evidence and o.name in readings]
        self._check_outputs(plant, signals, {name: rating.outputs[name] for name in measured})
        crossings = {what: gap < -CROSSING for what, gap in plant.model.temperature_gaps(readings).items()}
        crossed = any_row(list(crossings.values()), len(times))
        stand_by = watched & self.stand_by.find(plant, snapshots, inputs, readings, rating.outputs, crossed)
        statuses.overrule(Fault("off", "standing by: a flow trickles, and next to no heat passes"), stand_by)
        watched &= ~stand_by
        crossings = {what: rows & watched for what, rows in crossings.items()}
        statuses.mark_all({Fault("bad_data", f"temperatures cross: {what}"): rows for what, rows in crossings.items()})
        statuses.mark_all(rating.faults)
        mark_unmeasured(measured, signals.health, statuses)

        # Test points have no order, so their outputs are compared with no earlier ones.
        scales = {name: uncertainty_at(plant, name, plant.design[name]) for name in measured if snapshots.timed}
        expected = {name: rating.outputs[name] / scale for name, scale in scales.items()}
        residuals = {name: readings[name] / scale - expected[name] for name, scale in scales.items()}
        wild = np.zeros(len(times), dtype=bool)
        if snapshots.timed:
            rated = {name: np.where(statuses.unmarked, values, np.nan) for name, values in residuals.items()}
            settling = settling_times(plant, self.responses, times, expected, rated)
            wild = self._mark_first(plant, readings, statuses)
            self._mark_unsteady(plant, times, inputs, inferred, settling, statuses)
            self._mark_switched(times, stopped | bypassed, watched, statuses)
            waiting = Fault("transient", "a compressed tag still lacks its next reading")
            statuses.mark(waiting, times >= snapshots.final_before)
            wild |= self._mark_wild(times, residuals, statuses)
        if plant.model.flooding:
            flooded = self.line.flooded(plant, times, statuses.unmarked, inputs, expected, residuals)
            statuses.mark(Fault("unsolved", plant.model.flooding.reason), flooded)
        statuses.remark(rating.flags)
        return Rows(
            times,
            statuses,
            signals.raw,
            signals.health,
            readings,
            inputs,
            inferred | bypassed,
            rating.outputs,
            watched,
            idle,
            crossings,
            wild,
            signals.not_due,
            snapshots.states,
        )

    def _read(self, plant: Plant, snapshots: Snapshots) -> Signals:
        """Leaves out the readings that are impossible, or that a logger made up."""
        names = [name for name in plant.signals if name in snapshots.values or name in self.signals]
        raw = {n: snapshots.values[n] if n in snapshots.values else np.full(len(snapshots), np.nan) for n in names}
        health = {n: self.signals.setdefault(n, SignalMemory()).judge(raw[n], plant.ranges[n]) for n in names}
        signals = Signals(raw, health, dict(raw))
        for name in names:
            signals.drop(name, health[name] == Health.OUT_OF_RANGE, Health.OUT_OF_RANGE)
        possible = dict(signals.readings)
        for name in names if snapshots.timed else ():
            lost = self.signals[name].codes.find(plant, name, possible[name], snapshots.as_read.get(name, raw[name]))
            if lost.any():
                others = {other: values[lost] for other, values in possible.items()}
                lost[lost] = ~confirmed_by_balance(plant, name, others)
                signals.drop(name, lost, Health.SILENT)
        return signals

    def _follow_signals(
        self, plant: Plant, snapshots: Snapshots, signals: Signals, idle: dict[str, Mask], running: Mask
    ) -> None:
        """Finds the signals that are frozen, and those that have been lost for long."""
        times, settings = snapshots.times, {i.name for i in plant.model.inputs if i.is_setting}
        loaded = running & ~trickling(plant, signals.readings, len(times))
        for name in signals.raw:
            memory, read_at = self.signals[name], snapshots.read_at.get(name, times)
            if name in idle:
                signals.drop(name, idle[name], Health.NO_SENSOR)
            nil = is_nil(signals.readings[name], plant.design.get(name, 0.0))
            runs = signals.runs[name] = memory.freeze.runs(times, signals.readings[name], read_at, loaded, nil)
            if name not in settings and not plant.tags[name].entry.counter:
                signals.drop(name, runs.was_lively, Health.FROZEN)
            signals.given_up[name] = memory.given_up(times, signals.health[name], running)
            if may_be_compressed(plant, name):
                signals.not_due[name] = memory.pace.not_due(times, read_at, signals.health[name])

    def _check_outputs(self, plant: Plant, signals: Signals, expected: Columns) -> None:
        """Leaves out the readings that stand still, or at 0, where the model says that they cannot."""
        for name, values in expected.items():
            runs, raw = signals.runs[name], signals.raw[name]
            moved = self.signals[name].freeze.contradicted(runs.young, values, raw, plant.uncertainty(name))
            signals.drop(name, runs.long & moved, Health.FROZEN)
            signals.drop(name, false_zeros(plant, name, raw, values), Health.SILENT)

    def _mark_switched(self, times: Times, stopped: dict[str, Mask], running: Mask, statuses: Statuses) -> None:
        """No window may mix rows with and without a section."""
        if stopped:
            pattern = np.sum([rows << bit for bit, rows in enumerate(stopped.values())], axis=0)
            statuses.mark(
                Fault("transient", "a section has started or stopped"), self.switch.recent(times, pattern, running)
            )

    def _mark_unsteady(
        self,
        plant: Plant,
        times: Times,
        inputs: Columns,
        inferred: dict[str, Mask],
        settling: Times,
        statuses: Statuses,
    ) -> None:
        rated = statuses.unmarked
        statuses.mark(Fault("transient", "starting up"), self.restart.warming(times, statuses.having("off"), settling))
        followed = {}
        for name, values in inputs.items():
            spread = uncertainty_at(plant, name, values[rated])
            followed[name] = values[rated], spread * (1 + inferred[name][rated]) if name in inferred else spread
        for name, rows in self.trail.moving(times[rated], followed, settling[rated], longest_settling(plant)).items():
            statuses.mark(Fault("transient", f"{name} is changing"), _among(rated, rows))

    def _mark_first(self, plant: Plant, readings: Columns, statuses: Statuses) -> Mask:
        """The first row has none to be compared with, so only a heat balance can show that it is wild."""
        first: Mask = statuses.unmarked & (np.cumsum(statuses.unmarked) == 1) & (not self.begun)
        if first.any():
            self.begun, gaps = True, closures(plant, {name: values[first] for name, values in readings.items()})
            first &= any(abs(gap[0]) > OPEN_BALANCE for gap in gaps.values())
            statuses.mark(Fault("bad_data", "the heat balance is far from closing"), first)
        return first

    def _mark_wild(self, times: Times, residuals: Columns, statuses: Statuses) -> Mask:
        steady = statuses.unmarked
        for name, values in residuals.items():
            rows = steady & ~np.isnan(values)
            wild = self.spikes.setdefault(name, Spikes()).wild(times[rows], values[rows])
            statuses.mark(Fault("bad_data", f"{name} jumps"), _among(rows, wild))
        return steady & ~statuses.unmarked


def _among(chosen: Mask, marked: Mask) -> Mask:
    """`marked`, which is of the chosen rows alone, for all rows."""
    rows = chosen.copy()
    rows[chosen] = marked
    return rows


def steady_rows(plant: Plant, snapshots: Snapshots) -> Mask:
    """The rows whose status is `ok`, and those over an hour after the last that are only unlike the others.

    Such rows may be test points, which are meant to differ.
    """
    rows = Screen().rows(plant, design_reference(plant), snapshots)
    return rows.statuses.having("ok") | (rows.wild & (np.diff(rows.times, prepend=-np.inf) > HOUR))
