"""Asks a SIP address whether it is up."""

import secrets
import socket
import time
from collections.abc import Mapping

from ivr.address import Address


def answers_options(address: Address, seconds: float, headers: Mapping[str, str] | None = None) -> bool:
    """Whether OPTIONS over UDP gets 200 within the time."""
    with socket.socket(address.family, socket.SOCK_DGRAM) as probe:
        probe.settimeout(seconds)
        try:
            probe.connect(address)
            own, token = Address(*probe.getsockname()[:2]), secrets.token_hex(8)
            more = "".join(f"{name}: {value}\r\n" for name, value in (headers or {}).items())
            probe.send(
                f"OPTIONS sip:humline@{address} SIP/2.0\r\nVia: SIP/2.0/UDP {own};branch=z9hG4bK{token};rport\r\n"
                f"From: <sip:probe@{own}>;tag={token}\r\nTo: <sip:humline@{address}>\r\nCall-ID: {token}\r\n"
                f"CSeq: 1 OPTIONS\r\nMax-Forwards: 9\r\n{more}Content-Length: 0\r\n\r\n".encode()
            )
            return probe.recv(4096).startswith(b"SIP/2.0 200")
        except TimeoutError:
            return False
        except OSError:  # nothing listens there yet
            time.sleep(min(seconds, 0.1))
            return False
