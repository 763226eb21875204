"""The result of rating a batch of snapshots."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from models.arrays import Array, Mask

Status: TypeAlias = Literal["ok", "transient", "off", "bad_data", "unsolved"]


class Fault(NamedTuple):
    """Why a row has no numbers."""

    status: Status
    reason: str


@dataclass(frozen=True)
class Rating:
    outputs: dict[str, Array]
    """Every declared output, and every input that was solved. NaN in a row with a fault."""
    faults: dict[Fault, Mask] = field(default_factory=dict)
    """Where a row has several, the first counts."""
    flags: dict[str, Mask] = field(default_factory=dict)
    """Notes on rows that were rated all the same: a correlation's range left, an economiser steaming."""
    details: dict[str, Array] = field(default_factory=dict)
    """Inner figures for sizing, calibration and diagrams, such as Reynolds numbers."""

    def first_fault(self, row: int = 0) -> Fault | None:
        return next((fault for fault, mask in self.faults.items() if mask[row]), None)

    def flags_of(self, row: int = 0) -> list[str]:
        return [flag for flag, mask in self.flags.items() if mask[row]]


def any_row(masks: Sequence[Mask], rows: int) -> Mask:
    """The rows marked in any of `masks`."""
    marked = np.zeros(rows, dtype=bool)
    for mask in masks:
        marked |= mask
    return marked
