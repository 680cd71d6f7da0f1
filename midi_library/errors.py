"""Failures that an operator can act on."""

from dsp.errors import HumlineError


class CatalogError(HumlineError):
    """The catalog cannot do what was asked."""


class RefusedError(CatalogError):
    """One file cannot be a song. The rest of an import goes on."""


class DamagedError(CatalogError):
    """The database file is damaged, or is not one that this release can read."""


class NoSuchSongError(CatalogError):
    """The ID was never given out, or its song has been removed."""
