"""Takes the copies of SIP messages that Kamailio sends for a trace, as HEP version 2."""

import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress

from ivr.address import LOOPBACK, Address
from ivr.messages import Traced

STAMP_BYTES = 12


class Mirror:
    def __init__(self, inner: Address, report: Callable[[Traced], None]) -> None:
        """What passes through the `inner` socket is between Kamailio and the workers, and is left out."""
        self._socket, self._inner, self._report = socket.socket(type=socket.SOCK_DGRAM), inner, report
        self._socket.bind((LOOPBACK, 0))
        self.address = Address(*self._socket.getsockname())
        threading.Thread(target=self._read, daemon=True).start()

    def close(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def _read(self) -> None:
        with suppress(OSError):
            while packet := self._socket.recv(1 << 16):
                with suppress(ValueError, struct.error):
                    family, *ports = struct.unpack_from(">2xBxHH", packet)
                    size = 4 if family == socket.AF_INET else 16
                    hosts = (socket.inet_ntop(family, packet[8 + n * size :][:size]) for n in range(2))
                    source, target = map(Address, hosts, ports)
                    if self._inner not in (source, target):
                        text = packet[8 + 2 * size + STAMP_BYTES :].decode(errors="replace")
                        self._report(Traced(f"from {source} to {target}", text))
