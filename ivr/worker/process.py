"""A process that answers up to four calls. Its loop never waits for anything but SIP."""

import hmac
import math
import re
import time
import uuid
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from ivr import ServiceError, logs
from ivr.access import caller_id, is_allowed
from ivr.link import Link
from ivr.messages import PASS_HEADER, Assignment, Bar, CallUpdate, CannotStart, Drain, Pulse, Refusal
from ivr.records.call_log import CallRecord
from ivr.sip.accounts import Account, answering_config, open_transports, registering_config, rtp_ports
from ivr.sip.stack import Leg, SipStack
from ivr.worker.call import Call
from ivr.worker.engine_client import EngineClient
from ivr.worker.stale_ports import StalePorts
from midi_library.text import tidy

BUSY_MILLISECONDS, IDLE_MILLISECONDS = 20, 50
PULSE_SECONDS = 0.5
CODES = {"source": 403, "rate": 403, "draining": 503}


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
        self._stack = SipStack(assignment.lines, self._settings.sip.codecs)
        open_transports(self._stack, assignment)
        self._stale_ports = StalePorts(self._settings.sip.listen.host, rtp_ports(assignment))
        self._stack.endpoint.libStart()
        self._account = Account(answering_config(assignment), self._on_call)
        self._registration: Account | None = None
        if self._settings.registration.registrar and assignment.number == 0:
            config = registering_config(assignment)
            config.regConfig.registerOnAdd = False
            self._registration = Account(config, self._on_call)
        self._calls: list[tuple[Leg, Call]] = []
        self._ended: list[Leg] = []
        self._barred: dict[str, float] = {}
        self._stop_at = math.inf
        self._pulsed = self._registered_at = -math.inf
        self._frames = self._late_frames = 0

    def run(self) -> None:
        while self._calls or self._stop_at == math.inf:
            self._read_orders()
            self._stack.pump(BUSY_MILLISECONDS if self._calls else IDLE_MILLISECONDS)
            self._engine.poll()
            self._advance_calls()
            if time.monotonic() - self._pulsed > PULSE_SECONDS:
                self._pulse()
        self._stack.pump_until(lambda: False, 0.2)  # for the last BYE and its answer
        for account in filter(None, (self._registration, self._account)):
            account.shutdown()
        self._stack.close()

    def _advance_calls(self) -> None:
        """Freeing a leg hangs up whichever call has its ID, and a new call can take that in the pump that ended it.
        So an ended leg is freed at once if its ID is unused, and otherwise kept until it is."""
        self._ended += [leg for leg, _ in self._calls]
        self._calls = [(leg, call) for leg, call in self._calls if self._goes_on(leg, call)]
        live = {leg.getId(): leg for leg, _ in self._calls}
        self._ended = [leg for leg in self._ended if live.get(leg.getId(), leg) is not leg]

    def _read_orders(self) -> None:
        now = time.monotonic()
        for order in self._link.messages():
            if isinstance(order, Bar):
                self._barred = {caller: until for caller, until in self._barred.items() if until > now}
                self._barred[order.caller_id] = now + order.seconds
            elif isinstance(order, Drain):
                self._stop_at = min(self._stop_at, now + order.seconds)
                if self._registration and self._registration.registered:
                    self._registration.register(False)
        if self._link.broken:
            self._stop_at = now

    def _on_call(self, account: Account, incoming: Any) -> None:
        """Runs inside `pump`."""
        now, source = time.monotonic(), incoming.rdata.srcAddress.rpartition(":")[0]
        busy = [leg.port for leg, _ in self._calls if not leg.ended]
        port = next(port for port in self._stack.ports if all(port is not taken for taken in busy))
        leg = Leg(account, port, incoming.callId)
        info = leg.getInfo()
        caller = _text(info.remoteUri)
        if reason := self._objection(source, caller, incoming.rdata.wholeMsg, now):
            self._link.send(Refusal(reason, source, caller))
            leg.hang_up(CODES[reason])
            return
        started = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        record = CallRecord(uuid.uuid4().hex[:16], started, caller, _text(info.callIdString))
        self._calls.append((leg, Call(record, port.wire, self._engine, self._assignment.prompts, self._settings, now)))
        self._link.send(CallUpdate(record))
        if failure := leg.accept():
            logs.warning("cannot_answer", call_id=record.call_id, reason=failure)

    def _objection(self, source: str, caller: str, message: str, now: float) -> str | None:
        if proxy := self._assignment.proxy:
            offered = re.findall(rf"^{PASS_HEADER}: *(\w+)\r?$", message, re.M | re.A)
            if not any(hmac.compare_digest(proxy.password, password) for password in offered):
                return "source"
        elif not is_allowed(source, self._settings.access):
            return "source"
        if self._stop_at < math.inf:
            return "draining"
        return "rate" if self._barred.get(caller_id(caller) or "", 0) > now else None

    def _goes_on(self, leg: Leg, call: Call) -> bool:
        now, reported = time.monotonic(), call.record
        while leg.digits:
            call.press(leg.digits.pop(0), now)
        if leg.codec != call.record.codec:
            call.record = replace(call.record, codec=leg.codec)
        if leg.ended:
            ended_by: str | None = "caller"
        elif ended_by := "shutdown" if now >= self._stop_at else call.poll(now, leg.confirmed and leg.flowing):
            leg.hang_up()
        if ended_by:
            self._link.send(CallUpdate(call.finish(now, ended_by), tuple(call.hums)))
        elif call.record is not reported:
            self._link.send(CallUpdate(call.record))
        return not ended_by

    def _pulse(self) -> None:
        self._pulsed, registration = time.monotonic(), self._registration
        self._stale_ports.release_quiet(self._pulsed)
        if registration and not registration.registered and self._stop_at == math.inf:
            self._register(registration)
        frames = sum(port.wire.frames for port in self._stack.ports)
        late = sum(port.wire.late_frames for port in self._stack.ports)
        registered = registration.registered if registration else None
        self._link.send(Pulse(True, self._engine.pid, registered, frames - self._frames, late - self._late_frames))
        self._frames, self._late_frames = frames, late

    def _register(self, account: Account) -> None:
        """pjsua2 gives up after some refusals, a wrong password among them. This never does."""
        if self._pulsed - self._registered_at >= self._settings.registration.retry_seconds:
            self._registered_at = self._pulsed
            account.register()


def _text(value: str) -> str:
    """SIP text may be any bytes."""
    return tidy(value.encode(errors="surrogateescape").decode(errors="replace"))
