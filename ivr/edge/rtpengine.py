"""rtpengine, which takes all of the callers' sound: it keeps each call to its first source, decrypts and transcodes."""

import re
import secrets
import socket
import time
from contextlib import suppress
from typing import Any

import bencodepy

from ivr import ServiceError
from ivr.address import free_address
from ivr.edge.program import Program
from ivr.settings import Settings, Sip

# The workers' side has an address of its own, so that it takes none of the callers' ports.
INNER_HOST = "127.72.85.77"
WAIT_SECONDS = 0.8
BENCODE = bencodepy.Bencode(encoding="latin-1")


class Rtpengine:
    def __init__(self, settings: Settings) -> None:
        sip, self._control = settings.sip, free_address()
        longest = int(settings.access.max_call_seconds) + 60
        options = {
            "config-file": "none", "table": -1, "log-level": 3, "listen-ng": self._control, "num-threads": 2,
            "port-min": sip.rtp_first_port, "port-max": sip.rtp_last_port, "delete-delay": 0,
            "timeout": longest, "silent-timeout": longest, "endpoint-learning": "immediate",
        }  # fmt: skip
        arguments = [f"--{name}={value}" for name, value in options.items()]
        arguments += [
            f"--interface=callers/{_own_host(sip)}",
            f"--interface=workers/{INNER_HOST}",
            "--foreground",
            "--log-stderr",
        ]
        # What it says within a call is about that caller's packets, and the worker notices what matters of that.
        self.program = Program(
            "rtpengine", arguments, self._answers, lambda line: bool(re.search(r": \[[^]]*\]: \[|^$", line))
        )

    def ask(self, command: str, **fields: Any) -> dict[str, Any]:
        """Raises `ServiceError` if it refuses or is silent."""
        message = {"command": command} | {name.replace("_", "-"): value for name, value in fields.items()}
        with socket.socket(type=socket.SOCK_DGRAM) as link:
            link.settimeout(WAIT_SECONDS)
            try:
                link.connect(self._control)
                link.send(secrets.token_hex(8).encode() + b" " + bencodepy.encode(message))
                reply = BENCODE.decode(link.recv(65536).partition(b" ")[2])
            except (OSError, bencodepy.BencodeDecodeError) as error:
                raise ServiceError(f"rtpengine does not answer ({error})") from None
        if reply.get("result") not in ("ok", "pong"):
            raise ServiceError(f"rtpengine: {reply.get('error-reason')}")
        return dict(reply)

    def _answers(self) -> bool:
        try:
            return bool(self.ask("ping"))
        except ServiceError:
            time.sleep(0.05)
            return False


def _own_host(sip: Sip) -> str:
    """rtpengine cannot listen everywhere. It takes the public address if that is ours, or else the way to it."""
    if not sip.listen.is_everywhere:
        return sip.listen.host
    for use in socket.socket.bind, socket.socket.connect:
        with suppress(OSError), socket.socket(sip.listen.family, socket.SOCK_DGRAM) as probe:
            use(probe, (str(sip.public_address), 0 if use is socket.socket.bind else 9))  # neither sends anything
            return str(probe.getsockname()[0])
    return "::1" if sip.listen.is_ipv6 else "127.0.0.1"
