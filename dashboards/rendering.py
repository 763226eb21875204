"""The templates, and how they write times and addresses."""

from datetime import datetime
from pathlib import Path
from urllib.parse import quote
from zoneinfo import ZoneInfo

from jinja2 import Environment, FileSystemLoader, StrictUndefined

STATIC = Path(__file__).parent / "static"


def day(time: datetime, timezone: str) -> str:
    local = time.astimezone(ZoneInfo(timezone))
    return f"{local.day} {local:%b %Y}"


def moment(time: datetime, timezone: str) -> str:
    return f"{day(time, timezone)}, {time.astimezone(ZoneInfo(timezone)):%H:%M %Z}"


def duration(seconds: float) -> str:
    for size, unit in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def _segment(name: str) -> str:
    return quote(name, safe="")


_templates = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(day=day, moment=moment, duration=duration, segment=_segment)


def render(template: str, **values: object) -> str:
    return _templates.get_template(template).render(values)
