"""The service: keeps workers (and Kamailio, past four lines) running, and gathers what they report."""

import secrets
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from ivr import ServiceError, logs
from ivr.access import RateLimit, caller_id
from ivr.address import Address, free_address
from ivr.edge.kamailio import Kamailio
from ivr.engine.prompts import prepare_prompts
from ivr.messages import Assignment, Bar, CallUpdate, CannotStart, Drain, Proxy, Pulse, Refusal
from ivr.records.webhook import WebhookSender
from ivr.records.writer import RecordWriter
from ivr.settings import LINES_A_WORKER, Settings
from ivr.supervisor.monitor import Metrics, Monitor
from ivr.supervisor.status import leave_address
from ivr.supervisor.systemd import heartbeat
from ivr.supervisor.worker_slot import WorkerSlot

TURN_SECONDS, REPORT_SECONDS = 0.03, 0.25
PARTING_SECONDS = 5.0  # for workers to hang up and end, after the deadline for calls


class Supervisor:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._began = settings, time.monotonic()
        self._metrics, self._rate = Metrics(), RateLimit(settings.access)
        self._slots: list[WorkerSlot] = []
        self._kamailio: Kamailio | None = None
        self._monitor: Monitor | None = None
        self._webhook = WebhookSender(settings.webhook) if settings.webhook.url else None
        self._stop_requests: list[float] = []
        self._reported, self._finished_calls = 0.0, 0
        self.ready = threading.Event()

    def stop(self) -> None:
        """Take no new calls, and end when the others have. Asked twice, end them now. Safe in a signal handler."""
        self._stop_requests.append(0 if self._stop_requests else self._settings.service.drain_seconds)

    def run(self) -> None:
        with ExitStack() as cleanup:
            self._set_up(cleanup)
            logs.info("starting", hint="the first start after an install takes a minute or two")
            while not (all(slot.ready for slot in self._slots) or self._stop_requests):
                self._turn(restart=True)
            if not self._stop_requests:
                if self._kamailio:
                    self._kamailio.start()
                self.ready.set()
                monitor = self._monitor and str(self._monitor.address)
                logs.info(
                    "ready", listen=str(self._settings.sip.listen), lines=self._settings.sip.lines, monitor=monitor
                )
            while not self._stop_requests:
                self._turn(restart=True)
                if self._kamailio:
                    self._kamailio.keep_running()
            self._drain()

    def _set_up(self, cleanup: ExitStack) -> None:
        settings, sip = self._settings, self._settings.sip
        prompts = prepare_prompts(settings.speech, settings.data / "prompts")
        addresses, proxy = [sip.listen], None
        if sip.workers > 1:
            own: set[Address] = set()
            while len(own) <= sip.workers:
                own.add(free_address())
            proxy, addresses = Proxy(own.pop(), secrets.token_hex(16)), sorted(own)
            self._kamailio = Kamailio(
                settings, addresses, proxy, lambda source: self._refused(Refusal("source", source))
            )
            cleanup.callback(self._kamailio.close)
        if self._webhook:
            cleanup.callback(self._webhook.close)
        self._writer = cleanup.enter_context(closing(RecordWriter(settings)))
        if settings.monitor.listen:
            self._monitor = cleanup.enter_context(closing(Monitor(settings.monitor.listen, self._metrics)))
            leave_address(settings.data, self._monitor.address)
            cleanup.callback(leave_address, settings.data, None)
        for number, address in enumerate(addresses):
            lines = min(LINES_A_WORKER, sip.lines - number * LINES_A_WORKER)
            self._slots.append(WorkerSlot(Assignment(settings, prompts, number, lines, address, proxy)))
            cleanup.callback(self._end_worker, self._slots[-1])

    def _turn(self, restart: bool) -> None:
        time.sleep(TURN_SECONDS)
        for slot in self._slots:
            if slot.child:
                gone = slot.child.link.broken
                for message in slot.child.link.messages():
                    self._take(slot, message)
                if gone or slot.hung:
                    self._lose(slot, "died" if gone else "hung", expected=not restart)
            elif restart and slot.may_start:
                slot.start()
                for caller, seconds in self._rate.barred(time.monotonic()).items():
                    slot.send(Bar(caller, seconds))
        if time.monotonic() - self._reported >= REPORT_SECONDS:
            self._reported, health = time.monotonic(), self._health()
            self._metrics.lines.set(health["lines_ready"])
            self._metrics.busy.set(health["busy"])
            self._metrics.registered.set(bool(health["registered"]))
            if self._monitor:
                self._monitor.health = health
            heartbeat("stopping" if self._stop_requests else "ready" if self.ready.is_set() else "starting")

    def _take(self, slot: WorkerSlot, message: object) -> None:
        if isinstance(message, Pulse):
            slot.note(message)
            self._metrics.frames.inc(message.frames)
            self._metrics.late_frames.inc(message.late_frames)
        elif isinstance(message, CallUpdate):
            self._update(slot, message)
        elif isinstance(message, Refusal):
            self._refused(message)
        elif isinstance(message, CannotStart):
            if not self.ready.is_set():
                raise ServiceError(message.reason)
            logs.error("worker_cannot_start", worker=slot.assignment.number, reason=message.reason)

    def _update(self, slot: WorkerSlot, update: CallUpdate) -> None:
        record = update.record
        self._writer.keep(*update)
        if record.call_id not in slot.calls:
            logs.info("call_started", call_id=record.call_id, caller=record.caller, worker=slot.assignment.number)
            if (caller := caller_id(record.caller)) and (seconds := self._rate.count(caller, time.monotonic())):
                for other in self._slots:
                    other.send(Bar(caller, seconds))
        slot.calls[record.call_id] = record
        if not record.ended_by:
            return
        del slot.calls[record.call_id]
        self._finished_calls += 1
        logs.info(
            "call_ended", call_id=record.call_id, outcome=record.outcome, by=record.ended_by, seconds=record.seconds
        )
        self._metrics.calls.labels(record.outcome).inc()
        if record.wait_ms is not None:
            self._metrics.wait.observe(record.wait_ms / 1000)
        if self._webhook and record.hits:
            self._webhook.post(record)

    def _refused(self, refusal: Refusal) -> None:
        self._metrics.refusals.labels(refusal.reason).inc()
        logs.warning("refused", **refusal._asdict())

    def _lose(self, slot: WorkerSlot, how: str, expected: bool) -> None:
        if not expected and not self.ready.is_set():
            raise ServiceError(f"a worker {how} while starting; run `humline doctor`")
        if not expected:
            self._metrics.restarts.inc()
            logs.error("worker_replaced", worker=slot.assignment.number, reason=how, calls=len(slot.calls))
        self._end_worker(slot)

    def _end_worker(self, slot: WorkerSlot) -> None:
        slot.end()
        for record in list(slot.calls.values()):
            seconds = round((datetime.now(UTC) - datetime.fromisoformat(record.started)).total_seconds(), 2)
            self._update(slot, CallUpdate(replace(record, outcome="interrupted", ended_by="crash", seconds=seconds)))

    def _drain(self) -> None:
        logs.info("draining", calls=sum(len(slot.calls) for slot in self._slots))
        for slot in self._slots:
            if not slot.ready and not slot.calls:
                slot.end()
        told, deadline = 0, float("inf")
        while any(slot.child for slot in self._slots) and time.monotonic() < deadline:
            for seconds in self._stop_requests[told:]:
                told, deadline = told + 1, min(deadline, time.monotonic() + seconds + PARTING_SECONDS)
                for slot in self._slots:
                    slot.send(Drain(seconds))
            self._turn(restart=False)
        logs.info("stopped")

    def _health(self) -> dict[str, Any]:
        sip, first = self._settings.sip, self._slots[0].pulse
        lines = sum(slot.assignment.lines for slot in self._slots if slot.ready)
        registered = bool(first and first.registered) if self._settings.registration.registrar else None
        status = "degraded" if lines < sip.lines or registered is False or self._writer.failing else "ok"
        if self._stop_requests or not self.ready.is_set() or not lines:
            status = "draining" if self._stop_requests else "down" if self.ready.is_set() else "starting"
        return {
            "status": status,
            "listen": str(sip.listen),
            "data": str(self._settings.data.resolve()),
            "uptime_seconds": round(time.monotonic() - self._began),
            "lines": sip.lines,
            "lines_ready": lines,
            "busy": sum(len(slot.calls) for slot in self._slots),
            "calls": self._finished_calls,
            "registered": registered,
            "records_writable": not self._writer.failing,
            "workers": [
                {"pid": slot.child and slot.child.pid, "engine_pid": slot.pulse and slot.pulse.engine_pid,
                 "listen": str(slot.assignment.address), "busy": len(slot.calls)}
                for slot in self._slots
            ],
        }  # fmt: skip
