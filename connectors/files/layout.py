"""Finds the table in a grid: its header, and which columns hold times, values and the names of series."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connectors.files.cell_kinds import Kind, kind_of
from connectors.files.errors import FileError, NoTableError, quoted
from connectors.files.grid import Grid, Rows
from connectors.files.headers import key, name_and_unit

Wanted = Callable[[str], bool]
"""Whether the caller has a use for the column or series with this header."""

_HEAD_ROWS = 500
_HEADER_ROWS = 8
_TIME = (
    "(?:local|utc|unix|epoch|excel|elapsed|rel|relative|sample)?"
    "(?:time|timestamp|timestring|date|date/?time|ts|epoch|unix|elapsed|zeit|zeitstempel|datum|fecha|hora|heure|tijd)"
    "(?:utc|gmt|local|unix|epoch|excel|serial)?(?:s|ms|us|ns|sec|min|h)?:?\\d*"
)
_CALENDAR = ("year", "month", "day", "hour", "min(?:ute)?", "sec(?:ond)?")
_VALUE = "(?:var|tag|num|numeric|float)?value|val|reading|state|wert|messwert|valeur|valor"
_SERIES = "(?:var|tag|point|signal|item)?name|series|tag(?:id)?|signal|sensor|variable|metric|parameter|entityid"
_UNIT = "(?:eng)?units?|uom|einheit|unitofmeasure(?:ment)?"
_QUALITY = ".*(?:quality|validity|status)"


@dataclass(frozen=True)
class Column:
    place: int
    labels: tuple[str, ...]
    """Its cells in the header's rows, from the top, without the empty ones."""
    sample: tuple[str, ...]
    """Some of its cells that are not empty."""

    @cached_property
    def kind(self) -> Kind:
        kinds = Counter(map(kind_of, self.sample))
        if 2 * (kinds["moment"] + kinds["date"]) >= len(self.sample) > 0:
            return "moment" if kinds["moment"] else "date"
        if 2 * kinds["clock"] >= len(self.sample) > 0:
            return "clock"
        return "number" if kinds["number"] else "text" if kinds else "empty"

    @property
    def title(self) -> str:
        return quoted(" / ".join(self.labels[-3:])) if self.labels else f"number {self.place + 1}"

    def is_called(self, pattern: str) -> bool:
        return any(re.fullmatch(pattern, key(name_and_unit(label)[0])) for label in self.labels)


Clock = tuple[Column, ...]
"""The columns that together give a row's time: one, a date and a time of day, or year, month, day and so on."""


@dataclass(frozen=True)
class LongForm:
    """A table with a row for each series and time."""

    names: Column
    values: Column
    units: Column | None
    quality: Column | None


@dataclass(frozen=True)
class Layout:
    header: Rows
    body: Rows
    columns: tuple[Column, ...]
    clocks: tuple[Clock, ...]
    """From left to right. Tables side by side have one each, and test points have none."""

    @cached_property
    def others(self) -> list[Column]:
        """The columns that give no time."""
        taken = {column.place for clock in self.clocks for column in clock}
        return [c for c in self.columns if c.place not in taken and c.kind in ("number", "text", "empty")]

    def clock_of(self, column: Column) -> Clock:
        """The nearest on its left, or on its right if the table ends with one."""
        if not self.clocks:
            return ()
        if not any(other.place > self.clocks[-1][0].place and other.kind == "number" for other in self.others):
            return next((clock for clock in self.clocks if clock[0].place > column.place), self.clocks[-1])
        return next((clock for clock in reversed(self.clocks) if clock[0].place < column.place), self.clocks[0])

    def quality_of(self, column: Column) -> Column | None:
        beside = self.columns[column.place + 1 : column.place + 2]
        return next((each for each in beside if each.is_called(_QUALITY)), None)

    def long_form(self, wanted: Wanted | None) -> LongForm | None:
        def called(pattern: str, among: list[Column]) -> Column | None:
            return next((column for column in among if column.is_called(pattern)), None)

        units, quality = called(_UNIT, self.others), called(_QUALITY, self.others)
        rest = [column for column in self.others if column not in (units, quality)]
        numeric = [column for column in rest if column.kind == "number"]
        values = called(_VALUE, rest) or (numeric[0] if len(numeric) == 1 else None)
        if values is None or (wanted and any(wanted(label) for column in numeric for label in column.labels)):
            return None
        rest.remove(values)
        texts = [column for column in rest if column.kind == "text"]
        names = next((column for column in texts if wanted and any(map(wanted, set(column.sample)))), None)
        names = names or called("field", rest) or called(_SERIES, rest)
        names = names or (texts[0] if texts and values.is_called(_VALUE) else None)
        return LongForm(names, values, units, quality) if names else None


