"""A worker's handle on its engine process, which it replaces when it dies or hangs."""

import itertools
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Protocol

from ivr import logs
from ivr.link import Child, Link
from ivr.messages import Cancel, EngineReady, Job, Reply, Work
from ivr.settings import Settings

RESTART_PAUSE_SECONDS = 2.0  # between tries, when the engine does not get as far as being ready
START_SECONDS = 600.0


@dataclass
class Ticket:
    """A job on its way. Replies gather here until the call takes them."""

    job: Job
    heard_at: float
    replies: deque[Reply] = field(default_factory=deque)


class Jobs(Protocol):
    def submit(self, call_id: str, work: Work) -> Ticket: ...

    def cancel(self, ticket: Ticket) -> None: ...


class EngineClient:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._numbers = settings, itertools.count()
        self._tickets: dict[int, Ticket] = {}
        self.failure: str | None = None  # why the last start came to nothing
        self._start()

    def submit(self, call_id: str, work: Work) -> Ticket:
        job = Job(next(self._numbers), call_id, work)
        self._tickets[job.number] = ticket = Ticket(job, time.monotonic())
        self._child.link.send(job)
        return ticket

    def cancel(self, ticket: Ticket) -> None:
        """The ticket is still watched, since a job that hangs must be noticed even if its caller has gone."""
        if ticket.job.number in self._tickets:
            self._child.link.send(Cancel(ticket.job.number))

    def poll(self) -> None:
        now, died = time.monotonic(), self._child.link.broken
        for message in self._child.link.messages():
            if isinstance(message, EngineReady):
                self.ready, self.failure = not message.failure, message.failure
                for waiting in self._tickets.values():
                    waiting.heard_at = now
            elif isinstance(message, Reply) and (ticket := self._tickets.get(message.number)):
                ticket.replies.append(message)
                ticket.heard_at = now
                if message.finished:
                    del self._tickets[message.number]
        stalled = [t for t in self._tickets.values() if now - t.heard_at > self._settings.dialogue.job_seconds]
        hung = bool(stalled) if self.ready else now - self._started > START_SECONDS
        if hung or died and (self.ready or now - self._started > RESTART_PAUSE_SECONDS):
            logs.error("engine_replaced", reason="died" if died else "hung", pid=self._child.pid)
            if not (self.ready or self.failure):
                self.failure = "the search process did not start; run `humline doctor`"
            stalled = list(self._tickets.values())
            self._child.end()
            self._start()
        for ticket in stalled:
            self._tickets.pop(ticket.job.number).replies.append(Reply(ticket.job.number, None, failed=True))

    @property
    def pid(self) -> int | None:
        return self._child.pid

    def close(self) -> None:
        self._child.end()

    def _start(self) -> None:
        self._child, self._started, self.ready = Child(_run_engine, self._settings), time.monotonic(), False


def _run_engine(link: Link, settings: Settings) -> None:
    from ivr.engine.process import run_engine  # the search's libraries are loaded in the child alone

    run_engine(link, settings)
