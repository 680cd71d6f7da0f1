"""The root of every error that a user can act on. It lives here because every package may import this one."""


class HumlineError(Exception):
    """Something expected went wrong. The message is one line, and says what to do."""


class SoundError(HumlineError):
    """A sound cannot be read or written."""
