"""Failures that an operator can act on."""


class ServiceError(Exception):
    """The service or the softphone cannot run. The message says what to do."""
