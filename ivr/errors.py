"""Failures that an operator can act on."""

from dsp.errors import HumlineError


class ServiceError(HumlineError):
    """The service or the softphone cannot run."""
