"""Thermal oil, heated by gas in any number of parallel banks, and the ORC unit that it may drive."""

from models.kinds.oil_loop.loop import OilLoop

KIND = OilLoop
