"""Failures that an operator can act on."""

from dsp.errors import HumlineError


class PlaybackError(HumlineError):
    """Sound cannot be made."""
