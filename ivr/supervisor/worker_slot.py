"""The supervisor's view of one worker: its process, its health and its calls."""

import time

from ivr.link import Child, Link
from ivr.messages import Assignment, Directory, Pulse
from ivr.records.call_log import CallRecord

SILENCE_SECONDS = 10.0  # a worker that sends no pulse for this long has hung
STALLED_SECONDS = 3.0  # and after this long its lines are not counted on
FIRST_PULSE_SECONDS = 120.0
RESTART_PAUSE_SECONDS = 1.0


class WorkerSlot:
    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        self.child: Child | None = None
        self.pulse: Pulse | None = None
        self.serving = False  # it has been ready, and so has opened its port
        self._directory: Directory | None = None
        self.calls: dict[str, CallRecord] = {}
        self._started = self._heard = -RESTART_PAUSE_SECONDS

    @property
    def ready(self) -> bool:
        return bool(self.pulse and self.pulse.ready) and time.monotonic() - self._heard < STALLED_SECONDS

    @property
    def hung(self) -> bool:
        return time.monotonic() - self._heard > (SILENCE_SECONDS if self.serving else FIRST_PULSE_SECONDS)

    @property
    def may_start(self) -> bool:
        return self.child is None and time.monotonic() - self._started >= RESTART_PAUSE_SECONDS

    def start(self) -> None:
        self.child = Child(_run_worker, self.assignment)
        self._started = self._heard = time.monotonic()

    def note(self, pulse: Pulse) -> None:
        self.pulse, self._heard, self.serving = pulse, time.monotonic(), self.serving or pulse.ready

    def inform(self, directory: Directory) -> None:
        if self.child and directory != self._directory:
            self._directory = directory
            self.send(directory)

    def send(self, message: object) -> None:
        if self.child:
            self.child.link.send(message)

    def end(self) -> None:
        """Its engine ends by itself once the worker is gone."""
        if self.child:
            self.child.end()
        self.child = self.pulse = self._directory = None
        self.serving = False


def _run_worker(link: Link, assignment: Assignment) -> None:
    from ivr.worker.process import run_worker  # pjsua2 is started in the child alone

    run_worker(link, assignment)
