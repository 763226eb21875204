"""Follows disagreements between sensors, names the faulty one, and leaves it out.

Every three hours a window is sampled: it joins the history, and the running estimate of each sensor's error. When
those show a disagreement, a review weighs the hypotheses over the history. Its weights hold until the next review.
"""

from dataclasses import dataclass, field
from itertools import count

import numpy as np

from models.arrays import Array, Mask
from twin.base.readings import DAY, Times
from twin.fit.hypotheses import FEW_SENSORS, fault_odds, weigh
from twin.fit.linear import Linearisation
from twin.fit.sensor_errors import FAULTY, Hypotheses, MeanErrors, RunningErrors, SensorErrors
from twin.fit.sensors import Observations, Sensors
from twin.fit.state_space import UPSET_SAMPLES
from twin.fit.windows import ByWindow, first_in_slot
from twin.screen.changes import CLEAR, GROSS, SURPRISE

SOUND, SLIGHT = FAULTY / 2, 0.8
"""In stated uncertainties: an error that is no fault, and one that may be the model's."""
LIKELY, CONVINCING, CERTAIN = 0.8, 0.97, 0.995
"""Probabilities. A sensor is named once it is convincing, and for as long as it stays likely."""
NAMED_FOR = 3 * DAY
"""A sensor is left out once it is certain, and has been named for so long and for more samples than an upset."""
THINNING = ((1, 24), (5, 300), (25, 1000))
"""Every so-manieth window is kept for so many windows. At eight a day, that is 3, 37 and 125 days."""
LONGEST_PAUSE = 16
"""Samples between two reviews. The pause grows with the disagreement's age."""


@dataclass(frozen=True)
class Disagreement:
    """One that is large enough to tell of."""

    slot: int
    """Stays the same from the first suspicion until the sensor is sound again."""
    errors: dict[str, float]
    """For each sensor that could explain it, likeliest first: how far too high it would read, in its uncertainties."""
    faulty: bool
    """False while it is too small to raise an alert, though too large to clear one."""
    explained: bool = True
    """Whether one sensor is enough to explain it."""
    left_out: bool = False
    checked: bool = True
    """False while a sensor that was left out lacks the others that could check it. Its error is then not known."""

    @property
    def named(self) -> str:
        """The sensor that is faulty for certain, if there is one."""
        sure = self.left_out or (self.faulty and self.explained and len(self.errors) == 1)
        return next(iter(self.errors)) if sure else ""


@dataclass(frozen=True)
class History(ByWindow):
    """Earlier windows, kept as evidence for the day on which the sensors disagree."""

    serials: Times
    """The windows are numbered as they are recorded."""
    observations: Observations
    states: Array
    input_errors: Array
    """The point that each window was fitted at."""

    def thinned(self, onset: int | None) -> "History":
        """Dense at the end, and around the serial at which a disagreement was noticed."""
        distance = self.serials[-1] - self.serials
        if onset is not None:
            distance = np.minimum(distance, np.abs(self.serials - onset))
        kept: Mask = np.any([(self.serials % every == 0) & (distance < reach) for every, reach in THINNING], axis=0)
        return self[np.flatnonzero(kept)]


@dataclass
class Review:
    """What the latest review of an open disagreement found. Samples are counted by their serials."""

    onset: int
    since: int
    """The onset's time."""
    candidates: Mask
    """The sensors that could be told from a change of the plant in any review."""
    weights: Array
    due: int = 0
    explained: bool = True
    was_faulty: bool = False
    named: int | None = None
    """The sensor's index."""
    named_time: int = 0
    named_serial: int = 0


