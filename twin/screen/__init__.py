"""Decides which snapshots show a running, steady plant through working sensors."""

from twin.screen.rows import steady_rows

__all__ = ["steady_rows"]
