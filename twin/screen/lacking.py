"""Completes each row's inputs and rates it, or marks that it lacks a reading which it cannot do without."""

from collections.abc import Mapping

import numpy as np

from models.arrays import Array, Columns, Mask, Values
from models.quantities import MASS_FLOW, PRESSURE
from models.rating import Fault, Rating, any_row
from twin.base.statuses import Statuses
from twin.plant.plant import Plant
from twin.plant.reference import Reference
from twin.screen.balance import infer
from twin.screen.health import Health, Healths, Signals

_TROUBLES = {Health.SILENT: "is missing", Health.OUT_OF_RANGE: "is out of range", Health.FROZEN: "is frozen"}


def with_alternative_signals(plant: Plant, readings: dict[str, Array]) -> dict[str, Array]:
    for alternative in plant.model.alternative_signals:
        if alternative.signal.name in readings:
            converted = alternative.convert(readings[alternative.signal.name])
            direct = readings.get(alternative.replaces, converted)
            readings[alternative.replaces] = np.where(np.isnan(direct), converted, direct)
    return readings


def complete_inputs(
    plant: Plant, reference: Reference, readings: Columns, given_up: dict[str, Mask], idle: dict[str, Mask], rows: int
) -> tuple[dict[str, Array], dict[str, Mask]]:
    """Every input, and the rows in which it was inferred. The kind's own way to an input comes before any other."""
    inputs, inferred, own = {}, {}, plant.model.inferred_inputs(readings, reference.parameters)
    for i in plant.model.inputs:
        values = readings.get(i.name, np.full(rows, np.nan))
        lacking = np.isnan(values) & given_up.get(i.name, True)
        if i.name in idle:
            is_flow = any(i.name in section.flows for section in plant.model.sections)
            is_flow |= bool(plant.model.routes) and i.quantity == MASS_FLOW
            values, lacking = np.where(idle[i.name], 0.0 if is_flow else i.design, values), lacking & ~idle[i.name]
        if i.name in own:
            inferred[i.name] = lacking & np.isfinite(own[i.name])
            values, lacking = np.where(inferred[i.name], own[i.name], values), lacking & ~inferred[i.name]
        if i.without_sensor == "design":
            values = np.where(lacking, i.design, values)
        elif i.without_sensor == "needed" and lacking.any() and readings:
            values = np.where(lacking, infer(plant, i, readings), values)
            inferred[i.name] = (lacking & ~np.isnan(values)) | inferred.get(i.name, False)
        inputs[i.name] = values
    return inputs, inferred


def mark_lacking(plant: Plant, signals: Signals, inputs: Columns, statuses: Statuses) -> None:
    """An impossible value costs its row, and so does the short loss of an input that nothing stands in for."""
    raw, health, given_up = signals.raw, signals.health, signals.given_up
    unused = {o.name for o in plant.model.outputs if not o.is_evidence}
    for name in (name for name in health if name not in unused):
        rows = (health[name] == Health.OUT_OF_RANGE) & ~given_up[name]
        if plant.signals[name].quantity == PRESSURE:
            hint = f"{name} is a negative absolute pressure: a faulty reading, or a gauge one"
            statuses.mark(Fault("bad_data", hint), rows & (raw[name] < 0))
        statuses.mark(Fault("bad_data", f"{name} is out of range"), rows)
    serves = {name: name for name in inputs} | {s.signal.name: s.replaces for s in plant.model.alternative_signals}
    for name in (name for name in health if name in serves):
        rows = (health[name] == Health.SILENT) & ~given_up[name] & np.isnan(inputs[serves[name]])
        statuses.mark(Fault("bad_data", f"{name} is missing"), rows)
    for i in plant.model.inputs:
        lacking = np.isnan(inputs[i.name])
        if i.without_sensor == "needed" and lacking.any():
            own = {t: lacking & (health[i.name] == t) for t in _TROUBLES} if i.name in health else {}
            statuses.mark_all({Fault("bad_data", f"{i.name} {_TROUBLES[t]}"): rows for t, rows in own.items()})
            other = lacking & ~any_row(list(own.values()), len(lacking))
            statuses.mark(
                Fault("bad_data", f"{i.name} has no reading, and does not follow from the heat balance"), other
            )
        if i.stops_plant:
            statuses.mark(Fault("bad_data", f"{i.name} is negative"), inputs[i.name] < 0)


def mark_unmeasured(outputs: list[str], health: dict[str, Healths], statuses: Statuses) -> None:
    """A row needs one output to compare."""
    unread = ~any_row([health[name] == Health.OK for name in outputs], len(statuses.codes))
    for name in outputs if unread.any() else ():
        statuses.mark_all(
            {Fault("bad_data", f"{name} {how}"): unread & (health[name] == t) for t, how in _TROUBLES.items()}
        )


def rate_rows(plant: Plant, inputs: Columns, parameters: Mapping[str, Values], chosen: Mask | None = None) -> Rating:
    """A NaN in an input that the kind can solve has it solved. Rows that are not chosen have no numbers."""
    rows = len(next(iter(inputs.values())))
    chosen = np.ones(rows, dtype=bool) if chosen is None else chosen
    solvable = [i.name for i in plant.model.inputs if i.without_sensor == "solved"]
    lacking = {name: np.isnan(inputs[name]) for name in solvable}
    patterns = np.zeros(rows, dtype=np.intp)
    for marks in (marks for marks in lacking.values() if marks.any() and not marks.all()):
        patterns = np.unique(2 * patterns + marks, return_inverse=True)[1]
    whole = Rating({name: np.full(rows, np.nan) for name in (*(o.name for o in plant.model.outputs), *solvable)})
    for pattern in np.flatnonzero(np.bincount(patterns[chosen])):
        where = chosen & (patterns == pattern)
        solved = {name for name in solvable if lacking[name][where.argmax()]}
        part = plant.rating(
            {name: values[where] for name, values in inputs.items() if name not in solved},
            {name: value[where] if isinstance(value, np.ndarray) else value for name, value in parameters.items()},
        )
        for name, values in part.outputs.items():
            whole.outputs[name][where] = values
        for fault, marked in part.faults.items():
            whole.faults.setdefault(fault, np.zeros(rows, dtype=bool))[where] = marked
        for flag, marked in part.flags.items():
            whole.flags.setdefault(flag, np.zeros(rows, dtype=bool))[where] = marked
    return whole
