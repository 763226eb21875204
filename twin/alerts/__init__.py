"""Raises and clears alerts, by the readings' own times. docs/alerts.md has the rules."""
