"""A steam condenser with cooling water in its tubes."""

from models.kinds.surface_condenser.model import SurfaceCondenser

KIND = SurfaceCondenser
