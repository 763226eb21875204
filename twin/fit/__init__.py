"""Estimates fouling and correction coefficients from windows of steady rows. docs/methods.md has the equations."""
