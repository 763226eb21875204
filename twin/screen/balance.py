"""What readings alone say: how well the heat balances close, and what follows for an input that has no sensor."""

from collections.abc import Collection, Iterator

import numpy as np

from models import quantities as q
from models.arrays import Array, Columns, Mask
from models.declaration import OFF_BELOW, Balance, Inference, Input, qualified
from models.rating import any_row
from twin.base.text_table import listed
from twin.plant.plant import Plant

MOST_STEPS = 10
"""Of a search that makes its equations linear anew at each."""
CLOSED, BALANCE_PLAY, OPEN_BALANCE = 1e-6, 0.02, 0.2
"""The shares by which a heat balance misses once it is solved, with sound sensors, and with a wrong reading in it."""
NO_HEAT = 0.01
"""Of the design duty. A heating substation still runs at a few per cent of it in summer."""


def balance_for(plant: Plant, name: str, measured: Collection[str]) -> Balance | Inference | None:
    """The best way from the signals `measured` to the input `name`, if there is any."""
    return next(_ways(plant, name, measured), None)


def _ways(plant: Plant, name: str, measured: Collection[str]) -> Iterator[Balance | Inference]:
    """Those that rest on readings alone come before those that need a design value."""
    assumed = {i.name for i in plant.model.inputs if i.without_sensor == "design"}
    known = {*measured, *assumed} - {name}
    inferences = [way for way in plant.model.inferences if way.gives == name and known.issuperset(way.signals)]
    balances = [b for b in plant.model.balances if set(b.signals) - known == {name} and name not in b.cannot_give]
    ways: list[Balance | Inference] = [*balances, *inferences]
    return iter(sorted(ways, key=lambda way: not assumed.difference(measured).isdisjoint(way.signals)))


def infer_inputs(plant: Plant, values: Columns) -> dict[str, Array]:
    """Each needed or independent input that `values` lacks and the rest can give. NaN in a row where it cannot."""
    lacking = [
        i for i in plant.model.inputs if (i.without_sensor == "needed" or i.independent) and i.name not in values
    ]
    return {i.name: infer(plant, i, values) for i in lacking if balance_for(plant, i.name, values)}


def infer(plant: Plant, unknown: Input, values: Columns) -> Array:
    """Each row takes the best way for which it has the readings."""
    found = np.full(len(next(iter(values.values()))), np.nan)
    known = _with_design(plant, values)
    with np.errstate(all="ignore"):
        for way in _ways(plant, unknown.name, values):
            if np.isnan(found).any():
                value = way.compute(known) if isinstance(way, Inference) else _closing(plant, way, unknown, known)
                found = np.where(np.isnan(found) & np.isfinite(value), value, found)
    return found


def _closing(plant: Plant, balance: Balance, unknown: Input, known: Columns) -> Array:
    """The value that closes the balance, by the secant method, each row on its own."""

    def gap(guess: Array) -> tuple[Array, Array]:
        given, taken = balance.heats({**known, unknown.name: guess})
        return given - taken, np.abs(given) + np.abs(taken)

    before = np.full(len(next(iter(known.values()))), unknown.design)
    now = before - 10 * plant.uncertainty(unknown.name).at(unknown.design)
    gap_before, _ = gap(before)
    for _ in range(MOST_STEPS):
        gap_now, size = gap(now)
        still_open = np.abs(gap_now) > CLOSED * size
        if not still_open.any():
            break
        step = np.where(still_open, gap_now * (now - before) / (gap_now - gap_before), 0.0)
        before, gap_before, now = now, gap_now, now - step
    return np.where(still_open | ~np.isfinite(gap_now), np.nan, now)


