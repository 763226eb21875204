"""Follows disagreements between sensors from window to window, names the faulty one, and leaves it out."""

from dataclasses import dataclass, field
from itertools import count

import numpy as np

from models.arrays import Array
from twin.fit.isolation import weigh
from twin.fit.linear import Blame, Linear, applied
from twin.readings import DAY, HOUR

NOTICED, FORGOTTEN = 3.5, 2.5
"""Scores above which a disagreement is looked into, and below which it no longer is."""
FAULTY, SOUND = 3.0, 1.5
"""Errors, in the sensor's uncertainties, above which it is faulty and below which it is sound again."""
LEAST_DISAGREEMENT = 0.7
"""In stated uncertainties. A smaller one may be the model's."""
PLAUSIBLE, LIKELY, CONVINCING, CERTAIN = 0.03, 0.8, 0.95, 0.998
"""Probabilities. A sensor is named once it is convincing, for as long as it stays likely, and left out when certain."""
SETTLED = DAY
"""A sensor is left out, or taken back, once the evidence has stood for so long..."""
SETTLED_WINDOWS = 6
"""...and for so many windows."""
SPACING = 3 * HOUR
KEPT = 40
"""Windows of evidence, `SPACING` apart."""


@dataclass(frozen=True)
class Case:
    """A disagreement that is large enough to tell of."""

    slot: int
    """Stays the same from the first doubt until the sensor is sound again."""
    errors: dict[str, float]
    """For each sensor that could explain it, likeliest first: how far too high it would read, in its uncertainties."""
    faulty: bool
    """False while it is too small to raise an alert, though too large to clear one."""
    explained: bool = True
    """Whether one sensor is enough to explain it."""
    left_out: bool = False

    @property
    def named(self) -> str:
        """The sensor that is faulty beyond doubt, if there is one."""
        sure = self.left_out or (self.faulty and self.explained and len(self.errors) == 1)
        return next(iter(self.errors)) if sure else ""


@dataclass
class Standby:
    """Since when, and for how many windows, something has held."""

    since: int = 0
    windows: int = 0

    def lasted(self, holds: bool, time: int) -> bool:
        self.since, self.windows = (self.since if self.windows else time), (self.windows + 1 if holds else 0)
        return self.windows >= SETTLED_WINDOWS and time - self.since >= SETTLED


@dataclass
class Inquiry:
    """The evidence on one disagreement."""

    began: int
    times: list[int] = field(default_factory=list)
    evidence: list[Array] = field(default_factory=list)
    last: Array = field(default_factory=lambda: np.zeros(0))
    """The part of the residual that disagreed, in the newest window kept."""
    named: str = ""
    certain: Standby = field(default_factory=Standby)


@dataclass
class Diagnosis:
    left_out: dict[str, int] = field(default_factory=dict)
    """The slot of each faulty sensor."""
    sound: dict[str, Standby] = field(default_factory=dict)
    inquiry: Inquiry | None = None
    before: Array = field(default_factory=lambda: np.zeros(0))
    """The state when the sensors last agreed."""

    def start_over(self, groups: int) -> None:
        """For other sensors, whose evidence has another shape."""
        self.inquiry, self.before = None, np.zeros(groups)

    def weights(self, time: int, linear: Linear, blame: Blame, window: int, point: Array) -> Array | None:
        """The probability that each sensor is wrong. None while they agree. `point` is the linearisation's."""
        if blame.scores[window].max() < (FORGOTTEN if self.inquiry else NOTICED):
            state = point + linear.gain[window] @ linear.residual[window]
            self.inquiry, self.before = None, self.before + 0.1 * (state - self.before)
            return None
        one = slice(window, window + 1)
        disagreeing = applied(linear.stated[one] @ linear.parity[one], linear.residual[one])[0]
        inquiry = self.inquiry or Inquiry(time)
        if inquiry.times:
            # A step in the error is a new matter, of which older windows know nothing.
            jump, size = (np.sqrt(v @ linear.weight[window] @ v) for v in (disagreeing - inquiry.last, inquiry.last))
            inquiry = Inquiry(time) if jump > 0.7 + 0.5 * size else inquiry
        self.inquiry = inquiry
        residual = linear.residual[window] + linear.slopes[window] @ point
        columns = np.column_stack([residual, linear.slopes[window], linear.biases[window], linear.errors[window]])
        newest = np.linalg.solve(np.linalg.cholesky(linear.noise[window]), columns)
        days = (np.array([*inquiry.times, time]) - time) / DAY
        weights = weigh(np.array([*inquiry.evidence, newest]), days, len(point), self.before, blame.separable[window])
        if time - (inquiry.times[-1] if inquiry.times else inquiry.began) >= SPACING:
            inquiry.times, inquiry.evidence = [*inquiry.times, time][-KEPT:], [*inquiry.evidence, newest][-KEPT:]
            inquiry.last = disagreeing
        return weights

    def cases(self, time: int, names: tuple[str, ...], blame: Blame, window: int, weights: Array | None) -> list[Case]:
        """Also leaves sensors out and takes them back."""
        sizes, found = blame.sizes[window], []
        for name, slot in list(self.left_out.items()):
            error = float(sizes[names.index(name)]) if name in names else 0.0
            if abs(error) >= SOUND:
                found.append(Case(slot, {name: error}, abs(error) >= FAULTY, left_out=True))
            if self.sound.setdefault(name, Standby()).lasted(abs(error) < SOUND, time):
                del self.left_out[name], self.sound[name]
                self.inquiry = None
        if weights is None or self.inquiry is None or weights[np.abs(sizes) >= SOUND].sum() < 0.5:
            return found
        order = [int(index) for index in np.argsort(-weights) if weights[index] > 0]
        order = order[: max(int((weights >= PLAUSIBLE).sum()), 2)]
        best, disagreement = order[0], blame.disagreement[window]
        faulty = bool(weights[np.abs(sizes) >= FAULTY].sum() >= LIKELY and disagreement >= LEAST_DISAGREEMENT**2)
        explained = bool(blame.leftover[window, best] < max(1.0, 0.1 * disagreement))
        kept = self.inquiry.named == names[best]
        self.inquiry.named = names[best] if weights[best] >= (LIKELY if kept else CONVINCING) else ""
        slot = next(slot for slot in count() if slot not in self.left_out.values())
        errors = {names[index]: float(sizes[index]) for index in ([best] if self.inquiry.named else order)}
        if self.inquiry.certain.lasted(faulty and kept and weights[best] >= CERTAIN, time):
            self.left_out[names[best]], self.inquiry = slot, None
        return [*found, Case(slot, errors, faulty, explained)]
