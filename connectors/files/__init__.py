"""Data files: from bytes to columns of times and numbers, and back. Nothing here knows an exchanger."""
