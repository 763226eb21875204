"""What fouling costs, and when to clean."""
