"""The fit from end to end: windows in, estimates out.

Windows take one linear step from a fitted point, all at once, until a step grows so long that the model's curvature
would show. The point then moves along that step, until the step from there is short: a damped Gauss-Newton method.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from models.arrays import Array, Mask
from twin.base.readings import HOUR, Times
from twin.fit.conditions import load_effects
from twin.fit.diagnosis import Diagnosis, Disagreement, History
from twin.fit.estimates import Estimates, estimate
from twin.fit.layout import Layout, lay_out
from twin.fit.linear import Linearisation, Point, jacobians, linearise
from twin.fit.sensor_errors import SensorErrors, estimate_errors, with_secants
from twin.fit.sensors import MOST_ENTRIES, Observations, Sensors
from twin.fit.state_filter import Filters, follow
from twin.fit.steps import StateEstimates, Steps
from twin.fit.windows import Windows
from twin.plant.plant import Plant
from twin.plant.reference import Reference
from twin.screen.balance import MOST_STEPS
from twin.screen.changes import CLEAR, GROSS

PAUSE = 6 * HOUR
"""After a fit that found no state."""
FEWEST, MOST = 8, 2048
"""Windows made linear in one call."""
Kept = TypeVar("Kept")

KEPT = 3
"""Sets of sensors that are remembered, so that a reading which comes and goes loses no evidence."""


@dataclass
class Tracking:
    """What is remembered for one set of sensors."""

    point: Point
    paused_until: float = -np.inf
    diagnosis: Diagnosis = field(default_factory=Diagnosis)


class Tracker:
    """Fits the windows that have the sensors of one layout."""

    def __init__(self, plant: Plant, reference: Reference, layout: Layout) -> None:
        self.plant, self.reference, self.layout = plant, reference, layout
        self._reviewed: tuple[set[str], Times, Linearisation, SensorErrors] | None = None
        """The sensors left out at the last review, and the history then. That saves rating it again."""
        self._usual, self._since = MOST // FEWEST, 0
        """The windows that usually lie between two events, and those since the last. They decide only the speed."""

    @property
    def origin(self) -> Point:
        return Point(np.zeros(len(self.layout.groups)), np.zeros(len(self.layout.sensors.inputs)))

    def follow(self, memory: Tracking, windows: Observations) -> tuple[StateEstimates, list[list[Disagreement]]]:
        parts: list[StateEstimates] = []
        found: list[list[Disagreement]] = []
        moves, start, sensors = 0, memory.point, self.layout.sensors
        most = max(min(MOST, MOST_ENTRIES // (len(sensors.outputs) * len(sensors.names))), FEWEST)
        while len(found) < len(windows):
            size = 1 if moves > 1 else min(max(self._usual * 6 // 5 - self._since, self._since, FEWEST), most)
            chunk = windows[len(found) : len(found) + size]
            steps, review_due = self._steps(memory, chunk, moves)
            too_long = steps.linear.solved & steps.too_long & (chunk.times >= memory.paused_until)
            lost = ~steps.linear.solved & (memory.point.state.any() or memory.point.input_errors.any())
            events = np.flatnonzero(too_long | lost | review_due)
            # The chunk holds up to its first event, and with that too unless the point must move for it.
            last = int(events[0]) if len(events) else len(chunk) - 1
            self._since += last + 1
            if len(events):
                self._usual, self._since = max(self._since, self._usual // 2), 0
            if held := last + int(not (too_long | lost)[last]):
                done = steps[:held]
                parts.append(done.estimates(self.plant, self.layout))
                found += memory.diagnosis.disagreements(sensors, done.sensor_errors, done.hypotheses)
                self._record(memory.diagnosis, chunk[:held], done, parts[-1])
                moves = 0
            if too_long[last] and moves < MOST_STEPS:
                start, memory.point, moves = memory.point, steps.end(last), moves + 1
            elif lost[last] and 0 < moves < MOST_STEPS:
                # The model has no solution where this window's step has led.
                halfway = (start.state + memory.point.state) / 2
                memory.point, moves = Point(halfway, memory.point.input_errors), moves + 1
            elif too_long[last]:
                memory.point, memory.paused_until = self.origin, float(chunk.times[last] + PAUSE)
            elif lost[last]:
                memory.point = self.origin
            if review_due[last] and not too_long[last]:
                self._review(memory.diagnosis)
        return StateEstimates.joined(parts), found

    def _steps(self, memory: Tracking, windows: Observations, moves: int) -> tuple[Steps, Mask]:
        """The steps from the point, and where a review is due."""
        states, input_errors = (np.tile(values, (len(windows), 1)) for values in vars(memory.point).values())
        linear, found = self._linearised(windows, states, input_errors, memory.diagnosis.left_out, GROSS)
        hypotheses, due = memory.diagnosis.look_ahead(windows.times, linear.solved, found)
        return Steps(linear, found, hypotheses, moves), due

    def _linearised(
        self, windows: Observations, states: Array, input_errors: Array, left_out: Collection[str], least: float
    ) -> tuple[Linearisation, SensorErrors]:
        """The model about a point for each window, and what that makes of each sensor."""
        plant, reference, layout = self.plant, self.reference, self.layout
        model = jacobians(plant, reference, layout, windows, states, input_errors)
        tangents = linearise(plant, reference, layout, model, left_out)
        found = estimate_errors(tangents, layout.sensors.real)
        linear = with_secants(plant, reference, layout, tangents, found, least)
        return linear, found if linear is tangents else estimate_errors(linear, layout.sensors.real, found.separable)

    def _record(self, diagnosis: Diagnosis, windows: Observations, steps: Steps, fits: StateEstimates) -> None:
        """Hands windows that are done to the diagnosis, with the points at which they were fitted."""
        linear, fitted = steps.linear, np.isfinite(fits.states).all(axis=1, keepdims=True)
        states = np.where(fitted, fits.states, linear.point)
        input_errors = np.where(fitted, steps.input_errors, linear.point_errors)
        diagnosis.record(windows, linear.solved, steps.sensor_errors, states, input_errors)

    def _review(self, diagnosis: Diagnosis) -> None:
        if diagnosis.take_back(self.layout.sensors) or not diagnosis.history:
            return
        linear, found = self._linearised_history(diagnosis.history, set(diagnosis.left_out))
        if len(solved := np.flatnonzero(linear.solved)):
            diagnosis.history = diagnosis.history[solved]
            diagnosis.reconsider(self.layout.sensors, linear[solved], found[solved])

    def _linearised_history(self, history: History, left_out: set[str]) -> tuple[Linearisation, SensorErrors]:
        times, parts = history.observations.times, []
        if self._reviewed and self._reviewed[0] == left_out:
            _, known, linear, found = self._reviewed
            kept = np.flatnonzero(np.isin(known, times))
            parts.append((linear[kept], found[kept]))
        if new := history[sum(len(linear) for linear, _ in parts) :]:
            # Many windows together bring out a far smaller bend of the model than one alone does.
            parts.append(self._linearised(new.observations, new.states, new.input_errors, left_out, CLEAR))
        linear, found = Linearisation.joined([p[0] for p in parts]), SensorErrors.joined([p[1] for p in parts])
        self._reviewed = left_out, times, linear, found
        return linear, found


@dataclass
class FitMemory:
    """The latest in use comes last."""

    trackings: dict[str, Tracking] = field(default_factory=dict)
    """By set of sensors."""
    filters: dict[str, Filters] = field(default_factory=dict)
    """By set of states."""


class Fitter:
    def __init__(self, plant: Plant, reference: Reference) -> None:
        self.plant, self.reference = plant, reference
        self._trackers: dict[Sensors, Tracker] = {}

    def fit(self, memory: FitMemory, sensors: Sensors, windows: Windows) -> Estimates:
        """The windows all have these sensors."""
        plant, reference = self.plant, self.reference
        if sensors not in self._trackers:
            self._trackers[sensors] = Tracker(plant, reference, lay_out(plant, sensors))
        tracker = self._trackers[sensors]
        left_out = next((t.diagnosis.left_out for t in reversed(memory.trackings.values())), {})
        start, last = tracker.origin, next(reversed(memory.trackings.values()), None)
        if plant.model.bypasses and last and len(last.point.state) == len(start.state):
            # Each bypass makes a new set of sensors. The other units are as fouled as they were, which saves a refit.
            start.state = last.point.state.copy()
        tracking = _latest(memory.trackings, f"{sensors.names} {sorted(sensors.unread)}", Tracking(start))
        tracking.diagnosis.leave_out(left_out)
        seen = sensors.observe(plant, windows)
        fits, disagreements = tracker.follow(tracking, seen)

        states = str([[member.name for member in group.members] for group in tracker.layout.groups])
        inputs = dict(zip(sensors.inputs, fits.inputs.T, strict=True))
        loads = load_effects(plant, tracker.layout.influences, reference.ranges | reference.held, inputs)
        fits = follow(_latest(memory.filters, states, Filters()), windows.times, fits, loads, reference.learns)
        return estimate(plant, reference, tracker.layout, seen, fits, disagreements)


def _latest(remembered: dict[str, Kept], key: str, new: Kept) -> Kept:
    """Moves the entry to the end, and drops those that were used longest ago."""
    remembered[key] = remembered.pop(key, new)
    for old in list(remembered)[:-KEPT]:
        del remembered[old]
    return remembered[key]
