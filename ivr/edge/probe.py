"""Asks a SIP address whether it is up."""

import secrets
import socket
import time

from ivr.address import Address


def answers_options(address: Address, seconds: float, *, any_reply: bool = False) -> bool:
    """Whether OPTIONS over UDP gets 200, or any answer at all, within the time."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.settimeout(seconds)
        try:
            probe.connect(address)
            own, token = Address(*probe.getsockname()), secrets.token_hex(8)
            probe.send(
                f"OPTIONS sip:humline@{address} SIP/2.0\r\nVia: SIP/2.0/UDP {own};branch=z9hG4bK{token};rport\r\n"
                f"From: <sip:probe@{own.host}>;tag={token}\r\nTo: <sip:humline@{address}>\r\nCall-ID: {token}\r\n"
                "CSeq: 1 OPTIONS\r\nMax-Forwards: 9\r\nContent-Length: 0\r\n\r\n".encode()
            )
            return probe.recv(4096).startswith(b"SIP/2.0 " if any_reply else b"SIP/2.0 200")
        except TimeoutError:
            return False
        except OSError:  # nothing listens there yet
            time.sleep(seconds)
            return False
