"""A worker's handle on its engine process, which it replaces when it dies or hangs.

An engine that is only behind with its work is kept: starting another would take the cores from every other call.
"""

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
ENDLESS_JOBS = 8  # a job that takes this many times `job_seconds` will never end, however busy the engine seems


@dataclass
class Ticket:
    """A job on its way. Replies gather here until the call takes them."""

    job: Job
    heard_at: float
    replies: deque[Reply] = field(default_factory=deque)
    is_given_up: bool = False


class Jobs(Protocol):
    def submit(self, call_id: str, work: Work) -> Ticket: ...

    def cancel(self, ticket: Ticket) -> None: ...


class EngineClient:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._numbers = settings, itertools.count()
        self._tickets: dict[int, Ticket] = {}
        self.failure: str | None = None  # why the last start came to nothing
        self._working_at = 0.0  # when it last gave no cause for doubt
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
            self._take(message, now)
        hung = self._is_hung(now) if self.ready else now - self._started > START_SECONDS
        replaced = hung or died and (self.ready or now - self._started > RESTART_PAUSE_SECONDS)
        for ticket in self._tickets.values():
            if not ticket.is_given_up and (replaced or now - ticket.heard_at > self._settings.dialogue.job_seconds):
                ticket.replies.append(Reply(ticket.job.number, None, failed=True))
                ticket.is_given_up = True
                self.cancel(ticket)
        if replaced:
            logs.error("engine_replaced", reason="died" if died else "hung", pid=self._child.pid)
            if not (self.ready or self.failure):
                self.failure = "the search process did not start; run `humline doctor`"
            self._tickets.clear()
            self._child.end()
            self._start()

    @property
    def pid(self) -> int | None:
        return self._child.pid

    def close(self) -> None:
        self._child.end()

    def _take(self, message: object, now: float) -> None:
        self._working_at = now
        if isinstance(message, EngineReady):
            self.ready, self.failure = not message.failure, message.failure
            for waiting in self._tickets.values():
                waiting.heard_at = now
        elif isinstance(message, Reply) and (ticket := self._tickets.get(message.number)):
            ticket.heard_at = now
            if not ticket.is_given_up:
                ticket.replies.append(message)
            if message.finished:
                del self._tickets[message.number]

    def _is_hung(self, now: float) -> bool:
        patience = self._settings.dialogue.job_seconds
        waited = now - min((ticket.heard_at for ticket in self._tickets.values()), default=now)
        if waited < patience / 4 or self._child.wants_a_core():
            self._working_at = now
        return waited > ENDLESS_JOBS * patience or waited > patience and now - self._working_at > patience / 2

    def _start(self) -> None:
        self._child, self._started, self.ready = Child(_run_engine, self._settings), time.monotonic(), False


def _run_engine(link: Link, settings: Settings) -> None:
    from ivr.engine.process import run_engine  # the search's libraries are loaded in the child alone

    run_engine(link, settings)
