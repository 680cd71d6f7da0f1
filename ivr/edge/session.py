"""The offers and answers of one call, as they pass between the caller and a worker.

The worker is only ever shown one stream of sound in one codec. With rtpengine that stream is plain and on loopback.
"""

import secrets
from dataclasses import dataclass, field, replace
from ipaddress import ip_address
from typing import Any

from ivr.address import LOOPBACK
from ivr.edge.rtpengine import INNER_HOST, Rtpengine
from ivr.sdp import EVENTS, Format, Media, read_media, write_session
from ivr.settings import Sip

TRANSCODED = {"opus": "opus/48000/2", "G729": "G729"}  # what pjsua2 lacks, and rtpengine turns into PCMU
PLAIN, SECURE = ("RTP/AVP", "RTP/AVPF"), ("RTP/SAVP", "RTP/SAVPF")
_ALWAYS = {"ICE": "remove", "DTLS": "off", "rtcp-mux": ["demux"]}
_FLAGS = ["strict-source", "port-latching", "SDES-pad"]


class NoAgreementError(Exception):
    """Its message is the cause, in a word."""


@dataclass
class Session:
    sip: Sip
    relay: Rtpengine | None
    tags: set[str]  # of the SIP dialog, as far as they were known at first
    codec: str | None = None  # the caller's
    _name: int = field(default_factory=lambda: secrets.randbits(31))
    _theirs: list[Media] = field(default_factory=list)  # the caller's latest streams, which each reply must list again
    _place: int = 0  # of ours among them
    _written: dict[str, tuple[int, list[Media]]] = field(default_factory=dict)  # the version last sent to each side

    def from_caller(self, streams: list[Media], is_offer: bool, source: str) -> str:
        place, chosen = self._choose(streams)
        host = chosen.host if chosen.host and ip_address(chosen.host).version == ip_address(source).version else source
        inward = replace(
            chosen, host=host, profile=SECURE[0] if chosen.keys and self.relay else chosen.profile.rstrip("F")
        )
        if self.relay:
            codec = chosen.formats[0].name
            codecs = {"mask": [codec], "transcode": ["PCMU"]} if codec in TRANSCODED and is_offer else {}
            inward = self._relayed(inward, is_offer, "callers", transport_protocol=PLAIN[0], codec=codecs)
            inward = replace(inward, keys=())
        self._theirs, self._place, self.codec = (
            [*streams[:place], chosen, *streams[place + 1 :]],
            place,
            chosen.formats[0].name,
        )
        return self._write("worker", inward.host or LOOPBACK, [inward])

    def from_worker(self, streams: list[Media], is_offer: bool) -> str:
        outward, theirs = streams[0], self._theirs[self._place] if self._theirs else None
        if self.relay and outward.port:
            secure = bool(theirs.keys) if theirs else self.sip.srtp == "required"
            more = [TRANSCODED[name] for name in self.sip.codecs if name in TRANSCODED]
            options = {"transport_protocol": (SECURE if secure else PLAIN)[0], "codec": {"transcode": more}}
            outward = self._relayed(outward, is_offer, "workers", **(options if is_offer else {}))
            outward = replace(outward, host=self.sip.public_for("udp").host)
        if is_offer:
            codecs = [own for name in self.sip.codecs for own in outward.formats if own.name == name]
            outward = replace(outward, formats=(*codecs, *_events(outward, codecs)))
        elif theirs:
            outward = replace(outward, formats=theirs.formats, profile=theirs.profile)
        declined = [replace(own, port=0) for own in self._theirs]
        return self._write(
            "caller", outward.host or LOOPBACK, [*declined[: self._place], outward, *declined[self._place + 1 :]]
        )

    def end(self) -> None:
        if self.relay:
            self.relay.ask("delete", call_id=str(self._name))

    def _choose(self, streams: list[Media]) -> tuple[int, Media]:
        """The first stream of sound that can be taken, with only the codec that the operator likes best."""
        wanted, cause = [name for name in self.sip.codecs if self.relay or name not in TRANSCODED], "media"
        for place, own in sorted(enumerate(streams), key=lambda pair: pair[0] != self._place):
            if own.kind != "audio" or not own.port or own.profile not in PLAIN + SECURE:
                continue
            keys = () if self.sip.srtp == "off" else own.keys
            if not keys if own.profile in SECURE else self.sip.srtp == "required":
                cause = "srtp"
            elif codec := own.best_codec(wanted):
                return place, replace(own.with_only(codec), keys=keys)
            else:
                cause = "codec"
        raise NoAgreementError(cause)

    def _relayed(self, media: Media, is_offer: bool, side: str, **options: Any) -> Media:
        assert self.relay
        other = "workers" if side == "callers" else "callers"
        tags = {"from_tag": side, "direction": [side, other]} if is_offer else {"from_tag": other, "to_tag": side}
        sdp = write_session(media.host or LOOPBACK, self._name, 1, [media])
        reply = self.relay.ask(
            "offer" if is_offer else "answer",
            call_id=str(self._name),
            sdp=sdp,
            flags=_FLAGS,
            **tags,
            **_ALWAYS,
            **options,
        )
        relayed = (read_media(reply["sdp"]) or [media])[0]
        return replace(relayed, host=INNER_HOST) if side == "callers" else relayed

    def _write(self, side: str, host: str, streams: list[Media]) -> str:
        version, before = self._written.get(side, (0, []))
        self._written[side] = version + (streams != before), streams
        return write_session(host, self._name, self._written[side][0], streams)


def _events(media: Media, codecs: list[Format]) -> list[Format]:
    return [own for own in media.formats if own.name == EVENTS and own.rate in {codec.rate for codec in codecs}]
