"""Humline names the tune that a caller hums, and plays it back from the note where they began."""

__version__ = "0.1.0"
