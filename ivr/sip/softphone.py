"""A scripted caller on pjsua2: dials, waits for the beep, hums, presses keys, and keeps what it hears."""

import re
import socket
import time
from dataclasses import dataclass
from typing import Literal, NamedTuple
from urllib.parse import quote

import numpy as np

from dsp import RATE
from dsp.sound.key_tones import key_tone
from ivr import ServiceError
from ivr.audio import FRAME_SECONDS, as_frames, from_pcm, to_pcm
from ivr.sip.binding import pj
from ivr.sip.leg import Leg
from ivr.sip.stack import SRTP, TRANSPORTS, SipStack
from playback.mastering import BEEP_HERTZ

ANSWER_SECONDS = 10.0
BEEP_WAIT_SECONDS = 12.0  # hum anyway after this, in case the far end has a beep of its own
BEEP_FRAMES = 5
FIRST_KEY_SECONDS, KEY_SECONDS, COMMA_SECONDS = 3.0, 3.0, 2.0
_URI = re.compile(
    r"sip:(?:[^@\s<>]+@)?(?P<host>[\w.\-]+)(?::(?P<port>\d{1,5}))?(?:;transport=(?P<transport>udp|tcp|tls))?"
)
_BEEP_WAVE = np.exp(2j * np.pi * BEEP_HERTZ * np.arange(int(FRAME_SECONDS * RATE)) / RATE)


@dataclass(frozen=True)
class Plan:
    """A leading # is pressed as the hum ends, and other keys every few seconds after that. A comma waits longer."""

    hum: np.ndarray
    keys: str = ""
    key_mode: Literal["rfc4733", "info", "inband"] = "rfc4733"
    codec: str = "PCMU"
    caller: str = "softphone"
    srtp: bool = False
    seconds: float = 120.0  # hang up after this


class Outcome(NamedTuple):
    code: int
    reason: str
    codec: str | None = None
    ended_by: str | None = None  # "service" or "caller"; None if the call was never answered
    hum_seconds: tuple[float, float] | None = None  # where in `heard` the hum began and ended
    heard: np.ndarray = np.zeros(0, np.float32)


def place_call(uri: str, plan: Plan) -> Outcome:
    """Once a process, since pjsua2 cannot be started twice."""
    target = _URI.fullmatch(uri)
    if not target or not 0 < int(target["port"] or 5060) < 65536:
        raise ServiceError(f"{uri!r} is not a SIP address; write it like sip:hum@127.0.0.1:5060")
    own = _own_address_toward(target["host"])
    stack, transport = SipStack(1, [plan.codec]), pj.TransportConfig()
    transport.boundAddress = own
    transport.tlsConfig.proto = 1 << 4 | 1 << 5  # TLS 1.2 and later
    stack.endpoint.transportCreate(TRANSPORTS[target["transport"] or "udp"], transport)
    stack.endpoint.libStart()
    config, account = pj.AccountConfig(), pj.Account()
    config.idUri = f"sip:{quote(plan.caller, safe='+')}@{own}"
    config.mediaConfig.srtpUse, config.mediaConfig.srtpSecureSignaling = SRTP["required" if plan.srtp else "off"], 0
    config.mediaConfig.transportConfig.boundAddress, config.mediaConfig.transportConfig.port = own, 0
    account.create(config)
    try:
        return _dial(stack, account, uri, plan)
    finally:
        account.shutdown()
        stack.close()


def _dial(stack: SipStack, account: pj.Account, uri: str, plan: Plan) -> Outcome:
    leg = Leg(account, stack.ports[0], [plan.codec])
    try:
        leg.makeCall(uri, pj.CallOpParam(True))
        stack.pump_until(lambda: leg.confirmed or leg.ended, ANSWER_SECONDS)
        if not leg.confirmed:
            return Outcome(*leg.status) if leg.ended else Outcome(408, "no answer")
        return _converse(stack, leg, plan)
    except pj.Error as error:
        return Outcome(503, error.reason)
    finally:
        if not leg.ended:
            leg.hang_up()
            stack.pump_until(lambda: False, 0.2)
        leg = None  # type: ignore[assignment]  # a traceback must not keep it alive past pjsua2


def _converse(stack: SipStack, leg: Leg, plan: Plan) -> Outcome:
    wire, began = leg.port.wire, time.monotonic()
    heard: list[bytes] = []
    hum_seconds, presses, beeping = None, [], 0
    while not leg.ended and time.monotonic() - began < plan.seconds:
        stack.pump(10)
        beep_ended = False
        while wire.incoming:
            heard.append(wire.incoming.popleft()[0])
            if hum_seconds is None:
                is_beep = _is_beep(from_pcm(heard[-1]))
                beep_ended |= beeping >= BEEP_FRAMES and not is_beep
                beeping = beeping + 1 if is_beep else 0
        now = len(heard) * FRAME_SECONDS
        if hum_seconds is None and (beep_ended or now > BEEP_WAIT_SECONDS):
            wire.outgoing += as_frames(to_pcm(plan.hum))
            hum_seconds = round(now, 2), round(now + len(plan.hum) / RATE, 2)
            presses = _schedule(plan.keys, hum_seconds[1])
        if presses and now >= presses[0][0] and not leg.ended:
            _press(leg, presses.pop(0)[1], plan.key_mode)
    return Outcome(200, "OK", leg.codec, "service" if leg.ended else "caller", hum_seconds, from_pcm(b"".join(heard)))


def _schedule(keys: str, hum_ended: float) -> list[tuple[float, str]]:
    presses, moment = [(hum_ended, "#")] * keys.startswith("#"), hum_ended + FIRST_KEY_SECONDS
    for key in keys.removeprefix("#"):
        presses += [(moment, key)] * (key != ",")
        moment += COMMA_SECONDS if key == "," else KEY_SECONDS
    return presses


def _press(leg: Leg, key: str, mode: str) -> None:
    if mode == "inband":
        leg.port.wire.outgoing += as_frames(to_pcm(key_tone(key)))
        return
    press = pj.CallSendDtmfParam()
    press.digits, press.method = key, pj.PJSUA_DTMF_METHOD_SIP_INFO if mode == "info" else pj.PJSUA_DTMF_METHOD_RFC2833
    leg.sendDtmf(press)


def _is_beep(frame: np.ndarray) -> bool:
    power = float(np.mean(frame**2))
    return power > 1e-4 and 2 * abs(frame @ _BEEP_WAVE / len(frame)) ** 2 > 0.8 * power


def _own_address_toward(host: str) -> str:
    """Connecting a datagram socket sends nothing; it only picks the route."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, 9))
        except (OSError, UnicodeError) as error:
            raise ServiceError(f"cannot reach {host}: {error}; check the address") from error
        return str(probe.getsockname()[0])
