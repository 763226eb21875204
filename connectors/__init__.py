"""The outside world: brokers, databases, files and notifications. Knows no exchanger."""
