"""Failures that an operator can act on."""


class PlaybackError(Exception):
    """Sound cannot be made. The message says what to do."""
