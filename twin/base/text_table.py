"""Plain tables and lists, for the terminal and for messages."""

from collections.abc import Iterable, Sequence


def text_table(rows: Iterable[Sequence[str]], indent: str = "") -> str:
    """Rows of equal length in left-aligned columns."""
    cells = list(rows)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join((indent + "   ".join(map(str.ljust, row, widths))).rstrip() for row in cells)


def listed(names: Iterable[str], joint: str = "and") -> str:
    *others, last = names
    return f"{', '.join(others)} {joint} {last}" if others else last
