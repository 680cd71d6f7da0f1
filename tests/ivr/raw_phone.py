"""A SIP phone written from the RFCs, over UDP and G.711, which can behave as oddly as real trunks do."""

import io
import itertools
import re
import secrets
import socket
import struct
import threading
import time
from collections import deque
from queue import Empty, Queue

import numpy as np
import soundfile

from dsp import RATE
from ivr.address import Address

ULAW = {"samplerate": RATE, "subtype": "ULAW", "format": "RAW"}
ULAW_SILENCE = b"\xff"
PLAIN_AUDIO = "m=audio {port} RTP/AVP 0"


def header(message, name):
    return next(iter(headers(message, name)), "")


def headers(message, name):
    return re.findall(rf"^{name}: *(.*?)\r$", message, re.M | re.I)


class RawPhone:
    def __init__(
        self, target, caller="raw", packet_ms=20, suppress_silence=False, host="127.0.0.1", sdp_host=None, space=None
    ):
        self._target, self._packet_ms, self._suppress = target, packet_ms, suppress_silence
        self._sdp_host, family = sdp_host or host, Address(host, 0).family
        self._sip, self._rtp = ((space.socket if space else socket.socket)(family, socket.SOCK_DGRAM) for _ in range(2))
        for own in self._sip, self._rtp:
            own.bind((host, 0))
            own.settimeout(0.1)
            own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)  # no sound is lost if this process stalls
        self._own = Address(*self._sip.getsockname()[:2])
        self._from = f"{caller if '<' in caller else f'<sip:{caller}@phone.invalid>'};tag={secrets.token_hex(4)}"
        self._uri = f"sip:hum@{Address(*target)}"
        self._to, self._call_id, self._routes, self._sequence = f"<{self._uri}>", secrets.token_hex(8), [], 0
        self._replies, self._to_send, self._received = Queue(), deque(), bytearray()
        self.far_rtp, self._open, self._sending = None, True, True
        self.answer, self.requests, self.ended, self.arrivals = "", [], threading.Event(), []
        self.payload_types, self._number, self._stamp = set(), itertools.count(1), 0
        self._threads = [
            threading.Thread(target=loop, daemon=True) for loop in (self._read_sip, self._read_rtp, self._send_rtp)
        ]
        for thread in self._threads:
            thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._open and self.far_rtp and not self.ended.is_set():
            self.request("BYE", wait=1)
        self.vanish()

    def vanish(self):
        self._open = False
        for thread in self._threads:
            thread.join()
        self._sip.close()
        self._rtp.close()

    @property
    def heard(self):
        data = bytes(self._received)
        return soundfile.read(io.BytesIO(data), channels=1, dtype="float32", **ULAW)[0] if data else np.zeros(0)

    @property
    def seconds(self):
        return len(self._received) / RATE

    def invite(self, direction="sendrecv", late_offer=False, extra="", acknowledge=True, media=PLAIN_AUDIO):
        """Also a re-INVITE. Returns the final status code."""
        address = f"IN IP{6 if ':' in self._sdp_host else 4} {self._sdp_host}"
        media = media.format(port=self._rtp.getsockname()[1]).replace("\n", "\r\n")
        sdp = self._sdp = (
            f"v=0\r\no=- 1 {self._sequence + 1} {address}\r\ns=-\r\nc={address}\r\nt=0 0\r\n"
            f"{media}\r\na=ptime:{self._packet_ms}\r\na={direction}\r\n"
        )
        code = self.request("INVITE", "" if late_offer else sdp, extra)
        if code != 200:
            self._send("ACK", branch=self._branch, to=header(self.answer, "To") or self._to)
            return code
        if "tag=" not in self._to:
            self._to = header(self.answer, "To")
            self._routes = [route for line in headers(self.answer, "Record-Route") for route in line.split(",")][::-1]
        self._uri = re.search("<(.*)>", header(self.answer, "Contact"))[1]
        self.far_rtp = self._target[0], int(re.search(r"m=audio ([1-9]\d*)", self.answer)[1])
        self.description = self.answer.partition("\r\n\r\n")[2]
        self._sending = direction == "sendrecv"
        if acknowledge:
            self._send("ACK", sdp if late_offer else "")
        return code

    def request(self, method, body="", extra="", kind="application/sdp", wait=8, uri=None):
        self._sequence += 1
        self._branch = self._send(method, body, extra, kind, uri=uri)
        deadline = time.monotonic() + wait
        while time.monotonic() < deadline:
            try:
                reply = self._replies.get(timeout=0.1)
            except Empty:
                continue
            if header(reply, "CSeq") == f"{self._sequence} {method}" and int(reply[8:11]) >= 200:
                self.answer = reply
                return int(reply[8:11])
        return None

    def press(self, key):
        assert self.request("INFO", f"Signal={key}\r\nDuration=100\r\n", kind="application/dtmf-relay") == 200

    def press_as_event(self, digit, payload_type):
        """RFC 4733: two packets while the key is down, and three that say it is up."""
        stamp = self._stamp
        for n in range(5):
            head = struct.pack(">BBHII", 0x80, 0x80 * (n == 0) | payload_type, next(self._number), stamp, 7)
            self._rtp.sendto(head + struct.pack(">BBH", digit, 0x80 * (n >= 2) | 10, 160 * min(n + 1, 3)), self.far_rtp)
            time.sleep(0.02)

    def say(self, samples):
        """Encoded here, since the sending thread must keep time on a busy machine."""
        size = RATE * self._packet_ms // 1000
        packets = np.pad(samples, (0, -len(samples) % size)).reshape(-1, size)
        soundfile.write(encoded := io.BytesIO(), packets.ravel(), **ULAW)
        encoded.seek(0)
        self._to_send += [(encoded.read(size), np.abs(packet).max() < 0.01) for packet in packets]

    def _send(self, method, body="", extra="", kind="application/sdp", branch=None, to=None, uri=None):
        branch = branch or f"z9hG4bK{secrets.token_hex(6)}"
        lines = [
            f"{method} {uri or self._uri} SIP/2.0",
            f"Via: SIP/2.0/UDP {self._own};branch={branch};rport",
            "Max-Forwards: 70",
            *(f"Route: {route}" for route in self._routes),
            f"From: {self._from}",
            f"To: {to or self._to}",
            f"Call-ID: {self._call_id}",
            f"CSeq: {self._sequence} {method}",
            f"Contact: <sip:raw@{self._own}>",
            *extra.splitlines(),
            *[f"Content-Type: {kind}"] * bool(body),
            f"Content-Length: {len(body)}",
            "",
            body,
        ]
        self._sip.sendto("\r\n".join(lines).encode(errors="surrogateescape"), self._target)
        return branch

    def _datagrams(self, own):
        while self._open:
            try:
                yield own.recvfrom(65536)
            except TimeoutError:
                continue

    def _read_sip(self):
        for data, source in self._datagrams(self._sip):
            message = data.decode(errors="surrogateescape")
            if message.startswith("SIP/2.0"):
                self._replies.put(message)
                continue
            self.requests.append(message.split()[0])
            echoed = [
                f"{name}: {value}"
                for name in ("Via", "From", "To", "Call-ID", "CSeq")
                for value in headers(message, name)
            ]
            body = self._sdp if "m=audio" in message and self.requests[-1] != "ACK" else ""
            echoed += [f"Contact: <sip:raw@{self._own}>", "Content-Type: application/sdp"] * bool(body)
            if self.requests[-1] == "ACK":
                continue
            reply = "\r\n".join(["SIP/2.0 200 OK", *echoed, f"Content-Length: {len(body)}", "", body])
            self._sip.sendto(reply.encode(errors="surrogateescape"), source)
            if self.requests[-1] == "BYE":
                self.ended.set()

    def _read_rtp(self):
        for packet, _ in self._datagrams(self._rtp):
            self.payload_types.add(packet[1] & 0x7F)
            if len(packet) > 12 and packet[1] & 0x7F == 0:
                self._received += packet[12:]
                self.arrivals.append(time.monotonic())

    def _send_rtp(self):
        size, due, silent = RATE * self._packet_ms // 1000, time.monotonic(), True
        while self._open:
            due, self._stamp = due + size / RATE, self._stamp + size
            time.sleep(max(0, due - time.monotonic()))
            if not (self.far_rtp and self._sending):
                continue
            payload, quiet = self._to_send.popleft() if self._to_send else (ULAW_SILENCE * size, True)
            was_silent, silent = silent, self._suppress and quiet
            if not silent:
                head = struct.pack(">BBHII", 0x80, 0x80 * was_silent, next(self._number), self._stamp, 7)
                self._rtp.sendto(head + payload, self.far_rtp)
