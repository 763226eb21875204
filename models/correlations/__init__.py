"""Heat-transfer and pressure-drop correlations, one small function each."""
