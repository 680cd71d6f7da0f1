"""Sends the edge seeded variations of valid requests, on loopback: lines missing, repeated, reordered or long.

Each call is cleaned up with a proper BYE, so that the next variation reaches a worker too. None may abort one.
"""

import random
import re
import socket
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from bench.common import report
from bench.service import ADDRESS, isolate, serving
from ivr.address import Address
from midi_library.catalog import Catalog
from midi_library.intake.demo import demo_sources
from scripts.training.corpus import arguments

PHONES, WAIT_SECONDS = 8, 0.25
SETTINGS = {"sip_edge": "on", "access_calls_per_caller": 0, "access_max_hold_seconds": 2, "access_max_call_seconds": 4}
KEY = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:bkVifleOd06WNQMzew1E8lf7zFbGQMPNRyveFvOh"
AUDIO = [
    [
        "m=audio 9 RTP/AVP 0 8 101",
        "a=rtpmap:0 PCMU/8000",
        "a=rtpmap:101 telephone-event/8000",
        "a=fmtp:101 0-16",
        "a=ptime:20",
    ],
    [
        "m=audio 9 RTP/AVP 111 110",
        "a=rtpmap:111 opus/48000/2",
        "a=fmtp:111 useinbandfec=1",
        "a=rtpmap:110 telephone-event/48000",
    ],
    ["m=audio 9 RTP/AVP 18 9 3", "c=IN IP4 127.0.0.1", "a=fmtp:18 annexb=no", "a=rtcp:10", "a=sendonly"],
    ["m=audio 9 RTP/SAVP 8", KEY, "a=rtcp-mux", "a=ice-ufrag:abcd", "a=candidate:1 1 UDP 1 127.0.0.1 9 typ host"],
]
OTHER_MEDIA = [
    [],
    [],
    ["m=video 9 RTP/AVP 96", "a=rtpmap:96 H264/90000"],
    ["m=image 9 udptl t38"],
    ["m=audio 0 RTP/AVP 0"],
]
EXTRA_HEADERS = [
    "Supported: timer, replaces, 100rel", "Session-Expires: 90;refresher=uas", "Min-SE: 90", "Allow: INVITE, UPDATE",
    'P-Asserted-Identity: "Ann" <tel:+15550100>', "Record-Route: <sip:127.0.0.1:9;lr>", "Require: timer", "Expires: 30",
    "Via: SIP/2.0/TCP far.example;branch=z9hG4bKfar", "Identity: a.b.c;info=<https://example.com/a.pem>", "Privacy: id",
]  # fmt: skip


