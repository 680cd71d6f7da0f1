"""A process that answers up to four calls. Its loop never waits for anything but SIP."""

import math
import time
import uuid
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from ivr import ServiceError, logs
from ivr.link import Link
from ivr.messages import (
    Assignment,
    Bar,
    CallUpdate,
    CannotStart,
    Directory,
    Drain,
    Pulse,
    Refusal,
    RegistrationFailed,
    Reregister,
    SoundLost,
)
from ivr.records.call_log import CallRecord
from ivr.sip.accounts import Account, answering_config, open_transports, rtp_ports
from ivr.sip.leg import Leg
from ivr.sip.registration import Registration
from ivr.sip.stack import SipStack
from ivr.worker.call import Call
from ivr.worker.door import Door, Visitor, as_text
from ivr.worker.engine_client import EngineClient
from ivr.worker.stale_ports import StalePorts

TURN_MILLISECONDS = 50  # frames that are heard a few at a time cost far less; longer would delay every answer
PULSE_SECONDS = 0.5
CODES = {"source": 403, "rate": 403, "draining": 503, "media": 488}


@dataclass
class Line:
    leg: Leg
    visitor: Visitor
    sip_call_id: str
    call: Call | None = None  # None until it is answered
    warned: bool = False


def run_worker(link: Link, assignment: Assignment) -> None:
    engine = EngineClient(assignment.settings)
    try:
        while not (engine.ready or link.broken):  # the port stays shut until a call can be served
            link.send(Pulse(False, engine.pid, None, 0, 0))
            time.sleep(0.1)
            engine.poll()
            if engine.failure:
                raise ServiceError(engine.failure)
        Worker(link, assignment, engine).run()
    except ServiceError as error:
        link.send(CannotStart(str(error)))
    finally:
        engine.close()


