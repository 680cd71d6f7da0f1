"""A song excerpt, a sentence or a tune as phone-ready sound."""

from dsp.errors import HumlineError


class PlaybackError(HumlineError):
    """Sound cannot be made."""
