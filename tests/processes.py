"""Programs that run beside a test, and are gone when it ends, however it ends."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return value


@contextmanager
def running(command, grace_seconds=0, **options):
    """On the way out it gets SIGTERM and that long to obey; then its whole process group is killed."""
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(grace_seconds)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