class Worker:
    def __init__(self, link: Link, assignment: Assignment, engine: EngineClient) -> None:
        self._link, self._assignment, self._settings, self._engine = link, assignment, assignment.settings, engine
        sip, proxy = self._settings.sip, assignment.proxy
        relayed = bool(proxy and proxy.relayed)
        self._codecs = tuple(dict.fromkeys((*sip.codecs, *["PCMU"] * relayed)))  # rtpengine turns others into that
        self._stack = SipStack(
            assignment.lines, self._codecs, link.send if self._settings.service.trace_file and not proxy else None
        )
        open_transports(self._stack, assignment)
        self._stale_ports = StalePorts(sip.listen.host, range(0) if relayed else rtp_ports(assignment))
        self._stack.endpoint.libStart()
        self._door, self._account = Door(assignment), Account(answering_config(assignment), self._on_call)
        registers = self._settings.registration.registrar and assignment.number == 0
        self._registration = Registration(self._stack, assignment, self._on_call) if registers else None
        self._lines: list[Line] = []
        self._ended: list[Leg] = []
        self._stop_at, self._pulsed = math.inf, -math.inf
        self._frames = self._late_frames = 0

    def run(self) -> None:
        while self._lines or self._stop_at == math.inf:
            self._read_orders()
            self._stack.pump(TURN_MILLISECONDS)
            self._engine.poll()
            self._advance_lines()
            while self._stack.endpoint.refusals:
                self._report(self._stack.endpoint.refusals.pop(0))
            if time.monotonic() - self._pulsed > PULSE_SECONDS:
                self._pulse()
        self._stack.pump_until(lambda: False, 0.2)  # for the last BYE and its answer
        self._advance_lines()
        for account in filter(None, (self._registration, self._account)):
            account.shutdown()
        self._stack.close()

    def _advance_lines(self) -> None:
        """Freeing a leg hangs up whichever call has its ID, and a new call can take that in the pump that ended it.
        So an ended leg is freed at once if its ID is unused, and otherwise kept until it is."""
        self._ended += [line.leg for line in self._lines]
        self._lines = [
            line for line in self._lines if (self._goes_on(line, line.call) if line.call else self._answer(line))
        ]
        live = {line.leg.getId(): line.leg for line in self._lines}
        self._ended = [leg for leg in self._ended if live.get(leg.getId(), leg) is not leg]

    def _read_orders(self) -> None:
        now = time.monotonic()
        for order in self._link.messages():
            if isinstance(order, Bar):
                self._door.bar(order, now)
            elif isinstance(order, SoundLost):
                for line in self._lines:
                    line.leg.broken = True
            elif isinstance(order, Directory):
                self._door.allowed = order.allowed
                if self._registration:
                    self._registration.use(order.registrar)
            elif isinstance(order, Reregister) and self._registration:
                self._registration.renew()
            elif isinstance(order, Drain):
                self._stop_at = min(self._stop_at, now + order.seconds)
                if self._registration:
                    self._registration.end()
        if self._link.broken:
            self._stop_at = now

    def _on_call(self, account: Account, incoming: Any) -> None:
        """Runs inside `pump`, and leaves the answer until after it."""
        busy = [line.leg.port for line in self._lines if not line.leg.ended]
        port = next(port for port in self._stack.ports if all(port is not taken for taken in busy))
        leg = Leg(account, port, self._codecs, incoming.callId)
        info, source = leg.getInfo(), incoming.rdata.srcAddress.rpartition(":")[0]
        self._lines.append(
            Line(leg, self._door.visitor(source, info.remoteUri, incoming.rdata.wholeMsg), as_text(info.callIdString))
        )

    def _answer(self, line: Line) -> bool:
        now, leg, visitor = time.monotonic(), line.leg, line.visitor
        if leg.ended:  # cancelled, or refused by pjsua2, which says so
            return False
        objections = {
            "source": not visitor.is_allowed,
            "draining": self._stop_at < math.inf,
            "rate": self._door.is_barred(visitor, now),
        }
        if reason := next((name for name in objections if objections[name]), None) or (
            None if leg.accept() else "media"
        ):
            leg.hang_up(CODES[reason])
            self._link.send(Refusal(reason, visitor.source, visitor.caller, CODES[reason]))
            return False
        started = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        record = CallRecord(uuid.uuid4().hex[:16], started, visitor.caller, line.sip_call_id, codec=leg.codec)
        line.call = Call(record, leg.port.wire, self._engine, self._assignment.prompts, self._settings, now)
        self._link.send(CallUpdate(record, caller_id=visitor.caller_id))
        return True

    def _report(self, refusal: Refusal) -> None:
        """Behind Kamailio a full worker is only passed over, and it is Kamailio that refuses."""
        if not self._assignment.proxy:
            is_allowed = self._door.visitor(refusal.source, "", "").is_allowed
            self._link.send(
                refusal._replace(
                    reason=refusal.reason if is_allowed else "source", caller=as_text(refusal.caller or "")
                )
            )

    def _goes_on(self, line: Line, call: Call) -> bool:
        now, reported, leg = time.monotonic(), call.record, line.leg
        while leg.digits:
            call.press(leg.digits.pop(0), now)
        if leg.codec != call.record.codec:
            call.record = replace(call.record, codec=leg.codec)
        if ended_by := self._reason_to_end(leg, call, now):
            leg.hang_up()
            self._link.send(CallUpdate(call.finish(now, ended_by), tuple(call.hums)))
        elif call.record is not reported:
            self._link.send(CallUpdate(call.record))
        return not ended_by

    def _reason_to_end(self, leg: Leg, call: Call, now: float) -> str | None:
        if leg.ended or leg.broken or now >= self._stop_at:
            return "caller" if leg.ended else "crash" if leg.broken else "shutdown"
        if leg.confirmed and not leg.negotiated:
            logs.warning(
                "no_sound_agreed",
                call_id=call.record.call_id,
                hint="the caller's ACK has no usable answer to our offer",
            )
            return "service"
        try:
            return call.poll(now, leg.confirmed and leg.flowing)
        except Exception:  # whatever it was, it costs this call alone
            logs.error("call_failed", exc_info=True, call_id=call.record.call_id)
            return "crash"

    def _pulse(self) -> None:
        self._pulsed, registration = time.monotonic(), self._registration
        self._stale_ports.release_quiet(self._pulsed)
        if registration:
            registration.keep()
            while registration.failures:
                self._link.send(RegistrationFailed(registration.failures.pop()))
        for line in self._lines:
            if line.call and not line.warned and line.leg.is_dropping():
                line.warned, hint = True, f"{line.leg.codec} was agreed, but the caller may be sending another codec"
                logs.warning("packets_dropped", call_id=line.call.record.call_id, hint=hint)
        frames = sum(port.wire.frames for port in self._stack.ports)
        late = sum(port.wire.late_frames for port in self._stack.ports)
        registered = registration.registered if registration else None
        self._link.send(
            Pulse(self._engine.ready, self._engine.pid, registered, frames - self._frames, late - self._late_frames)
        )
        self._frames, self._late_frames = frames, late
