"""Another program, run beside the service and ended with it."""

import os
import shutil
import signal
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from ivr import ServiceError, logs

START_SECONDS, STOP_SECONDS = 90, 3  # with TLS, Kamailio takes over 15 s to start on a busy machine
MOST_COMPLAINTS_A_MINUTE = 10


def find_program(name: str) -> str | None:
    return shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin")


class Program:
    def __init__(
        self, name: str, arguments: Sequence[str], answers: Callable[[], bool], take_line: Callable[[str], bool]
    ) -> None:
        """`answers` asks whether it works. `take_line` says whether a line of its log has been dealt with."""
        self.name, self.answers, self._take_line = name, answers, take_line
        # setpriv has the kernel end it if the thread that started it dies, so that its ports are never left taken.
        self._command = ["setpriv", "--pdeathsig", "TERM", find_program(name) or name, *arguments]
        self._process: subprocess.Popen[str] | None = None
        self._complaints: deque[tuple[float, str]] = deque(maxlen=MOST_COMPLAINTS_A_MINUTE)

    @property
    def pid(self) -> int | None:
        """None unless it is running."""
        process = self._process
        return process.pid if process and process.poll() is None else None

    def start(self) -> None:
        self.stop(0)
        self._complaints.clear()
        self._process = subprocess.Popen(
            self._command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
            errors="replace", start_new_session=True,
        )  # fmt: skip
        reader = threading.Thread(target=self._read_log, args=(self._process,), daemon=True)
        reader.start()
        deadline = time.monotonic() + START_SECONDS
        while not self.answers():
            if not self.pid or time.monotonic() > deadline:
                self.stop(0)
                reader.join(1)
                raise ServiceError(
                    f"{self.name} did not start: {self._complaints[0][1] if self._complaints else 'it never answered'}"
                )

    def stop(self, seconds: float = STOP_SECONDS) -> None:
        if process := self._process:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(seconds)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # its children too, if it could not end them
            process.wait()
        self._process = None

    def _read_log(self, process: subprocess.Popen[str]) -> None:
        assert process.stderr
        with process.stderr:
            for line in map(str.strip, process.stderr):
                is_flood = (
                    len(self._complaints) == MOST_COMPLAINTS_A_MINUTE and self._complaints[0][0] > time.monotonic() - 60
                )
                if not self._take_line(line) and not is_flood:
                    self._complaints.append((time.monotonic(), line[:300]))
                    logs.warning(self.name, text=line[:300])
