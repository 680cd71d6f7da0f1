"""Hands the reading of an import to a Dask cluster. Each file's bytes go with its job, so no disk is shared."""

import logging
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from typing import Any

from midi_library.errors import CatalogError
from midi_library.intake.parallel import Hands
from midi_library.reading.reader import EDITION

CONNECT_SECONDS, IDLE_SECONDS = 10, 60  # how long to wait for the scheduler, and for any worker at all
AGAIN = "run the command again to go on"


@contextmanager
def cluster_at(address: str) -> Iterator[Hands]:
    if not find_spec("distributed"):
        raise CatalogError("--cluster needs Dask; in Humline's folder, run: pip install '.[cluster]'")
    from distributed import Client

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CatalogError(f"no Dask scheduler answers at {address}; give one like tcp://10.0.0.5:8786") from error
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # each job is sent once, and its bytes with it
        submit, result = partial(client.submit, pure=False), partial(_result, client)
        result(submit(int))  # so that there is a worker to ask
        try:
            editions = set(client.run(_edition).values())
        except Exception:  # whatever a worker raises comes back here
            editions = set()
        if editions != {EDITION}:
            raise CatalogError("every worker of the cluster needs this same release of Humline; install it there")
        yield Hands(sum(client.nthreads().values()), submit, result)


def _edition() -> int:
    return EDITION


def _result(client: Any, future: Any) -> Any:
    """Dask gives a lost worker's jobs to the others. It would wait for ever if there were none."""
    from distributed import KilledWorker

    deadline = time.monotonic() + IDLE_SECONDS
    try:
        while time.monotonic() < deadline:
            with suppress(TimeoutError):
                return future.result(timeout=2)
            if client.nthreads():
                deadline = time.monotonic() + IDLE_SECONDS
    except KilledWorker:
        raise CatalogError(f"a file killed each worker that tried it; give them more memory, and {AGAIN}") from None
    except Exception as error:
        raise CatalogError(f"the cluster failed ({type(error).__name__}); mend it, and {AGAIN}") from error
    raise CatalogError(f"the cluster has no workers; start some, and {AGAIN}")
