"""Pieces that the alert messages share."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from models import quantities as q
from twin.base import units
from twin.base.periods import local
from twin.base.results import Alert, AlertKind
from twin.base.text_table import listed
from twin.plant.columns import Z95
from twin.plant.own_words import tag_with_column
from twin.plant.plant import Plant
from twin.plant.rules import Timing

_WORDS = {"in": "inlet", "out": "outlet", "ua": "UA", "reynolds": "Reynolds"}


def per_cent(share: float) -> str:
    return f"{100 * abs(share):.1f} %"


def fouling_text(plant: Plant, fouling: float, sigma: float) -> str:
    """In the plant's one unit for it, with its 95 % interval."""
    unit = plant.fouling_unit
    value, margin = (units.conversion(unit, q.FOULING).from_output(x) for x in (fouling, Z95 * sigma))
    return f"{_plain(value, 3)} ± {_plain(margin, 2)} {unit}"


def _plain(number: float, digits: int) -> str:
    return np.format_float_positional(number, digits, fractional=False, trim="-")


def in_words(name: str) -> str:
    """A signal or parameter as people say it: `kiln.gas_out_temperature` is "kiln gas outlet temperature"."""
    *section, own = name.split(".")
    words = " ".join([*section, *(_WORDS.get(word, word) for word in own.split("_"))])
    return words.replace("inlet service", "in service")


def with_name(name: str) -> str:
    """A sensor in words, and by the name that finds it in the data."""
    return name if in_words(name) == name else f"{in_words(name)} ({name})"


def either(names: Iterable[str]) -> str:
    return listed(names, "or")


def of(what: str, section: str) -> str:
    return f"{what} of {section}" if section else what


def section_of(plant: Plant, signal: str) -> str:
    return next((s.name for s in plant.model.sections if signal.startswith(f"{s.name}.")), "")


@dataclass(frozen=True)
class AlertWriter:
    """Writes one plant's alerts."""

    plant: Plant
    seen: frozenset[str]
    """The signals that have had readings."""

    def sensor(self, name: str) -> str:
        """The sensor behind a value: an input that was never read is known by its alternative signal."""
        alternatives = (s.signal.name for s in self.plant.model.alternative_signals if s.replaces == name)
        return name if name in self.seen else next((other for other in alternatives if other in self.seen), name)

    def since(self, time: int) -> str:
        return f"since {local(time, self.plant.settings.timezone)}"

    def latest(self, time: int, figure: str) -> str:
        """What an open alert's message starts with."""
        return f"Latest, at {local(time, self.plant.settings.timezone)}: {figure}."

    def alert(
        self,
        time: int,
        subject: str,
        rule: str,
        kind: AlertKind,
        timing: Timing,
        message: str,
        *,
        signal: str,
        section: str,
    ) -> Alert:
        """Where the message names a sensor that is worked out from tags, it is told which these are."""
        for name in self.plant.signals:
            if name not in self.plant.instruments and f"({name})" in message:
                tags = [tag_with_column(self.plant, each) for each in self.plant.instruments_behind(name)]
                message += f" The {in_words(name)} is worked out from {listed(tags or ['no tag'])}."
        return Alert(int(time), None, self.plant.name, section, signal, rule, kind, timing.severity, message, subject)
