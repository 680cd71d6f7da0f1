"""Rewrites each description of sound at the edge. Kamailio takes it for rtpengine, and it drives the real one."""

import socket
import threading
import time
from collections.abc import Container
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

import bencodepy

from ivr import ServiceError, logs
from ivr.address import LOOPBACK, Address
from ivr.edge.rtpengine import BENCODE, Rtpengine
from ivr.edge.session import NoAgreementError, Session
from ivr.sdp import read_media
from ivr.settings import Sip

UNCLAIMED_SECONDS = 20.0  # a session that no worker has reported by then belongs to no call


class Broker:
    def __init__(self, sip: Sip, relay: Rtpengine | None) -> None:
        self._sip, self._relay = sip, relay
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self._socket.settimeout(0.02)
        self.address = Address(*self._socket.getsockname())
        self._sessions: dict[str, Session] = {}  # by SIP call ID
        self._unclaimed: dict[str, float] = {}
        self.live: Container[str] = ()  # the calls that workers have answered; the supervisor keeps this true
        self.ended: SimpleQueue[str] = SimpleQueue()  # and puts each here when it is over
        self._closed = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def codec_of(self, call_id: str) -> str | None:
        session = self._sessions.get(call_id)
        return session.codec if session else None

    def close(self) -> None:
        self._closed = True
        self._thread.join()
        self._socket.close()

    def _serve(self) -> None:
        while not self._closed:
            self._sweep()
            with suppress(OSError, bencodepy.BencodeDecodeError):
                datagram, source = self._socket.recvfrom(1 << 16)
                cookie, _, message = datagram.partition(b" ")
                self._socket.sendto(cookie + b" " + bencodepy.encode(self._reply(BENCODE.decode(message))), source)

    def _sweep(self) -> None:
        while not self.ended.empty():
            if (call_id := self.ended.get()) not in self.live:
                self._end(call_id)
        for call_id, since in list(self._unclaimed.items()):
            if call_id in self.live:
                del self._unclaimed[call_id]
            elif since < time.monotonic() - UNCLAIMED_SECONDS:
                self._end(call_id)

    def _reply(self, request: dict[str, Any]) -> dict[str, str]:
        """In place of a description Kamailio may get "none", or a status code with its cause."""
        try:
            if request["command"] == "delete" and request["call-id"] in self._unclaimed:
                self._end(request["call-id"])
            if request["command"] != "offer":
                return {"result": "pong" if request["command"] == "ping" else "ok"}
            text = self._rewrite(request)
        except NoAgreementError as cause:
            text = f"488 {cause}"
        except Exception:  # it costs this call alone
            logs.error("sound_not_arranged", exc_info=True)
            text = "503 unavailable"
        return {"result": "ok", "sdp": text}

    def _rewrite(self, request: dict[str, Any]) -> str:
        call_id, flags, tags = request["call-id"], request["flags"], (request.get("from-tag"), request.get("to-tag"))
        if (streams := read_media(request["sdp"])) is None:
            return "none"
        session, is_offer = self._sessions.get(call_id), "role-answer" not in flags
        if not session and ("role-first" in flags or "from-worker" in flags and is_offer):
            session = self._sessions[call_id] = Session(self._sip, self._relay, {tag for tag in tags if tag})
            self._unclaimed[call_id] = time.monotonic()
        elif not session or session.tags.isdisjoint(tags):
            return "481 request"
        elif "role-first" in flags and call_id not in self._unclaimed:
            return "400 request"  # a second call under the ID of one in progress
        if "from-worker" in flags:
            return session.from_worker(streams, is_offer)
        try:
            return session.from_caller(streams, is_offer, request["received-from"][1])
        except Exception:
            if "role-first" in flags:
                self._end(call_id)
            raise

    def _end(self, call_id: str) -> None:
        self._unclaimed.pop(call_id, None)
        if session := self._sessions.pop(call_id, None):
            with suppress(ServiceError):  # it never got as far as rtpengine, or that has been replaced
                session.end()
