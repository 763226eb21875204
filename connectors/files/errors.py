"""What is wrong with a data file."""


class FileError(ValueError):
    """A file that cannot be read without a guess. The message gives the place, the cause and the remedy."""
