"""The conditions on single tags: a member of a mean that is lost or leaves the others, and those of `running_if`."""

from collections.abc import Iterator

import numpy as np

from models.arrays import Array
from twin.alerts.latch import Condition
from twin.alerts.wording import AlertWriter, section_of
from twin.base.results import Alert
from twin.base.text_table import listed
from twin.intake.derived import State
from twin.plant.own_words import tag_with_column
from twin.plant.rules import Timing
from twin.plant.tags import RUNNING_IF
from twin.screen.rows import Rows


def tag_conditions(writer: AlertWriter, rows: Rows, seconds: Array) -> Iterator[tuple[str, Condition]]:
    """By subject."""
    plant, rules = writer.plant, writer.plant.rules
    means = [tag for tag in plant.tags.values() if tag.entry.mean_of and tag.entry.mean_of[0] in rows.states]
    effects = {name: f"The mean {mean.name} goes on without it." for mean in means for name in mean.entry.operands}
    if RUNNING_IF in rows.states:
        effects |= dict.fromkeys(plant.instruments_behind(RUNNING_IF), "No row can be evaluated without it.")
    for name, effect in effects.items():
        if rules.signal and name not in plant.signals:
            yield f"signal:{name}", _lost(writer, rows, seconds, rules.signal, name, effect)
    for mean in means:
        if rules.sensor:
            yield f"signal:members:{mean.name}", _apart(writer, rows, seconds, rules.sensor, mean.name)


def _lost(writer: AlertWriter, rows: Rows, seconds: Array, timing: Timing, name: str, effect: str) -> Condition:
    def describe(row: int, since: int) -> Alert:
        message = (
            f"The tag {tag_with_column(writer.plant, name)} has given no good reading {writer.since(since)}. "
            f"{effect} Check the sensor, its wiring and its gateway."
        )
        section = section_of(writer.plant, writer.plant.tags[name].signal)
        subject = f"signal:{name}"
        return writer.alert(rows.times[row], subject, "silent", "sensor", timing, message, signal=name, section=section)

    lost = rows.states[name] == State.LOST
    counts = rows.watched | (rows.states.get(RUNNING_IF, State.OK) == State.LOST) & ~rows.statuses.having("off")
    return Condition(rows.times, seconds, counts, lost, lambda _: ~lost, describe, timing, off_delay=timing.delay / 6)


def _apart(writer: AlertWriter, rows: Rows, seconds: Array, timing: Timing, mean: str) -> Condition:
    plant, members = writer.plant, writer.plant.tags[mean].entry.operands
    states = np.array([rows.states[name] for name in members])
    suspect = states == State.SUSPECT

    def describe(row: int, since: int) -> Alert:
        names = [name for name, is_suspect in zip(members, suspect[:, row], strict=True) if is_suspect]
        which, when = listed(tag_with_column(plant, name) for name in names), writer.since(since)
        if (states[:, row] == State.OK).any():
            message = f"The mean {mean} goes on without {which}, which has left the other members, {when}."
        else:
            message = f"In the mean {mean}, {which} no longer agree, {when}. The readings do not tell which is right."
        return writer.alert(
            rows.times[row],
            f"signal:members:{mean}",
            "sensor",
            "sensor",
            timing,
            f"{message} Check or recalibrate.",
            signal=names[0] if len(names) == 1 else "",
            section=section_of(plant, mean),
        )

    holds = suspect.any(axis=0)
    versions = np.where(holds, np.packbits(suspect, axis=0)[0].astype(str), "").tolist() if holds.any() else None
    return Condition(rows.times, seconds, rows.watched, holds, lambda _: ~holds, describe, timing, versions=versions)
