"""The commands. Each module lists its functions in `COMMANDS`."""
