"""`hxtwin plan`, for Python."""

import os
from typing import Any

from twin.analysis import analyze
from twin.planning.outlook import Outlook
from twin.plant import Plant


def plan(plant: "str | os.PathLike[str] | Plant", data: Any, baseline: Any = None) -> Outlook:
    """When to clean. The arguments are those of `analyze`; `.summary()` of the result is what `plan --json` prints."""
    return analyze(plant, data, baseline=baseline).outlook
