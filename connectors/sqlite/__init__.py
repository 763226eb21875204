"""The state folder: a spool of raw messages and a store, each an SQLite file."""
