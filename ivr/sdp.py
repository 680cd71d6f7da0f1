"""Session descriptions (RFC 8866), as far as one stream of telephone sound needs them.

Reading keeps only what it understands and has checked, so what is written from it is small and plain.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from ipaddress import ip_address
from typing import NamedTuple

EVENTS = "telephone-event"
DIRECTIONS = "sendrecv", "sendonly", "recvonly", "inactive"
MOST_MEDIA, MOST_KEYS = 32, 4
# Each codec by its name in `sip.codecs`: how a description spells it, and its fixed payload type.
ENCODINGS = {"PCMU": "PCMU/8000", "PCMA": "PCMA/8000", "G722": "G722/8000", "GSM": "GSM/8000", "G729": "G729/8000",
             "speex": "speex/8000", "iLBC": "iLBC/8000", "opus": "opus/48000/2"}  # fmt: skip
FIXED_TYPES = {0: "PCMU", 3: "GSM", 8: "PCMA", 9: "G722", 18: "G729"}
_NAMES = {"/".join(encoding.lower().split("/")[:2]): name for name, encoding in ENCODINGS.items()} | {
    "g729a/8000": "G729"
}
_KEY = re.compile(
    r"\d{1,9} (?:AES_CM_128_HMAC_SHA1_(?:80|32) inline:[a-zA-Z\d+/]{40}"
    r"|AES_256_CM_HMAC_SHA1_(?:80|32) inline:[a-zA-Z\d+/]{62}(?:==)?"
    r"|AEAD_AES_128_GCM inline:[a-zA-Z\d+/]{38}(?:==)?|AEAD_AES_256_GCM inline:[a-zA-Z\d+/]{59}=?)"
    r"(?:\|2\^\d\d|\|\d{1,15})?(?:\|\d{1,9}:[1-4])?",
    re.A,
)


class Format(NamedTuple):
    number: int
    name: str  # a key of `ENCODINGS`, or `EVENTS`
    rate: int = 8000
    options: str = ""


@dataclass(frozen=True)
class Media:
    kind: str
    port: int  # 0 if it is declined
    profile: str
    token: str = "0"  # its first format, with which it is declined
    host: str | None = None  # None if that is no IP address
    formats: tuple[Format, ...] = ()
    keys: tuple[str, ...] = ()  # for SRTP
    direction: str = "sendrecv"
    packet_ms: int | None = None

    def best_codec(self, wanted: Sequence[str]) -> Format | None:
        return next((own for name in wanted for own in self.formats if own.name == name), None)

    def with_only(self, codec: Format) -> "Media":
        """That codec, and the keys' events: at its own rate if they are offered so."""
        events = sorted((own for own in self.formats if own.name == EVENTS), key=lambda own: own.rate != codec.rate)
        return replace(self, formats=(codec, *events[:1]))


def read_media(body: str) -> list[Media] | None:
    """None if there is no description in the body, which may have other parts too."""
    found = re.search(r"^v=0\s.*?(?=^--|\Z)", body, re.M | re.S)
    if not found:
        return None
    session, *sections = re.split(r"^m=", found[0].replace("\r", ""), maxsplit=MOST_MEDIA, flags=re.M)
    return [_media(section, session) for section in sections]


def write_session(host: str, identity: int, version: int, media: Sequence[Media]) -> str:
    address = f"IN IP{ip_address(host).version} {host}"
    lines = ["v=0", f"o=humline {identity} {version} {address}", "s=Humline", f"c={address}", "t=0 0"]
    for own in media:
        numbers = " ".join(str(each.number) for each in own.formats) if own.port else own.token
        lines.append(f"m={own.kind} {own.port} {own.profile} {numbers}")
        if own.port:
            for each in own.formats:
                lines.append(f"a=rtpmap:{each.number} {ENCODINGS.get(each.name, f'{EVENTS}/{each.rate}')}")
                lines += [f"a=fmtp:{each.number} {each.options}"] * bool(each.options)
            lines += [*(f"a=crypto:{key}" for key in own.keys), *[f"a=ptime:{own.packet_ms}"] * bool(own.packet_ms)]
            lines.append(f"a={own.direction}")
    return "\r\n".join([*lines, ""])


def _media(section: str, session: str) -> Media:
    heading = re.match(r"([\w-]{1,20}) +(\d{1,5})\S* +([\w/.-]{1,40}) +([\w*.-]{1,30})(.*)", section, re.A)
    if not heading:
        return Media("audio", 0, "RTP/AVP")

    def first(pattern: str) -> str:
        found = re.search(pattern, section, re.M | re.A) or re.search(pattern, session, re.M | re.A)
        return found[1] if found else ""

    try:
        host = ip_address(first(r"^c=IN +IP[46] +([\da-fA-F.:]+)\s*$"))
    except ValueError:
        host = None
    direction, packet_ms = (
        first(rf"^a=({'|'.join(DIRECTIONS)})\s*$") or "sendrecv",
        int(first(r"^a=ptime: *(\d{2})\b") or 0),
    )
    if host and host.is_unspecified:  # the old way to say hold
        direction = "sendonly" if direction.startswith("send") else "inactive"
    keys = (" ".join(key.split()) for key in re.findall(r"^a=crypto:(.*?)(?: WSH=\d+)?\s*$", section, re.M))
    numbers = dict.fromkeys(
        int(word) for word in (heading[4] + heading[5]).split() if re.fullmatch(r"\d{1,3}", word, re.A)
    )
    return Media(
        heading[1].lower(),
        int(heading[2]) if int(heading[2]) < 65535 else 0,
        heading[3],
        heading[4],
        str(host) if host and not (host.is_unspecified or host.is_multicast) else None,
        tuple(filter(None, (_format(number, section) for number in numbers if number < 128))),
        tuple({key.split()[0]: key for key in keys if _KEY.fullmatch(key)}.values())[:MOST_KEYS],
        direction,
        packet_ms if 10 <= packet_ms <= 60 and packet_ms % 10 == 0 else None,
    )


def _format(number: int, section: str) -> Format | None:
    mapped = re.search(rf"^a=rtpmap: *{number} +([\w.-]+)/(\d{{4,5}})\b", section, re.M | re.A)
    name, rate = FIXED_TYPES.get(number), 8000
    if mapped and number >= 96:
        rate = int(mapped[2])
        name = EVENTS if mapped[1].lower() == EVENTS else _NAMES.get(f"{mapped[1].lower()}/{rate}")
    if not name or name == EVENTS and rate not in (8000, 16000, 48000):
        return None
    is_quick = re.search(rf"^a=fmtp: *{number} .*mode=20", section, re.M)
    options = {EVENTS: "0-15", "G729": "annexb=no", "iLBC": "mode=20" if is_quick else "mode=30"}
    return Format(number, name, rate, options.get(name, ""))
