"""Starting, feeding and stopping pjsua2, for the service and the softphone alike.

pjsua2 aborts the process if any thread but its owner touches it, even to collect garbage, or if a call outlives it.
So the owner collects all garbage itself, and audio ports are made once and never destroyed while it runs.
"""

import ctypes
import gc
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dsp import RATE
from ivr.audio import FRAME_BYTES, FRAME_SECONDS, Wire
from ivr.sip.binding import pj

TRANSPORTS = {"udp": pj.PJSIP_TRANSPORT_UDP, "tcp": pj.PJSIP_TRANSPORT_TCP, "tls": pj.PJSIP_TRANSPORT_TLS}
SRTP = {"off": pj.PJMEDIA_SRTP_DISABLED, "optional": pj.PJMEDIA_SRTP_OPTIONAL, "required": pj.PJMEDIA_SRTP_MANDATORY}
COLLECT_EVERY_SECONDS = 5.0
LONGEST_TICK_SECONDS = 1.0


class SipStack:
    def __init__(self, lines: int, codecs: Sequence[str]) -> None:
        gc.disable()
        self.endpoint = pj.Endpoint()
        with _standard_output_muted():  # it logs there before it can be told not to
            self.endpoint.libCreate()
        config = pj.EpConfig()
        config.uaConfig.threadCnt, config.uaConfig.mainThreadOnly = 0, True
        config.uaConfig.maxCalls, config.uaConfig.userAgent = lines, "Humline"
        config.logConfig.level = config.logConfig.consoleLevel = 0  # its traces would show credentials and SRTP keys
        media = config.medConfig
        media.clockRate = media.sndClockRate = RATE
        media.ecTailLen, media.noVad, media.sndAutoCloseTime = 0, True, -1
        self.endpoint.libInit(config)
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
        self.wire = Wire()
        shape = pj.MediaFormatAudio()
        shape.type, shape.clockRate, shape.channelCount = pj.PJMEDIA_TYPE_AUDIO, RATE, 1
        shape.bitsPerSample, shape.frameTimeUsec = 16, int(FRAME_SECONDS * 1e6)
        self.createPort(name, shape)

    def onFrameReceived(self, frame: Any) -> None:
        self.wire.receive(_bytes_of(frame.buf) if frame.type == pj.PJMEDIA_FRAME_TYPE_AUDIO else b"")

    def onFrameRequested(self, frame: Any) -> None:
        frame.type = pj.PJMEDIA_FRAME_TYPE_AUDIO
        frame.buf = pj.ByteVector(self.wire.next_frame())
        frame.size = FRAME_BYTES


class Leg(pj.Call):
    """A SIP call whose sound is joined to a port. Callbacks only note what happened; the main loop acts on it."""

    def __init__(self, account: Any, port: AudioPort, call_id: int = pj.PJSUA_INVALID_ID) -> None:
        super().__init__(account, call_id)
        self.port = port
        self.confirmed = self.flowing = self.ended = False
        self.codec: str | None = None
        self.status = (0, "")
        self.digits: list[str] = []
        self.slots: dict[int, int] = {}  # each stream's place in the mixer
        port.wire.reset()

    def accept(self) -> str | None:
        """Answer it. Returns why that failed, if it did; the call is then refused."""
        reply = pj.CallOpParam(True)
        reply.statusCode, reply.opt.videoCount = pj.PJSIP_SC_OK, 0
        try:
            self.answer(reply)
        except pj.Error as error:
            self.hang_up(pj.PJSIP_SC_NOT_ACCEPTABLE_HERE)
            return str(error.reason)
        return None

    def hang_up(self, code: int = 0) -> None:
        reply = pj.CallOpParam()
        reply.statusCode = code
        try:
            self.hangup(reply)
        except pj.Error:  # it has just ended by itself
            self.ended = True

    def onCallState(self, _: Any) -> None:
        info = self.getInfo()
        self.confirmed |= info.state == pj.PJSIP_INV_STATE_CONFIRMED
        self.ended |= info.state == pj.PJSIP_INV_STATE_DISCONNECTED
        self.status = info.lastStatusCode, info.lastReason

    def onCallMediaState(self, _: Any) -> None:
        """Hold and every re-INVITE make a new stream, which must be joined up again."""
        self.flowing, info = False, self.getInfo()
        self.slots = {media.index: media.audioConfSlot for media in info.media}
        for media in info.media:
            if media.type == pj.PJMEDIA_TYPE_AUDIO and media.status == pj.PJSUA_CALL_MEDIA_ACTIVE:
                stream = self.getAudioMedia(media.index)
                stream.startTransmit(self.port)
                self.port.startTransmit(stream)
                self.flowing, self.codec = True, self.getStreamInfo(media.index).codecName
                break

    def onStreamDestroyed(self, event: Any) -> None:
        """The mixer only drops a stream at its next tick. Closing the socket before that aborts the process if the
        mixer is just sending on it (pjproject's pull request 5016), so wait here."""
        slot, deadline = self.slots.pop(event.streamIdx, None), time.monotonic() + LONGEST_TICK_SECONDS
        while slot in mixer_slots() and time.monotonic() < deadline:
            time.sleep(0.002)

    def onDtmfDigit(self, event: Any) -> None:
        self.digits.append(event.digit)

    def onCallTransferRequest(self, request: Any) -> None:
        request.statusCode = pj.PJSIP_SC_DECLINE  # a REFER would have us dial out

    def onCallReplaceRequest(self, request: Any) -> None:
        request.statusCode = pj.PJSIP_SC_DECLINE


def mixer_slots() -> list[int]:
    return [port.getPortId() for port in pj.Endpoint.instance().mediaEnumPorts2()]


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


def _bytes_by_pointer(vector: Any) -> bytes:
    """A C++ vector begins with the addresses of its first byte and of the one after its last."""
    first, last = (ctypes.c_size_t * 2).from_address(int(vector.this))
    return ctypes.string_at(first, last - first)


def _is_laid_out_as_expected() -> bool:
    vector = pj.ByteVector(bytes(range(100)))
    first, last = (ctypes.c_size_t * 2).from_address(int(vector.this))
    return bool(last - first == 100) and _bytes_by_pointer(vector) == bytes(range(100))


# `bytes(vector)` goes through Python for each byte, which costs more than all the rest of a call.
_bytes_of: Callable[[Any], bytes] = _bytes_by_pointer if _is_laid_out_as_expected() else bytes
