"""Fluid properties: tables made once from CoolProp, cached on disk and looked up on arrays."""
