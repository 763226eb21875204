"""Which columns of a table give its times."""

import re
from itertools import takewhile

from connectors.files.cell_kinds import kind_of
from connectors.files.column import Column
from connectors.files.errors import FileError, quoted
from connectors.files.headers import key

Clock = tuple[Column, ...]
"""The columns that together give a row's time: one, a date and a time of day, or year, month, day and so on."""

TIME = (
    "(?:local|utc|unix|epoch|excel|elapsed|rel|relative|sample)?"
    "(?:time|timestamp|timestring|date|date/?time|ts|epoch|unix|elapsed|zeit|zeitstempel|datum|fecha|hora|heure|tijd)"
    "(?:utc|gmt|local|unix|epoch|excel|serial)?(?:s|ms|us|ns|sec|min|h)?:?\\d*"
)
_CALENDAR = ("year", "month", "day", "hour", "min(?:ute)?", "sec(?:ond)?")
_EPOCH_OR_SERIAL = r"1\d{9}(?:\d{3}){0,3}(?:[.,]\d+)?|[34]\d{4}(?:[.,]\d+)?"


def find_clocks(columns: list[Column], time_column: str | None) -> tuple[Clock, ...]:
    """From left to right."""
    if time_column == "none":
        return ()
    free = [column for column in columns if not column.wanted]
    if time_column is not None:
        found = [c for c in free if c.is_called(re.escape(key(time_column))) or time_column in c.labels]
        if not found:
            raise FileError(f"has no column {quoted(time_column)}. Correct time_column in the plant file's [files].")
    elif dated := [column for column in free if column.kind in ("moment", "date")]:
        found = _one_for_each_table(dated, columns)
    elif in_parts := _in_parts(free):
        return (in_parts,)
    else:
        named = [c for c in free if c.is_called(TIME) and c.kind in ("number", "text")]
        found = [c for c in named if c.labels[-1] == named[0].labels[-1]] or list(filter(_counts_time, free[:1]))
    return tuple(_with_time_of_day(column, free) for column in found)


def _with_time_of_day(column: Column, columns: list[Column]) -> Clock:
    of_day = [other for other in columns if other.kind == "clock"]
    midnights = all(re.search(r"[ T]0?0:00(:00)?(\.0+)?$", cell) for cell in column.sample if ":" in cell)
    whole_days = column.kind != "number" or all(len(cell) <= 8 for cell in column.sample)
    if not of_day or column.kind == "clock" or not midnights or not whole_days:
        return (column,)
    return column, min(of_day, key=lambda other: abs(other.place - column.place - 0.1))


def _in_parts(columns: list[Column]) -> Clock:
    """Year, month, day and so on, or a date and a time of day that are both numbers."""
    numeric = [column for column in columns if column.kind == "number"]
    for names, least in ((_CALENDAR, 3), (("date|datum", "time|zeit"), 2)):
        each = (next((column for column in numeric if column.is_called(name)), None) for name in names)
        parts = tuple(filter(None, takewhile(bool, each)))
        if len(parts) >= least:
            return parts
    return ()


def _one_for_each_table(dated: list[Column], columns: list[Column]) -> list[Column]:
    """Leaves out second opinions (local time beside UTC) and dates that are no row's time (that of a calibration)."""

    def merit(column: Column) -> tuple[bool, bool, bool, bool]:
        varies = len(set(column.sample)) > 1
        return varies, column.kind == "moment", "utc" in column.title.lower(), column.is_called(TIME)

    groups: dict[int, list[Column]] = {}
    for column in dated:
        groups.setdefault(sum(other.holds_values for other in columns[: column.place]), []).append(column)
    chosen = [max(group, key=merit) for group in groups.values()]
    main = max(chosen, key=merit)

    def starts_table(column: Column) -> bool:
        set_apart = column.place == 0 or not (columns[column.place - 1].sample or columns[column.place - 1].labels)
        alike = column.labels[-1:] == main.labels[-1:] or merit(column)[:2] == merit(main)[:2]
        return set_apart or (alike and not re.search(r"(?i)calib|export|creat|modif|updat|last", column.title))

    return [column for column in chosen if column is main or starts_table(column)]


def _counts_time(column: Column) -> bool:
    """Rising epoch times or spreadsheet dates, under a header that does not say so."""
    cells = [cell for cell in column.sample if kind_of(cell) == "number"]
    if len(set(cells)) < 3 or cells != sorted(cells) or max(map(len, cells)) < 9:
        return False
    return all(re.fullmatch(_EPOCH_OR_SERIAL, cell) for cell in cells)
