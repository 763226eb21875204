"""What the pipeline gives: a row per snapshot, and alerts."""

import hashlib
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from models.arrays import Array
from twin.readings import Times

AlertKind: TypeAlias = Literal["process", "sensor", "limit"]
Severity: TypeAlias = Literal["info", "warning", "critical"]


@dataclass(frozen=True)
class Alert:
    raised: int
    """When its delay ran out, in milliseconds since 1970."""
    cleared: int | None
    plant: str
    section: str
    signal: str
    """Empty while several sensors explain a fault equally."""
    rule: str
    kind: AlertKind
    severity: Severity
    message: str
    subject: str
    """What it watches, unique among a plant's open alerts. Shelving goes by this."""

    @property
    def id(self) -> str:
        """The same whenever the same readings are evaluated, and while its signal and message are refined."""
        return hashlib.sha256(f"{self.plant}\n{self.subject}\n{self.raised}".encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Results:
    """A row per snapshot. `twin.columns.result_columns` lists the numbers that a plant can have, in output units."""

    times: Times
    text: dict[str, NDArray[np.object_]]
    """`status`, `reason`, and the fingerprints `plant_file` and `baseline`."""
    numbers: dict[str, Array]
    """NaN where there is no number."""

    def frame(self) -> pd.DataFrame:
        """Indexed by `time`, UTC."""
        index = pd.to_datetime(self.times, unit="ms", utc=True).rename("time")
        return pd.DataFrame({**self.text, **self.numbers}, index=index, copy=False)


@dataclass(frozen=True)
class Evaluation:
    results: Results
    alerts: list[Alert]
    """Those raised, changed or cleared by these snapshots, each in its latest form."""
