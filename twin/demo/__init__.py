"""The example plants, simulated and fast-forwarded through the live service."""
