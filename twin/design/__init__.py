"""The plant on paper: rating one operating point, auditing the design, and sizing for a target."""
