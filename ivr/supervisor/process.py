"""The service: keeps the workers and the edge running, and gathers what they report."""

import secrets
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from ivr import ServiceError, logs
from ivr.access import RateLimit
from ivr.address import free_addresses
from ivr.edge.keeper import Edge
from ivr.edge.plan import plan_edge
from ivr.engine.prompts import prepare_prompts
from ivr.messages import (
    Assignment,
    Bar,
    CallUpdate,
    CannotStart,
    Drain,
    Proxy,
    Pulse,
    Refusal,
    RegistrationFailed,
    Reregister,
    SoundLost,
    Traced,
)
from ivr.settings import LINES_A_WORKER, Settings
from ivr.supervisor.ledger import Ledger
from ivr.supervisor.monitor import Monitor
from ivr.supervisor.status import leave_address
from ivr.supervisor.systemd import heartbeat
from ivr.supervisor.worker_slot import WorkerSlot
from ivr.trunk.locator import Locator

TURN_SECONDS, REPORT_SECONDS = 0.03, 0.25
PARTING_SECONDS = 5.0  # for workers to hang up and end, after the deadline for calls


class Supervisor:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._began = settings, time.monotonic()
        self._rate = RateLimit(settings.access)
        self._slots: list[WorkerSlot] = []
        self._edge: Edge | None = None
        self._monitor: Monitor | None = None
        self._stop_requests: list[float] = []
        self._reported = 0.0
        self.ready = threading.Event()

    def stop(self) -> None:
        """Take no new calls, and end when the others have. Asked twice, end them now. Safe in a signal handler."""
        self._stop_requests.append(0 if self._stop_requests else self._settings.service.drain_seconds)

    def run(self) -> None:
        with ExitStack() as cleanup:
            self._set_up(cleanup)
            logs.info("starting", hint="the first start after an install or an upgrade can take a minute")
            while not (all(slot.ready for slot in self._slots) or self._stop_requests):
                self._turn(restart=True)
            if not self._stop_requests:
                if self._edge:
                    self._edge.start()
                self.ready.set()
                self._report()
                monitor = self._monitor and str(self._monitor.address)
                logs.info(
                    "ready",
                    listen=str(self._settings.sip.listen),
                    lines=self._settings.sip.lines,
                    monitor=monitor,
                    edge=self._edge and "+".join(program.name for program in self._edge.programs),
                )
            while not self._stop_requests:
                self._turn(restart=True)
            self._drain()

    def _set_up(self, cleanup: ExitStack) -> None:
        settings, sip = self._settings, self._settings.sip
        prompts = prepare_prompts(settings.speech, settings.data / "prompts")
        self._ledger = Ledger(settings, cleanup)
        self._locator = cleanup.enter_context(closing(Locator(settings)))
        addresses, proxy, plan = [sip.listen], None, plan_edge(sip)
        if plan.warning:
            logs.warning("edge_incomplete", advice=plan.warning)
        if plan.kamailio:
            inner, *addresses = free_addresses(1 + sip.workers)
            proxy = Proxy(inner, secrets.token_hex(16), plan.rtpengine)
            self._edge = cleanup.enter_context(closing(Edge(settings, addresses, proxy)))
        if settings.monitor.listen:
            self._monitor = cleanup.enter_context(closing(Monitor(settings.monitor.listen, self._ledger.metrics)))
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
        while self._edge and not self._edge.news.empty():
            self._take(self._slots[0], self._edge.news.get())
        self._steer()
        if time.monotonic() - self._reported >= REPORT_SECONDS:
            self._report()

    def _steer(self) -> None:
        """Workers learn of a registrar after Kamailio has, since they reach it through that."""
        directory = self._locator.directory
        if self._edge:
            is_open = any(slot.ready for slot in self._slots) or not self.ready.is_set()
            self._edge.steer(directory, "draining" if self._stop_requests else "yes" if is_open else "no")
            directory = self._edge.directory
        for slot in self._slots:
            slot.inform(directory)

    def _report(self) -> None:
        self._reported, health, metrics = time.monotonic(), self._health(), self._ledger.metrics
        metrics.lines.set(health["lines_ready"])
        metrics.busy.set(health["busy"])
        metrics.registered.set(bool(health["registered"]))
        if self._monitor:
            self._monitor.health = health
        heartbeat("stopping" if self._stop_requests else "ready" if self.ready.is_set() else "starting")

    def _take(self, slot: WorkerSlot, message: object) -> None:
        match message:
            case Pulse():
                slot.note(message)
                self._ledger.metrics.frames.inc(message.frames)
                self._ledger.metrics.late_frames.inc(message.late_frames)
            case CallUpdate():
                self._update(slot, message)
            case Refusal() | Traced():
                self._ledger.note(message)
            case RegistrationFailed(code):
                self._locator.note_failure(code)
            case Reregister() | SoundLost():
                self._tell_all(message)
            case CannotStart(reason) if not self.ready.is_set():
                raise ServiceError(reason)
            case CannotStart(reason):
                logs.error("worker_cannot_start", worker=slot.assignment.number, reason=reason)

    def _tell_all(self, message: object) -> None:
        for slot in self._slots:
            slot.send(message)

    def _update(self, slot: WorkerSlot, update: CallUpdate) -> None:
        record, broker = update.record, self._edge and self._edge.broker
        if record.call_id not in slot.calls:
            logs.info("call_started", call_id=record.call_id, caller=record.caller, worker=slot.assignment.number)
            if update.caller_id and (seconds := self._rate.count(update.caller_id, time.monotonic())):
                self._tell_all(Bar(update.caller_id, seconds))
        if broker:  # the worker knows only the codec that rtpengine gives it
            record = replace(record, codec=broker.codec_of(record.sip_call_id) or record.codec)
        self._ledger.note_call(update._replace(record=record))
        slot.calls[record.call_id] = record
        if record.ended_by:
            del slot.calls[record.call_id]
        if broker:
            broker.live = {call.sip_call_id for own in self._slots for call in own.calls.values()}
            if record.ended_by:
                broker.ended.put(record.sip_call_id)

    def _lose(self, slot: WorkerSlot, how: str, expected: bool) -> None:
        if not expected and not self.ready.is_set():
            raise ServiceError(f"a worker {how} while starting; run `humline doctor`")
        if not expected:
            self._ledger.metrics.restarts.inc()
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
            if not slot.serving and not slot.calls:
                slot.end()
        told, deadline = 0, float("inf")
        while any(slot.child for slot in self._slots) and time.monotonic() < deadline:
            for seconds in self._stop_requests[told:]:
                told, deadline = told + 1, min(deadline, time.monotonic() + seconds + PARTING_SECONDS)
                self._tell_all(Drain(seconds))
            self._turn(restart=False)
        logs.info("stopped")

    def _health(self) -> dict[str, Any]:
        """A line is ready if a caller could reach it now, and be served."""
        sip, first = self._settings.sip, self._slots[0].pulse
        reached = [
            slot
            for slot in self._slots
            if not self._edge or self._edge.works and slot.assignment.address not in self._edge.dropped
        ]
        lines = sum(slot.assignment.lines for slot in reached if slot.ready)
        registered = bool(first and first.registered) if self._settings.registration.registrar else None
        status = "degraded" if lines < sip.lines or registered is False or self._ledger.writer.failing else "ok"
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
            "calls": self._ledger.finished_calls,
            "registered": registered,
            "records_writable": not self._ledger.writer.failing,
            "edge": {program.name: program.pid for program in self._edge.programs} if self._edge else {},
            "workers": [
                {"pid": slot.child and slot.child.pid, "engine_pid": slot.pulse and slot.pulse.engine_pid,
                 "listen": str(slot.assignment.address), "busy": len(slot.calls)}
                for slot in self._slots
            ],
        }  # fmt: skip
