"""One SIP call inside pjsua2, with its sound joined to a port."""

import re
import time
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

from ivr import logs
from ivr.sdp import EVENTS, read_media
from ivr.sip.binding import pj
from ivr.sip.stack import AudioPort

LONGEST_TICK_SECONDS = 1.0
LEAST_PACKETS, MOST_EMPTY_FRAMES, ASKINGS_IN_VAIN = 8, 22, 4
USUAL_EVENT_TYPE = "101"  # some trunks send keys on this payload type, whatever they were offered
Callback = Callable[["Leg", Any], None]


def _guarded(callback: Callback) -> Callback:
    """pjsua2 would swallow an exception, and leave the caller in dead air."""

    @wraps(callback)
    def guarded(leg: "Leg", event: Any) -> None:
        try:
            callback(leg, event)
        except Exception as error:
            logs.error(
                "callback_failed", exc_info=True, callback=callback.__name__, reason=getattr(error, "reason", None)
            )
            leg.broken = True

    return guarded


class Leg(pj.Call):
    """Callbacks only note what happened, for the main loop: pjsua2 aborts if a late offer is refused in one."""

    def __init__(
        self, account: Any, port: AudioPort, codecs: Sequence[str], call_id: int = pj.PJSUA_INVALID_ID
    ) -> None:
        super().__init__(account, call_id)
        self.port, self._codecs = port, codecs
        self.confirmed = self.negotiated = self.flowing = self.ended = self.broken = False
        self.codec: str | None = None
        self.status = (0, "")
        self.digits: list[str] = []
        self.slots: dict[int, int] = {}  # each stream's place in the mixer
        self._stream, self._counts, self._askings_in_vain = 0, (0, 0), 0
        port.wire.reset()

    def accept(self) -> bool:
        """Answer it. If its sound cannot be agreed on, it is refused instead."""
        reply = pj.CallOpParam()
        reply.statusCode = pj.PJSIP_SC_OK
        try:
            self.answer(reply)
        except pj.Error:
            self.hang_up(pj.PJSIP_SC_NOT_ACCEPTABLE_HERE)
            return False
        return not self.ended

    def hang_up(self, code: int = 0) -> None:
        if not self.ended:  # or its ID may be another call's by now
            reply = pj.CallOpParam()
            reply.statusCode = code
            try:
                self.hangup(reply)
            except pj.Error:  # it has just ended by itself
                self.ended = True

    def is_dropping(self) -> bool:
        """Whether packets have kept coming, and no sound out of them, over the last few askings. Ask twice a second."""
        try:
            counts = self.getStreamStat(self._stream) if self.flowing else None
        except pj.Error:
            return False
        before, self._counts = self._counts, (counts.rtcp.rxStat.pkt, counts.jbuf.empty) if counts else (0, 0)
        in_vain = self._counts[0] - before[0] >= LEAST_PACKETS and self._counts[1] - before[1] >= MOST_EMPTY_FRAMES
        self._askings_in_vain = self._askings_in_vain + 1 if in_vain else 0
        return self._askings_in_vain >= ASKINGS_IN_VAIN

    @_guarded
    def onCallState(self, _: Any) -> None:
        info = self.getInfo()
        self.confirmed |= info.state == pj.PJSIP_INV_STATE_CONFIRMED
        self.ended |= info.state == pj.PJSIP_INV_STATE_DISCONNECTED
        self.status = info.lastStatusCode, info.lastReason

    @_guarded
    def onCallSdpCreated(self, event: Any) -> None:
        own, theirs = event.sdp.wholeSdp, event.remSdp.wholeSdp
        event.sdp.wholeSdp = _as_answer(own, theirs, self._codecs) if theirs else _as_offer(own)

    @_guarded
    def onCallMediaState(self, _: Any) -> None:
        """Hold and every re-INVITE make a new stream, which must be joined up again."""
        self.flowing, info = False, self.getInfo()  # its parts die with it
        self.slots = {media.index: media.audioConfSlot for media in info.media if media.type == pj.PJMEDIA_TYPE_AUDIO}
        self.negotiated = True
        for place, media in enumerate(info.media):  # kinds that pjsua2 does not know are missing from this list
            if media.type == pj.PJMEDIA_TYPE_AUDIO and media.status == pj.PJSUA_CALL_MEDIA_ACTIVE:
                stream = self.getAudioMedia(place)
                stream.startTransmit(self.port)
                self.port.startTransmit(stream)
                self.flowing, self.codec, self._stream = True, self.getStreamInfo(media.index).codecName, media.index
                break

    @_guarded
    def onStreamDestroyed(self, event: Any) -> None:
        """The mixer only drops a stream at its next tick. Closing the socket before that aborts the process if the
        mixer is just sending on it (pjproject's pull request 5016), so wait here."""
        slot, deadline = self.slots.pop(event.streamIdx, None), time.monotonic() + LONGEST_TICK_SECONDS
        while slot in mixer_slots() and time.monotonic() < deadline:
            time.sleep(0.002)

    @_guarded
    def onDtmfDigit(self, event: Any) -> None:
        self.digits.append(event.digit)

    def onCallTransferRequest(self, request: Any) -> None:
        request.statusCode = pj.PJSIP_SC_DECLINE  # a REFER would have us dial out

    def onCallReplaceRequest(self, request: Any) -> None:
        request.statusCode = pj.PJSIP_SC_DECLINE


def mixer_slots() -> list[int]:
    return [port.getPortId() for port in pj.Endpoint.instance().mediaEnumPorts2()]


def _as_answer(own: str, theirs: str, codecs: Sequence[str]) -> str:
    """pjsua2 would take the caller's favourite codec, so it is left only the operator's."""
    head, *sections = re.split(r"(?m)^(?=m=)", own)
    for n, (ours, offered) in enumerate(zip(read_media(own) or [], read_media(theirs) or [], strict=False)):
        shared = [name for name in codecs if offered.best_codec([name])]
        if ours.port and (best := ours.best_codec(shared)):
            kept = [str(each.number) for each in ours.formats if each == best or each.name == EVENTS]
            sections[n] = _with_formats(sections[n], kept)
    return "".join([head, *sections])


def _as_offer(own: str) -> str:
    """With no keys for SRTP under RTP/AVP, which strict peers refuse, and with key presses on the usual type."""
    head, *sections = re.split(r"(?m)^(?=m=)", own)
    for n, ours in enumerate(read_media(own) or []):
        if ours.port and ours.profile == "RTP/AVP":
            sections[n] = re.sub(r"(?m)^a=crypto:.*\n", "", sections[n])
        events = [each for each in ours.formats if (each.name, each.rate) == (EVENTS, 8000)]
        if ours.port and events and USUAL_EVENT_TYPE not in (str(each.number) for each in ours.formats):
            sections[n] = re.sub(
                rf"(?m)^(a=rtpmap:|a=fmtp:){events[0].number} ", rf"\g<1>{USUAL_EVENT_TYPE} ", sections[n]
            )
            codecs = [str(each.number) for each in ours.formats if each.name != EVENTS]
            sections[n] = _with_formats(sections[n], [*codecs, USUAL_EVENT_TYPE])
    return "".join([head, *sections])


def _with_formats(section: str, numbers: list[str]) -> str:
    section = re.sub(r"^(m=\S+ \S+ \S+) [^\r]*", rf"\1 {' '.join(numbers)}", section)
    return re.sub(rf"(?m)^a=(rtpmap|fmtp):(?!({'|'.join(numbers)}) ).*\n", "", section)
