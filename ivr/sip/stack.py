"""Starting, feeding and stopping pjsua2, for the service and the softphone alike.

pjsua2 aborts the process if any thread but its owner touches it, even to collect garbage, or if a call outlives it.
So the owner collects all garbage itself, and audio ports are made once and never destroyed while it runs.
"""

import ctypes
import gc
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dsp import RATE
from ivr.audio import FRAME_BYTES, FRAME_SECONDS, Wire
from ivr.messages import Refusal, Traced
from ivr.sip.binding import pj
from ivr.sip.crossing import Vector, bytes_of, keep_thread_state
from ivr.sip.resolver import Resolver

TRANSPORTS = {"udp": pj.PJSIP_TRANSPORT_UDP, "tcp": pj.PJSIP_TRANSPORT_TCP, "tls": pj.PJSIP_TRANSPORT_TLS}
SRTP = {"off": pj.PJMEDIA_SRTP_DISABLED, "optional": pj.PJMEDIA_SRTP_OPTIONAL, "required": pj.PJMEDIA_SRTP_MANDATORY}
COLLECT_EVERY_SECONDS = 5.0
MESSAGE_LEVEL = 4  # of pjsua2's log, at which it holds each SIP message


class Endpoint(pj.Endpoint):
    def __init__(self) -> None:
        super().__init__()
        self.refusals: list[Refusal] = []  # calls that pjsua2 turned away by itself
        self.on_certificate: Callable[[str, str], bool] = lambda _peer, _pem: True  # whether a TLS link may stay

    def onRejectedIncomingCall(self, call: Any) -> None:
        reason = {486: "busy", 488: "media"}.get(call.statusCode, "request")
        self.refusals.append(
            Refusal(reason, call.rdata.srcAddress.rpartition(":")[0], call.remoteInfo, call.statusCode)
        )

    def onTransportState(self, change: Any) -> None:
        tls = change.tlsInfo
        is_secured = change.state == pj.PJSIP_TP_STATE_CONNECTED and not tls.isEmpty()
        if is_secured and not self.on_certificate(tls.remoteAddr, tls.remoteCertInfo.raw):
            self.transportShutdown(change.hnd)


class _Tracer(pj.LogWriter):
    def __init__(self, trace: Callable[[Traced], None]) -> None:
        super().__init__()
        self._trace = trace

    def write(self, entry: Any) -> None:
        if found := re.search(r"\b([RT])X \d+ bytes [^\n]* (?:from|to) (\S+ \S+):\n(.*)\n--end msg--", entry.msg, re.S):
            self._trace(Traced(f"{'from' if found[1] == 'R' else 'to'} {found[2]}", found[3]))


class SipStack:
    def __init__(self, lines: int, codecs: Sequence[str], trace: Callable[[Traced], None] | None = None) -> None:
        gc.disable()
        self.endpoint = Endpoint()
        with _standard_output_muted():  # it logs there before it can be told not to
            self.endpoint.libCreate()
        config = pj.EpConfig()
        config.uaConfig.threadCnt, config.uaConfig.mainThreadOnly = 0, True
        config.uaConfig.maxCalls, config.uaConfig.userAgent = lines, "Humline"
        config.logConfig.level = config.logConfig.consoleLevel = 0  # it would show credentials and SRTP keys
        if trace:
            config.logConfig.level = config.logConfig.consoleLevel = MESSAGE_LEVEL
            config.logConfig.writer = _Tracer(trace).__disown__()
        media = config.medConfig
        media.clockRate = media.sndClockRate = RATE
        media.ecTailLen, media.noVad, media.sndAutoCloseTime = 0, True, -1
        self.endpoint.libInit(config)
        self.resolver = Resolver()
        self.endpoint.audDevManager().setNullDev()
        for codec in self.endpoint.codecEnum2():
            name, rate, _ = codec.codecId.split("/")
            wanted = name in codecs and (int(rate) == RATE or name == "G722")
            self.endpoint.codecSetPriority(codec.codecId, 200 - codecs.index(name) if wanted else 0)
        self.ports = [AudioPort(f"line-{n}") for n in range(lines)]
        self._collected = time.monotonic()
        gc.freeze()

    def pump(self, milliseconds: int) -> None:
        self.endpoint.libHandleEvents(milliseconds)
        self.resolver.deliver()
        if time.monotonic() - self._collected > COLLECT_EVERY_SECONDS:
            gc.collect()
            self._collected = time.monotonic()

    def pump_until(self, done: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not done() and time.monotonic() < deadline:
            self.pump(10)

    def close(self) -> None:
        """Every call and account must be gone by now."""
        self.endpoint.audDevManager().setNoDev()  # stops the clock, which would call a port that is half destroyed
        self.ports.clear()
        gc.collect()
        self.endpoint.libDestroy(pj.PJSUA_DESTROY_NO_RX_MSG)


class AudioPort(pj.AudioMediaPort):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.wire, self._outgoing = Wire(), Vector(FRAME_BYTES)
        shape = pj.MediaFormatAudio()
        shape.type, shape.clockRate, shape.channelCount = pj.PJMEDIA_TYPE_AUDIO, RATE, 1
        shape.bitsPerSample, shape.frameTimeUsec = 16, int(FRAME_SECONDS * 1e6)
        self.createPort(name, shape)

    def onFrameReceived(self, frame: Any) -> None:
        self.wire.receive(bytes_of(frame.buf) if frame.type == pj.PJMEDIA_FRAME_TYPE_AUDIO else b"")

    def onFrameRequested(self, frame: Any) -> None:
        keep_thread_state()
        frame.type = pj.PJMEDIA_FRAME_TYPE_AUDIO
        frame.buf = self._outgoing.holding(self.wire.next_frame())
        frame.size = FRAME_BYTES


@contextmanager
def _standard_output_muted() -> Iterator[None]:
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)
