"""How well a set of sensors tells fouling at the design point, and which further sensor would help most.

The model is made linear about the design point, and the sensors' uncertainties are carried through a least-squares fit.
Where they cannot tell some section, the sections are grouped as the monitor's own fit will group them.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, partial
from math import inf
from typing import Literal

import numpy as np

from models.arrays import Array, Values
from twin.fit.layout import NARROW, Layout, lay_out
from twin.fit.sensors import sensors_of
from twin.plant.plant import Plant
from twin.screen.balance import balance_for, evidence_in, inference_note
from twin.screen.changes import uncertainty_at

NOT_TOLD = 1.0
"""An interval of this share of U says nothing."""
WORTH_ADDING = 0.9
"""A further sensor must narrow the interval to this share of it."""
_DOUBTS = {"needed": 300.0, "design": 3.0}
"""How far an input without a sensor may be off, in the uncertainties of one."""
_WIDE = 20.0
"""The prior of a state, in its usual range or for fouling in 1/U: so wide that the readings decide."""
_STEP = 1e-3
_GRADES = ((0.05, "well"), (0.15, "roughly"), (NOT_TOLD, "poorly"), (inf, "not at all"))

Origin = Literal["given", "mapped", "usual"]


@dataclass(frozen=True)
class Precision:
    section: str
    """Or several that share one figure, joined by "+"."""
    share: float
    """Half the 95 % interval of its fouling, as a share of 1/U. Infinite if the sensors do not tell it."""
    resistance: float
    """The same in m2 K/W."""

    @property
    def grade(self) -> str:
        return next(word for most, word in _GRADES if self.share <= most)


@dataclass(frozen=True)
class Instruments:
    sensors: tuple[str, ...]
    origin: Origin
    """Whether they were named by the caller, are those of [signals], or are all that such a plant usually has."""
    precisions: tuple[Precision, ...]
    inferred: tuple[str, ...]
    """A sentence for each input that has no sensor."""
    lacking: tuple[str, ...]
    """The inputs that have no sensor and do not follow from the others."""
    additions: dict[str, tuple[Precision, ...]]
    """What each further sensor that helps would give, the best first."""


def assess(plant: Plant, sensors: Collection[str] | None = None) -> Instruments:
    """Without `sensors`, those that the plant file maps are taken, or else all the usual ones."""
    entries = {name: entry for name, entry in plant.settings.entries.items() if name in plant.signals}
    origin: Origin = "given"
    if sensors is None:
        is_mapped = any(entry.column or entry.topic or entry.tag or entry.is_derived for entry in entries.values())
        sensors, origin = (entries, "mapped") if is_mapped else (plant.model.usual_sensors, "usual")
    read = {*sensors, *plant.model.inputs_replaced_by(sensors)}
    fit = _LinearFit(plant)
    now = fit.precisions(read)
    if len(now) > 1 and any(each.share == inf for each in now) and fit.has_evidence(read):
        fit = _LinearFit(plant, lay_out(plant, sensors_of(plant, read)))
        now = fit.precisions(read)
    meters = (output.name for output in plant.model.outputs if output.is_evidence)
    others = {name: fit.precisions(read | {name}) for name in (*plant.model.usual_sensors, *meters) if name not in read}
    gains = {name: float(np.prod(_capped(each) / _capped(now))) for name, each in others.items()}
    known = read | set(plant.model.bypasses.values())
    notes = (inference_note(plant, each, read) for each in plant.model.inputs if each.name not in known)
    return Instruments(
        sensors=tuple(name for name in plant.signals if name in sensors),
        origin=origin,
        precisions=now,
        inferred=tuple(note.replace("is not in the data", "has no sensor") for note in notes if note),
        lacking=_lacking(plant, read),
        additions={name: others[name] for name in sorted(gains, key=gains.__getitem__) if gains[name] < WORTH_ADDING},
    )


def _capped(precisions: tuple[Precision, ...]) -> Array:
    return np.minimum([each.share for each in precisions], 2 * NOT_TOLD)


def _lacking(plant: Plant, read: Collection[str]) -> tuple[str, ...]:
    needed = (each.name for each in plant.model.inputs if each.without_sensor == "needed")
    return tuple(name for name in needed if name not in read and not balance_for(plant, name, read))


class _LinearFit:
    """With a `layout`, its groups share a state. One that it hardly sees is taken to be small, as in the fit."""

    def __init__(self, plant: Plant, layout: Layout | None = None) -> None:
        self._plant = plant
        resistances = {s.name: s.area / plant.design[s.ua] for s in plant.model.sections}
        foulings: dict[tuple[str, ...], tuple[dict[str, float], float]] = {
            (s.name,): ({s.fouling: resistances[s.name]}, NARROW if layout else _WIDE) for s in plant.model.sections
        }
        for group, prior in zip(layout.groups, layout.priors, strict=True) if layout else ():
            if group.role == "fouling":
                foulings = {names: each for names, each in foulings.items() if names[0] not in group.sections}
                foulings[group.sections] = group.direction, _WIDE if prior > 1 else NARROW
        order = sorted(foulings, key=lambda names: min(map([*resistances].index, names)))
        self._foulings = {"+".join(names): foulings[names] for names in order}
        """For each label, the change of parameters for a state of 1, and that state's prior."""
        changing = (p for p in plant.model.parameters if p.role in ("pressure_drop_factor", "condition"))
        self._states = [*self._foulings.values(), *(({p.name: p.usual_range}, _WIDE) for p in changing)]
        self._slopes = cache(partial(_slopes, plant, [direction for direction, _ in self._states]))

    def has_evidence(self, read: set[str]) -> bool:
        return bool(evidence_in(self._plant, read)) and not _lacking(self._plant, read)

    def precisions(self, read: set[str]) -> tuple[Precision, ...]:
        plant = self._plant
        inputs = [each for each in plant.model.inputs if each.name in read or each.without_sensor != "solved"]
        shares = np.full(len(self._foulings), inf)
        if self.has_evidence(read):
            slopes = self._slopes(tuple(each.name for each in inputs))
            priors = [prior for _, prior in self._states]
            priors += [1 if i.name in read else _DOUBTS[i.without_sensor] for i in inputs]
            seen = np.array([slopes[name] / _uncertainty(plant, name) for name in evidence_in(plant, read)]) * priors
            kept = np.diag(np.linalg.inv(seen.T @ seen + np.eye(len(priors))))
            # Each state is judged without its own prior, so that only the readings speak for it.
            shares = (1.96 * np.sqrt(kept / np.maximum(1 - kept, 1e-12)) * priors)[: len(shares)]
        return tuple(
            Precision(label, share, share * max(direction.values()))
            for (label, (direction, _)), share in zip(
                self._foulings.items(), np.where(shares < NOT_TOLD, shares, inf).tolist(), strict=True
            )
        )


def _uncertainty(plant: Plant, name: str) -> float:
    return float(uncertainty_at(plant, name, plant.design[name]))


def _slopes(plant: Plant, states: list[dict[str, float]], inputs: tuple[str, ...]) -> dict[str, Array]:
    """Of each output: for each state, which is a change of some parameters, then for one uncertainty of each input."""
    changes = [*states, *({name: _uncertainty(plant, name)} for name in inputs)]
    start = plant.design | plant.parameters
    moved: dict[str, Values] = {
        name: start[name] + _STEP * np.array([0.0, *(change.get(name, 0.0) for change in changes)])
        for name in {name for change in changes for name in change}
    }
    rating = plant.rating({name: moved.pop(name) for name in inputs}, moved)
    return {name: np.nan_to_num((values[1:] - values[0]) / _STEP) for name, values in rating.outputs.items()}
