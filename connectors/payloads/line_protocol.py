"""InfluxDB's line protocol, as Telegraf publishes it: `hx,unit=HX1 t_in=81.4,flow=12i 1790000000000000000`."""

import re
from typing import Any

from connectors.payloads.paths import ABSENT
from connectors.payloads.samples import Sample, brief, check_count

# Possessive repeats keep the time linear in the length, whatever the payload.
_NAME = r"(?:[^\\,= \n]|\\.)++"
_VALUE = r'"(?:[^\\"]|\\.)*+"|[^,\s"]++'
_PAIR = re.compile(rf"({_NAME})=({_NAME})")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_LINE = re.compile(
    rf"(?P<name>(?:[^\\, \n]|\\.)++)(?P<tags>(?:,{_NAME}={_NAME})*+) ++"
    rf"(?P<fields>{_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(?P<time>-?[0-9]++))?[ \r]*+(?:\n|\Z)"
)
_BETWEEN_LINES = re.compile(r"(?:\s++|#[^\n]*+)*+")
_REST_OF_LINE = re.compile(r"[^\n]*+")
_ESCAPE = re.compile(r"\\([,= ])")
_MAX_BAD_LINES = 20


def line_samples(text: str, problems: list[str]) -> list[Sample]:
    """Each field is a tag; the measurement and the line's tags are its labels. A bad line costs only itself."""
    samples: list[Sample] = []
    position = bad = 0
    while (position := _after(_BETWEEN_LINES, text, position)) < len(text) and bad < _MAX_BAD_LINES:
        line = _LINE.match(text, position)
        if line is None:
            start, position, bad = position, _after(_REST_OF_LINE, text, position), bad + 1
            problems.append(f"{brief(text[start:position])} is not a number, JSON or line protocol")
            continue
        position = line.end()
        labels = {_plain(key): _plain(value) for key, value in _PAIR.findall(line["tags"])}
        labels["measurement"] = _plain(line["name"])
        for key, value in _FIELD.findall(line["fields"]):
            samples.append(Sample(_plain(key), _field(value), line["time"] or ABSENT, ABSENT, labels, key == "value"))
            check_count(len(samples))
    return samples


def _after(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position


def _plain(name: str) -> str:
    return _ESCAPE.sub(r"\1", name) if "\\" in name else name


def _field(value: str) -> Any:
    if value[0] == '"':
        return value[1:-1]
    return value[:-1] if value[-1] in "iu" and value[:-1].lstrip("-").isdigit() else value
