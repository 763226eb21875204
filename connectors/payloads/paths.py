"""Paths into a JSON document: `data.flows[0]`, or `tags["TT.101"].value` where a key has dots or brackets."""

import re
from typing import Any, TypeAlias

JsonPath: TypeAlias = tuple[str | int, ...]

ABSENT: Any = object()
"""What a path that leads nowhere gives. JSON's null is None."""

_STEP = re.compile(r"""(?:^|\.)([^.\[\]]+)|\[(-?[0-9]{1,9})\]|\["([^"]*)"\]|\['([^']*)'\]""")


def parse_path(text: str) -> JsonPath:
    """A leading `$` stands for the document itself, and may be left out."""
    rest = text[1:] if text == "$" or text.startswith(("$.", "$[")) else text
    steps: list[str | int] = []
    position = 0
    while match := _STEP.match(rest, position):
        key, index, double_quoted, single_quoted = match.groups()
        steps.append(int(index) if index else key or double_quoted or single_quoted or "")
        position = match.end()
    if position < len(rest) or not text:
        raise ValueError(f"""{text!r} is not a JSON path. Write it like data.flows[0] or tags["TT.101"].value""")
    return tuple(steps)


def follow(document: Any, path: JsonPath) -> Any:
    for step in path:
        if type(document) is dict:
            document = document.get(step, ABSENT)
        elif type(document) is list and type(step) is int and -len(document) <= step < len(document):
            document = document[step]
        else:
            return ABSENT
    return document