def varied(lines: list[str], rng: random.Random) -> list[str]:
    lines = list(lines)
    for _ in range(rng.choice((1, 1, 2, 4)) if lines else 0):
        n, size = rng.randrange(len(lines)), rng.choice((40, 130, 260, 600, 1500, 3700, 7000))
        match rng.randrange(7):
            case 0 if len(lines) > 1:
                del lines[n]
            case 1:
                lines[n:n] = [lines[n]] * min(rng.choice((1, 2, 17, 70)), 8000 // (len(lines[n]) + 1) + 1)
            case 2:
                lines.insert(rng.randrange(len(lines)), lines.pop(n))
            case 3:
                lines[n] += rng.choice((";x=", " ", ", ", ";")) + "a" * size
            case 4:
                lines[n] += "".join(rng.choice((f";p{k}={k}", f" {k}")) for k in range(size // 6))
            case _:
                words = list(re.finditer(r"\w+", lines[n]))
                if word := rng.choice(words[1:] or [None]):
                    other = rng.choice(("", word[0] * (size // len(word[0]) + 1), "0", "9" * 12))
                    lines[n] = lines[n][: word.start()] + other + lines[n][word.end() :]
    return lines


class Mangler:
    def __init__(self, target: Address, seed: int) -> None:
        self._target, self._rng, self._seed, self._sent = target, random.Random(seed), seed, 0
        self.replies = Counter[str]()

    def run(self, count: int) -> Counter[str]:
        with socket.socket(type=socket.SOCK_DGRAM) as self._link:
            self._link.connect(self._target)
            self._link.settimeout(WAIT_SECONDS)
            while self.replies.total() < count:
                self._call()
        return self.replies

    def _call(self) -> None:
        rng, self._sequence = self._rng, 0
        self._call_id, self._to, self._uri = (
            f"{self._seed}-{self._sent}",
            "<sip:hum@127.0.0.1>",
            f"sip:hum@{self._target}",
        )
        for step in range(rng.randrange(1, 6)):
            method = rng.choice(("INVITE", "INVITE", "UPDATE", "INFO", "OPTIONS", "BYE")) if step else "INVITE"
            is_late = method == "INVITE" and rng.random() < 0.2
            body = (
                ["Signal=5", "Duration=100"]
                if method == "INFO"
                else self._description() * (method != "BYE" and not is_late)
            )
            reply = self._send(method, body, mangle=bool(step) or rng.random() < 0.7)
            if method == "INVITE" and reply.startswith("SIP/2.0 200"):
                if not step and (found := re.search(r"(?ms)^To: [^\r]*(;tag=[^;\r]+)\r.*^Contact: <(.*?)>", reply)):
                    self._to, self._uri = self._to + found[1], found[2]
                self._send("ACK", self._description() * is_late, mangle=is_late)
            elif not step:
                return
        self._send("BYE", [], mangle=False)

    def _description(self) -> list[str]:
        streams = self._rng.sample([self._rng.choice(AUDIO), self._rng.choice(OTHER_MEDIA)], 2)
        return [
            "v=0",
            f"o=- 1 {self._sent} IN IP4 127.0.0.1",
            "s=-",
            "c=IN IP4 127.0.0.1",
            "t=0 0",
            *streams[0],
            *streams[1],
        ]

    def _send(self, method: str, body: list[str], mangle: bool) -> str:
        rng, own = self._rng, Address(*self._link.getsockname())
        self._sent, self._sequence = self._sent + 1, self._sequence + (method != "ACK")
        branch = f"z9hG4bK{self._seed}x{self._sent}x"
        headers = [
            f"Via: SIP/2.0/UDP {own};branch={branch};rport", "Max-Forwards: 70",
            'From: "Ann" <sip:ann@127.0.0.1>;tag=ann', f"To: {self._to}", f"Call-ID: {self._call_id}",
            f"CSeq: {self._sequence} {method}", f"Contact: <sip:ann@{own}>",
            *rng.sample(EXTRA_HEADERS, rng.randrange(4)),
            *[f"Content-Type: application/{'dtmf-relay' if method == 'INFO' else 'sdp'}"] * bool(body),
        ]  # fmt: skip
        if mangle:
            headers, body = (
                (headers, varied(body, rng)) if body and rng.random() < 0.5 else (varied(headers, rng), body)
            )
        text = "".join(f"{line}\r\n" for line in body)
        message = "\r\n".join([f"{method} {self._uri} SIP/2.0", *headers, f"Content-Length: {len(text)}", "", text])
        self._link.send(message.encode()[:60_000])
        reply = "" if method == "ACK" else self._reply_to(branch)
        if mangle:
            self.replies[reply[8:11] or "none"] += 1
        return reply

    def _reply_to(self, branch: str) -> str:
        with suppress(OSError):
            while not (
                branch in (reply := self._link.recv(1 << 16).decode(errors="replace")) and reply[8:9] in "23456"
            ):
                pass
            return reply
        return ""


def mangle(target: Address, count: int) -> Counter[str]:
    """How many variations got each status code."""
    with ThreadPoolExecutor(PHONES) as pool:
        return sum(pool.map(lambda seed: Mangler(target, seed).run(-(-count // PHONES)), range(PHONES)), Counter())


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    args = parser.parse_args()
    isolate("bench.mangling")
    catalog = Catalog(args.work / "catalog-demo")
    list(catalog.add(demo_sources()))
    with serving(catalog.folder, 16, **SETTINGS) as service:
        replies = mangle(ADDRESS, args.count)
        replaced = {name: service.log.count(f"event={name}_replaced") for name in ("worker", "kamailio", "rtpengine")}
        report(
            "variations",
            sent=replies.total(),
            replies=dict(replies.most_common()),
            calls=len(service.records()),
            **replaced,
        )


if __name__ == "__main__":
    main()
