"""JSON messages: any shape by paths, the usual shapes without them, Kepware and Telegraf."""

from dataclasses import dataclass, replace
from typing import Any

from pydantic_core import from_json

from connectors.payloads.paths import ABSENT, JsonPath, follow
from connectors.payloads.samples import MAX_NESTING, MAX_SAMPLES, PayloadError, Sample, as_text, brief, check_count

_TIME_KEYS = ("sourceTimestamp", "time", "timestamp", "timestamp_ms", "ts", "datetime", "Time", "Timestamp")
_QUALITY_KEYS = ("quality", "qualityCode", "Quality")
_TAG_KEYS = ("tagName", "tag", "name")
_NOT_TAGS = frozenset((*_TIME_KEYS, *_QUALITY_KEYS, "statusCode"))
_TOO_DEEP = f"the JSON is nested more than {MAX_NESTING} deep"


@dataclass(frozen=True)
class JsonPaths:
    """Where the parts of a sample are. What is None is looked for under the usual keys."""

    items: JsonPath | None = None
    tag: JsonPath | None = None
    value: JsonPath | None = None
    time: JsonPath | None = None
    quality: JsonPath | None = None


NO_PATHS = JsonPaths()


def parse_json(payload: bytes) -> Any:
    try:
        document = from_json(payload)
    except ValueError as error:
        raise PayloadError(_TOO_DEEP if "recursion" in str(error) else f"not valid JSON: {error}") from None
    if len(payload) > MAX_SAMPLES or payload.count(b"[") + payload.count(b"{") > MAX_NESTING:
        level = [document]
        for _ in range(MAX_NESTING):
            check_count(max((len(_members(outer)) for outer in level), default=0))
            level = [inner for outer in level for inner in _members(outer) if type(inner) in (dict, list)]
            if not level:
                break
        if level:
            raise PayloadError(_TOO_DEEP)
    return document


def _members(value: Any) -> Any:
    return value.values() if type(value) is dict else value if type(value) is list else ()


def dialect(document: Any) -> str:
    """The format whose shape the document has: kepware, telegraf, or else json."""
    if type(document) is not dict or "value" in document:
        return "json"
    if follow(document, ("values", 0, "id")) is not ABSENT and follow(document, ("values", 0, "v")) is not ABSENT:
        return "kepware"
    fields = document.get("fields", follow(document, ("metrics", 0, "fields")))
    return "telegraf" if type(fields) is dict else "json"


def kepware_paths(given: JsonPaths) -> JsonPaths:
    """Those of the IoT Gateway's standard template, where no others are given."""
    return JsonPaths(
        items=("values",) if given.items is None else given.items,
        tag=given.tag or ("id",),
        value=given.value or ("v",),
        time=given.time or ("t",),
        quality=given.quality or ("q",),
    )


def kepware_samples(document: Any, given: JsonPaths) -> list[Sample]:
    """A template may leave out the quality, or have one time for the whole message."""
    paths = kepware_paths(given)
    items = _members(follow(document, paths.items or ()))
    if all(follow(item, ("t",)) is ABSENT for item in items):
        paths = replace(paths, time=given.time)
    if all(follow(item, ("q",)) is ABSENT for item in items):
        paths = replace(paths, quality=given.quality)
    return json_samples(document, paths)


def telegraf_samples(document: Any, problems: list[str]) -> list[Sample]:
    """One metric or a batch. Each field is a tag; the metric's name and tags are its labels."""
    batch = follow(document, ("metrics",))
    samples: list[Sample] = []
    for metric in batch if type(batch) is list else [document]:
        fields, tags = follow(metric, ("fields",)), follow(metric, ("tags",))
        if type(fields) is not dict:
            problems.append(f"{brief(metric)} is not a Telegraf metric: it has no fields")
            continue
        labels = {**(tags if type(tags) is dict else {}), "measurement": metric.get("name")}
        time = metric.get("timestamp", ABSENT)
        samples += [Sample(name, value, time, ABSENT, labels, name == "value") for name, value in fields.items()]
        check_count(len(samples))
    return samples


def json_samples(document: Any, paths: JsonPaths) -> list[Sample]:
    items = document if paths.items is None else follow(document, paths.items)
    if items is ABSENT:
        raise PayloadError("the message has nothing at items_path")
    several = type(items) is list and (not items or type(items[0]) in (dict, list))
    outer = None if items is document else document
    samples: list[Sample] = []
    for record in items if several else [items]:
        samples += _record_samples(record, outer, paths)
        check_count(len(samples))
    return samples


def _record_samples(record: Any, outer: Any, paths: JsonPaths) -> list[Sample]:
    """A record with one value gives one sample. Any other gives one for each of its keys."""
    time, quality = _time(record, paths.time), _quality(record, paths.quality)
    if outer is not None:
        time = _time(outer, paths.time) if time is ABSENT else time
        quality = _quality(outer, paths.quality) if quality is ABSENT else quality
    value = follow(record, ("value",) if paths.value is None else paths.value)
    if value is not ABSENT:
        tag = _first(record, _TAG_KEYS) if paths.tag is None else follow(record, paths.tag)
        found = [Sample(as_text(tag) or None, value, time, quality, record, paths.tag is None)]
    elif paths.value is not None:
        return []
    elif type(record) is dict:
        found = [Sample(key, inner, time, quality, record) for key, inner in record.items() if key not in _NOT_TAGS]
    else:
        found = [Sample(None, record, time, quality, sole=True)]
    return [_checked(single, paths) for sample in found for single in _unpacked(sample, paths)]


def _unpacked(sample: Sample, paths: JsonPaths) -> list[Sample]:
    """Opens a value that is a record itself, or a list that goes with a list of times."""
    value, time, quality = sample.value, sample.time, sample.quality
    if type(value) is dict and "value" in value:
        own_time, own_quality = _time(value, paths.time), _quality(value, paths.quality)
        time = time if own_time is ABSENT else own_time
        return [
            sample._replace(value=value["value"], time=time, quality=quality if own_quality is ABSENT else own_quality)
        ]
    if type(value) is list and type(time) is list and len(value) == len(time):
        qualities = quality if type(quality) is list and len(quality) == len(value) else [quality] * len(value)
        return [sample._replace(value=v, time=t, quality=q) for v, t, q in zip(value, time, qualities, strict=True)]
    return [sample]


def _checked(sample: Sample, paths: JsonPaths) -> Sample:
    """A time or a quality that the user has pointed to is never done without."""
    if paths.time is not None and sample.time is ABSENT:
        return sample._replace(value=PayloadError("the message has nothing at time_path"))
    if paths.quality is not None and sample.quality is ABSENT:
        return sample._replace(value=PayloadError("the message has nothing at quality_path"))
    return sample


def _time(record: Any, path: JsonPath | None) -> Any:
    return _first(record, _TIME_KEYS) if path is None else follow(record, path)


def _quality(record: Any, path: JsonPath | None) -> Any:
    if path is not None:
        return follow(record, path)
    status = follow(record, ("statusCode",))
    if status is ABSENT:
        return _first(record, _QUALITY_KEYS)
    code = status.get("code", status.get("symbol")) if type(status) is dict else status
    # In OPC UA, unlike OPC DA, 0 is good: the top two of 32 bits say uncertain and bad.
    return 0 <= code < 1 << 30 if type(code) is int else code


def _first(record: Any, keys: tuple[str, ...]) -> Any:
    if type(record) is dict:
        for key in keys:
            if key in record:
                return record[key]
    return ABSENT
