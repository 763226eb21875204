"""Physics: arrays in, arrays out. Temperatures are in °C, everything else in SI."""