def no_heat(plant: Plant, unknown: Input, values: Columns) -> Mask:
    """Rows in which a plant is off, as told by the readings that stand in for the flow `unknown`."""
    way, rows = balance_for(plant, unknown.name, values), len(next(iter(values.values())))
    if way is None:
        return np.zeros(rows, dtype=bool)
    with np.errstate(all="ignore"):
        if isinstance(way, Inference):
            meters = [o.name for o in plant.model.outputs if o.computed_from and o.name in way.signals]
            return any_row([np.abs(values[name]) < NO_HEAT * plant.design[name] for name in meters], rows)
        heats = way.heats(_with_design(plant, {**values, unknown.name: np.full(rows, unknown.design)}))
        # A row that lacks a reading gives no figure in any case, so a rougher test will do.
        least = np.where(np.isnan(heats[0] + heats[1]), OFF_BELOW, NO_HEAT)
        return np.asarray(np.fmin(*np.abs(heats)) < least * _design_heat(plant, way))


def heat_shown(plant: Plant, values: Columns, share: float) -> Mask:
    """Rows in which either side of a heat balance, or a heat meter, shows over this share of the design's heat."""
    known = _with_design(plant, values)
    meters = [o.name for o in plant.model.outputs if o.quantity == q.POWER and o.name in values]
    shown = [np.abs(values[name]) > share * abs(plant.design[name]) for name in meters]
    for balance in plant.model.balances:
        if all(name in known for name in balance.signals):
            with np.errstate(all="ignore"):
                shown.append(np.fmax(*np.abs(balance.heats(known))) > share * _design_heat(plant, balance))
    return any_row(shown, len(next(iter(values.values()))))


def closures(plant: Plant, values: Columns) -> dict[str, Array]:
    """Heat given less heat taken, as a share of their mean, by result column."""
    known = _with_design(plant, values)
    found: dict[str, Array] = {}
    for balance in plant.model.balances:
        if all(name in known for name in balance.signals):
            with np.errstate(all="ignore"):
                given, taken = balance.heats(known)
                closure = 2 * (given - taken) / (given + taken)
            earlier = found.setdefault(qualified(balance.section, "closure"), closure)
            np.copyto(earlier, closure, where=np.isnan(earlier))
    return found


def as_evidence(plant: Plant, readings: Columns) -> dict[str, Array]:
    """The readings, with that of a heat meter blanked wherever it only repeats what a flow and two thermometers say."""
    kept = dict(readings)
    for output in plant.model.outputs:
        if output.computed_from and output.name in readings:
            sets = [names for names in output.computed_from if all(name in readings for name in names)]
            whole = [np.isfinite(np.sum([readings[name] for name in names], axis=0)) for names in sets]
            kept[output.name] = np.where(any_row(whole, len(kept[output.name])), np.nan, kept[output.name])
    return kept


def evidence_in(plant: Plant, present: Collection[str]) -> list[str]:
    """The outputs among the signals `present` that a fit can use."""
    return [
        output.name
        for output in plant.model.outputs
        if output.is_evidence
        and output.name in present
        and not any(all(name in present for name in names) for names in output.computed_from)
    ]


def inference_note(plant: Plant, unknown: Input, present: Collection[str]) -> str | None:
    """Says what takes the place of an input that is not among the signals `present`. None where nothing can."""
    start = f"{unknown.name} is not in the data, so"
    if unknown.without_sensor == "design":
        return f"{start} its design value is used: {plant.show(unknown.name, unknown.design)}."
    if unknown.without_sensor == "solved":
        source = f" from {listed(unknown.solved_from)}" if unknown.solved_from else ""
        return f"{start} the model solves it{source}."
    way = balance_for(plant, unknown.name, present)
    if way is None:
        return None
    names = [name if name in present else f"the design {name}" for name in way.signals if name != unknown.name]
    if isinstance(way, Inference):
        return f"{start} it follows from {listed(names)}."
    return f"{start} it follows from the heat balance of {listed(names)}. That leaves no balance to check them by."


def _design_heat(plant: Plant, balance: Balance) -> Array:
    return np.abs(balance.heats({name: np.array([value]) for name, value in plant.design.items()})[0])


def _with_design(plant: Plant, values: Columns) -> dict[str, Array]:
    rows = len(next(iter(values.values())))
    filled = dict(values)
    for i in plant.model.inputs:
        if i.without_sensor == "design":
            filled[i.name] = (
                np.where(np.isnan(values[i.name]), i.design, values[i.name])
                if i.name in values
                else np.full(rows, i.design)
            )
    return filled
