"""Writes one sample as a gateway would, for publishing recorded and simulated readings."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from connectors.payloads.json_documents import JsonPaths
from connectors.payloads.paths import JsonPath
from connectors.payloads.sparkplug_schema import DOUBLE, Payload


def plain_payload(time: int | float, value: float) -> bytes:
    return f'{{"time":{time},"value":{value if math.isfinite(value) else "null"}}}'.encode()


def json_payload(
    paths: JsonPaths, tag: str, time: int | float, value: float, quality: object, labels: Mapping[JsonPath, str]
) -> bytes:
    """`quality` is written only where there is a path for it."""
    parts: dict[JsonPath, object] = {
        paths.time or ("time",): time,
        ("value",) if paths.value is None else paths.value: value if math.isfinite(value) else None,
        **({paths.quality: quality} if paths.quality else {}),
        **labels,
    }
    if paths.tag or all(path and type(path[0]) is str for path in parts):
        parts.setdefault(paths.tag or ("tag",), tag)
    record: Any = None
    for path, part in parts.items():
        record = _placed(record, path, part)
    return json.dumps(record if paths.items is None else _placed(None, paths.items, [record])).encode()


def _placed(document: Any, path: JsonPath, value: object) -> Any:
    if not path:
        return value
    step = path[0]
    if isinstance(step, str):
        table = document if type(document) is dict else {}
        return table | {step: _placed(table.get(step), path[1:], value)}
    items = list(document) if type(document) is list else []
    items += [None] * (max(step + 1, -step) - len(items))
    items[step] = _placed(items[step], path[1:], value)
    return items


def telegraf_payload(tag: str, time: int | float, value: float, labels: Mapping[str, str]) -> bytes:
    tags = {key: text for key, text in labels.items() if key != "measurement"}
    fields = {tag: value if math.isfinite(value) else None}
    metric = {"name": labels.get("measurement", "hxtwin"), "tags": tags, "fields": fields, "timestamp": time}
    return json.dumps(metric).encode()


def line_payload(tag: str, time: int | float, value: float, labels: Mapping[str, str]) -> bytes:
    def escaped(name: str) -> str:
        return re.sub(r"[,= ]", r"\\\g<0>", name)

    tags = "".join(f",{escaped(key)}={escaped(text)}" for key, text in labels.items() if key != "measurement")
    field = value if math.isfinite(value) else '"NaN"'
    return f"{escaped(labels.get('measurement', 'hxtwin'))}{tags} {escaped(tag)}={field} {round(time)}".encode()


def sparkplug_payload(tag: str, time: int, value: float) -> bytes:
    """By name and without a sequence number, so that it needs no birth."""
    message = Payload(timestamp=time)
    content = {"double_value": value} if math.isfinite(value) else {"is_null": True}
    message.metrics.add(name=tag.encode(), timestamp=time, datatype=DOUBLE, **content)
    return bytes(message.SerializeToString())
