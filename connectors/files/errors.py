"""What is wrong with a data file."""


class FileError(ValueError):
    """A file that cannot be read without a guess. The message gives the place, the cause and the remedy."""


class NoTableError(FileError):
    """A file or sheet that holds no table of numbers."""


class DateOrderError(FileError):
    """Dates in which day and month cannot be told apart."""


def quoted(text: str) -> str:
    """A cell or header, fit for a message of one line."""
    plain = "".join(sign if sign.isprintable() else " " for sign in text[:60])
    return f'"{plain}..."' if len(text) > 60 else f'"{plain}"'
