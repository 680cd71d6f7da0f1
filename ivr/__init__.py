"""The telephone service: dialogues, the pjsua2 adapter, workers, records, and the softphone."""

from dsp.errors import HumlineError


class ServiceError(HumlineError):
    """The service or the softphone cannot run."""
