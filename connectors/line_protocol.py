"""Writing InfluxDB's line protocol, and quoting for its query language."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache

_UNSTORABLE = re.compile(r"[\x00-\x1f\x7f]|\\(?=[ ,=\"]|$)")


def storable(name: str) -> bool:
    """Whether a tag value or a field name comes back from the server as it was written."""
    return bool(name) and not _UNSTORABLE.search(name)


@lru_cache(maxsize=65536)
def escaped(name: str) -> str:
    return re.sub(r"([ ,=])", r"\\\1", name)


def series_key(measurement: str, tags: Mapping[str, str]) -> str:
    """The start of a line. An empty tag is left out, as the server demands."""
    return measurement + "".join(f",{name}={escaped(value)}" for name, value in sorted(tags.items()) if value)


def line(key: str, fields: Mapping[str, float | str | bool], time: int) -> str:
    """Every number is written as a float, and those that are not finite are left out. Text is kept on one line."""
    parts = []
    for name, value in fields.items():
        if isinstance(value, str):
            text = " ".join(value.splitlines()).replace("\\", "\\\\").replace('"', '\\"')
            parts.append(f'{escaped(name)}="{text}"')
        elif isinstance(value, bool):
            parts.append(f"{escaped(name)}={'true' if value else 'false'}")
        elif math.isfinite(value):
            parts.append(f"{escaped(name)}={float(value)!r}")
    return f"{key} {','.join(parts)} {time}"


def quoted_text(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'").replace("\n", "\\n") + "'"


def quoted_name(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'
