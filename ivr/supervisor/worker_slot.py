"""The supervisor's view of one worker: its process, its health and its calls."""

import time

from ivr.link import Child, Link
from ivr.messages import Assignment, Pulse
from ivr.records.call_log import CallRecord

SILENCE_SECONDS = 10.0  # a worker that sends no pulse for this long has hung
FIRST_PULSE_SECONDS = 120.0
RESTART_PAUSE_SECONDS = 1.0


class WorkerSlot:
    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        self.child: Child | None = None
        self.pulse: Pulse | None = None
        self.calls: dict[str, CallRecord] = {}
        self._started = self._heard = -RESTART_PAUSE_SECONDS

    @property
    def ready(self) -> bool:
        return bool(self.pulse and self.pulse.ready)

    @property
    def hung(self) -> bool:
        return time.monotonic() - self._heard > (SILENCE_SECONDS if self.ready else FIRST_PULSE_SECONDS)

    @property
    def may_start(self) -> bool:
        return self.child is None and time.monotonic() - self._started >= RESTART_PAUSE_SECONDS

    def start(self) -> None:
        self.child = Child(_run_worker, self.assignment)
        self._started = self._heard = time.monotonic()

    def note(self, pulse: Pulse) -> None:
        self.pulse, self._heard = pulse, time.monotonic()

    def send(self, message: object) -> None:
        if self.child:
            self.child.link.send(message)

    def end(self) -> None:
        """Its engine ends by itself once the worker is gone."""
        if self.child:
            self.child.end()
        self.child = self.pulse = None


def _run_worker(link: Link, assignment: Assignment) -> None:
    from ivr.worker.process import run_worker  # pjsua2 is started in the child alone

    run_worker(link, assignment)