def find_layout(grid: Grid, time_column: str | None, wanted: Wanted | None) -> Layout:
    header = _header_rows(grid.rows(np.arange(min(len(grid), _HEAD_ROWS))))
    body = np.arange(header[-1] + 1, len(grid))
    # Irregular steps, so that no series of a long table is stepped over each time.
    spread = body[(np.arange(60) * 0.618034 % 1 * len(body)).astype(int)]
    sampled = np.union1d(body[:20], spread)
    columns = tuple(
        Column(place, tuple(filter(None, labels)), tuple(filter(None, grid.cells(place, sampled).to_pylist())))
        for place, labels in enumerate(zip(*grid.rows(header), strict=True))
    )
    free = [column for column in columns if not (wanted and any(map(wanted, column.labels)))]
    return Layout(header, body, columns, _clocks(free, time_column))


def _header_rows(rows: list[tuple[str, ...]]) -> Rows:
    """Of the runs of rows without values, the first that has most columns of values under it."""
    blocks: list[tuple[list[int], set[int]]] = []
    for place, row in enumerate(rows):
        kinds = [kind_of(cell) for cell in row]
        values = {column for column, kind in enumerate(kinds) if kind not in ("text", "empty")}
        numbered_names = set(kinds) <= {"number", "text", "empty"} and any(re.fullmatch(_TIME, key(c)) for c in row[:2])
        if values and not numbered_names:
            if blocks:
                blocks[-1][1].update(values)
        elif any(row):
            repeated = any(rows[earlier] == row for block, below in blocks if below for earlier in block)
            if not blocks or (blocks[-1][1] and not repeated and len(set(row) - {""}) > (len(blocks[-1][1]) > 1)):
                blocks.append(([], set()))
            if not blocks[-1][1]:
                blocks[-1][0].append(place)
    block, below = max(blocks, key=lambda each: len(each[1]), default=([], set()))
    if not below:
        raise NoTableError("has no header with rows of numbers under it. Export it again, with the columns' names.")
    return np.array(block[-_HEADER_ROWS:])


def _clocks(columns: list[Column], time_column: str | None) -> tuple[Clock, ...]:
    if time_column == "none":
        return ()
    of_day = [column for column in columns if column.kind == "clock"]

    def completed(column: Column) -> Clock:
        midnights = all(re.search(r"[ T]0?0:00(:00)?(\.0+)?$", cell) for cell in column.sample if ":" in cell)
        if not of_day or column.kind == "clock" or not midnights:
            return (column,)
        return column, min(of_day, key=lambda other: abs(other.place - column.place - 0.1))

    if time_column is not None:
        if named := [c for c in columns if c.is_called(re.escape(key(time_column))) or time_column in c.labels]:
            return tuple(map(completed, named))
        raise FileError(f"has no column {quoted(time_column)}. Correct time_column in the plant file's [files].")
    if dated := [column for column in columns if column.kind in ("moment", "date")]:
        return tuple(map(completed, _one_for_each_table(dated, columns)))
    calendar = [next((c for c in columns if c.is_called(part)), None) for part in _CALENDAR]
    if all(calendar[:3]):
        return (tuple(filter(None, calendar[: [*calendar, None].index(None)])),)
    named = [c for c in columns if c.is_called(_TIME) and c.kind in ("number", "text")]
    if len(named) == 2 and named[0].is_called("date|datum") and named[1].is_called("time|zeit"):
        return (tuple(named),)
    named = named or [c for c in columns[:1] if _counts_time(c)]
    return tuple(completed(column) for column in named if key(column.title) == key(named[0].title))


def _one_for_each_table(dated: list[Column], columns: list[Column]) -> list[Column]:
    """Leaves out second opinions (UTC beside local time) and dates that are no row's time (that of a calibration)."""
    varied = max(len(set(column.sample)) for column in dated)
    alike = Counter(column.labels[-1:] for column in dated)
    dated = [c for c in dated if 4 * len(set(c.sample)) > varied or alike[c.labels[-1:]] > 1 or c.is_called(_TIME)]
    chosen = dated[:1]
    for column in dated[1:]:
        if any(chosen[-1].place < other.place < column.place and other.kind in ("number", "text") for other in columns):
            chosen.append(column)
        elif column.kind == "moment" and (chosen[-1].kind == "date" or "utc" in column.title.lower()):
            chosen[-1] = column
    last = chosen[-1]
    closes_table = not any(other.place > last.place and other.kind == "number" for other in columns)
    opened_by_time = not any(other.place < chosen[0].place and other.kind == "number" for other in columns)
    return (
        chosen[:-1]
        if len(chosen) > 1 and closes_table and opened_by_time and last.labels != chosen[0].labels
        else chosen
    )


def _counts_time(column: Column) -> bool:
    """Rising epoch times or spreadsheet dates, under a header that does not say so."""
    cells = [cell for cell in column.sample if kind_of(cell) == "number"]
    epoch = all(
        re.fullmatch(r"1\d{9}(?:\d{3}){0,3}(?:[.,]\d+)?|[34]\d{4}[.,]\d{4,}|[34]\d{4}(?:[.,]\d+)?", c) for c in cells
    )
    return len(cells) > 5 and epoch and cells == sorted(cells) and any(len(cell) > 8 for cell in cells)