@dataclass
class Diagnosis:
    left_out: dict[str, int] = field(default_factory=dict)
    """The slot of each faulty sensor."""
    history: History | None = None
    running: RunningErrors = field(default_factory=RunningErrors)
    review: Review | None = None
    last_sample: int | None = None
    """Its time."""
    serial: int = 0
    """That of the next sample."""

    def leave_out(self, left_out: dict[str, int]) -> None:
        """With other sensors left out, the errors of the rest mean something else."""
        if self.left_out.keys() - left_out.keys():
            self.history = None
        if left_out != self.left_out:
            self.left_out, self.review, self.running = dict(left_out), None, RunningErrors()

    def look_ahead(self, times: Times, solved: Mask, found: SensorErrors) -> tuple[Hypotheses, Mask]:
        """The hypotheses in each window, and whether a review is due after it. Both hold up to the first review."""
        sampled = self._sampled(times, solved)
        before, after = self.running.around(found, sampled)
        weights = self.review.weights if self.review else np.zeros(found.sizes.shape[1])
        hypotheses = Hypotheses.of(weights, before, found)
        due = (found.left_out & (np.abs(after.errors) < SLIGHT) & (after.variances < 1)).any(axis=1)
        if self.review:
            due |= self.serial + np.cumsum(sampled) > self.review.due
            due |= before.surprise(found) @ weights > 2 * SURPRISE
        else:
            due |= _stands_out(found, _among(CLEAR, len(weights)))
            due |= _show(found.separable, after, after.scores).any(axis=1)
        return hypotheses, due & sampled

    def _sampled(self, times: Times, solved: Mask) -> Mask:
        sampled = np.zeros(len(times), dtype=bool)
        sampled[solved] = first_in_slot(times[solved], self.last_sample)
        return sampled

    def record(self, seen: Observations, solved: Mask, found: SensorErrors, states: Array, input_errors: Array) -> None:
        """Takes in windows that are done, with the points that they were fitted at."""
        chosen = np.flatnonzero(self._sampled(seen.times, solved))
        if not len(chosen):
            return
        new = History(self.serial + np.arange(len(chosen)), seen[chosen], states[chosen], input_errors[chosen])
        joined = History.joined([self.history, new]) if self.history else new
        if not self.review and len(joined) > 1 and _stands_out(found[chosen[-1:]], GROSS)[0]:
            # A gross error that has not been placed yet may have thrown the state far off.
            joined.states[-1] = joined.states[-2]
        self.history = joined.thinned(self.review.onset if self.review else None)
        self.running.add(found[chosen])
        self.last_sample, self.serial = int(seen.times[chosen[-1]]), self.serial + len(chosen)

    def take_back(self, sensors: Sensors) -> bool:
        """Whether a sensor that was left out has turned out to be sound again."""
        now = self.running.latest()
        sound = np.array(sensors.names)[sensors.real & (np.abs(now.errors) < SLIGHT) & (now.variances < 1)]
        before = len(self.left_out)
        self.leave_out({name: slot for name, slot in self.left_out.items() if name not in sound})
        return len(self.left_out) < before

    def reconsider(self, sensors: Sensors, linear: Linearisation, found: SensorErrors) -> None:
        """A review. `linear` and `found` are of the history."""
        assert self.history
        times = self.history.observations.times
        candidates = found.separable[-1] | (self.review.candidates if self.review else False)
        self.running.restart_at_step(candidates, CLEAR)
        now = self.running.latest()
        apparent = _show(candidates, now, np.maximum(now.scores, found.scores[-1]), SLIGHT / 2)
        hidden = self.review is not None and now.variances @ self.review.weights > FAULTY**2 / 2
        if hidden and self.review:
            self.review.due = self.serial + LONGEST_PAUSE // 2
        elif apparent.any():
            since = self.review.since if self.review else int(times[-1])
            inputs = self.history.observations.inputs / linear.input_spreads[-1]
            # A slight disagreement may have grown over a season, with which the true inputs have moved too.
            odds = fault_odds(now.errors, inputs[-1], inputs[(times < since) & (found.disagreement[-1] > GROSS**2)])
            weights = weigh(times, linear, found, candidates, now.errors, odds, (times[-1] - since) / DAY)
            review = self.review = self.review or Review(self.serial - 1, since, candidates, weights)
            review.candidates, review.weights = candidates, weights
            review.due = self.serial + min((self.serial - review.onset) // 4, LONGEST_PAUSE - 1)
            self._name(review, sensors, int(times[-1]), found[-4:])
        else:
            # A fault that has passed must not be laid on the next sensor that goes wrong.
            self.history, self.review = None if self.review and self.review.was_faulty else self.history, None

    def _name(self, review: Review, sensors: Sensors, time: int, found: SensorErrors) -> None:
        best, now = int(review.weights.argmax()), self.running.latest()
        leftover = found.leftover(found.sizes)[:, best]
        review.explained = bool(np.median(leftover) < max(1.0, 0.1 * np.median(found.disagreement)))
        large = abs(now.errors[best]) >= FAULTY * max(np.sqrt(now.variances[best]), 1.0)
        review.was_faulty |= bool(large)
        if review.weights[best] < (LIKELY if review.named == best else CONVINCING):
            review.named = None
        elif review.named != best or not large:
            review.named, review.named_time, review.named_serial = best, time, self.serial
        lasted = time - review.named_time >= NAMED_FOR and self.serial - review.named_serial > UPSET_SAMPLES
        # Where the others can hardly stand in for it, it is corrected and not left out.
        if review.named == best and lasted and review.weights[best] >= CERTAIN and found.separable[-1, best]:
            self.leave_out(self.left_out | {sensors.names[best]: self._free_slot})

    @property
    def _free_slot(self) -> int:
        return next(slot for slot in count() if slot not in self.left_out.values())

    def disagreements(self, sensors: Sensors, found: SensorErrors, hypotheses: Hypotheses) -> list[list[Disagreement]]:
        """Those of each window."""
        each: list[list[Disagreement]] = [[] for _ in range(len(found))]
        errors, names = hypotheses.errors(found), sensors.names
        for index in np.flatnonzero(found.left_out.any(axis=0)):
            checked = np.isfinite(found.noise_variances[:, index])
            for window in np.flatnonzero((np.abs(errors[:, index]) >= SOUND) | ~checked):
                name, error = names[index], float(errors[window, index])
                slot, is_large = self.left_out[name], abs(error) >= FAULTY
                each[window].append(
                    Disagreement(slot, {name: error}, is_large, left_out=True, checked=bool(checked[window]))
                )
        if review := self.review:
            weights, slot = review.weights, self._free_slot
            order = np.argsort(-np.round(weights, 9), kind="stable")[: int((weights > 0).sum())]
            suspects = order[: 1 if review.named is not None else max(int((weights >= 1 - CERTAIN).sum()), 2)]
            large = np.abs(errors) >= FAULTY * np.maximum(hypotheses.deviations, 1.0)
            faulty = (large @ weights >= LIKELY) & (found.disagreement >= SLIGHT**2)
            for window in np.flatnonzero((np.abs(errors) >= SOUND) @ weights >= 0.5):
                sizes = {names[index]: float(errors[window, index]) for index in suspects}
                each[window].append(Disagreement(slot, sizes, bool(faulty[window]), review.explained))
        return each


def _among(score: float, sensors: int) -> float:
    """Of very many sound sensors, some always reach a score. This is the one that they reach as seldom as a few do."""
    return float(np.sqrt(score**2 + 2 * np.log(max(sensors / FEW_SENSORS, 1.0))))


def _show(sensors: Mask, mean: MeanErrors, scores: Array, least: float = SLIGHT) -> Mask:
    """Those of the `sensors` whose running error is at least so large, and a surprise."""
    return sensors & (np.abs(mean.errors) >= least) & (scores >= _among(SURPRISE, scores.shape[-1]))


def _stands_out(found: SensorErrors, score: float) -> Mask:
    """The windows in which some sensor's error shows by so many standard deviations, with no help from others."""
    return np.asarray(((found.scores >= score) & (np.abs(found.sizes) >= SOUND)).any(axis=1))
