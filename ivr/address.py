"""An IP address with a port."""

import errno
import socket
from ipaddress import IPv4Address
from typing import NamedTuple

from ivr import ServiceError

LOOPBACK, EVERYWHERE = "127.0.0.1", "0.0.0.0"


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        host, _, port = text.strip().rpartition(":")
        try:
            address = cls(str(IPv4Address(LOOPBACK if host == "localhost" else host)), int(port))
            if 0 < address.port < 65536:
                return address
        except ValueError:
            pass
        raise ValueError(f"{text!r} is not an IPv4 address with a port, such as 127.0.0.1:5060")

    @property
    def is_loopback(self) -> bool:
        return IPv4Address(self.host).is_loopback

    @property
    def local(self) -> "Address":
        """How to reach it from this machine."""
        return self._replace(host=LOOPBACK) if self.host == EVERYWHERE else self

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def require_free(self, transport: str) -> None:
        with socket.socket(type=socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, transport != "udp")
            try:
                probe.bind(self)
            except OSError as error:
                reason = {
                    errno.EADDRINUSE: "is in use; stop the program that holds it, or choose another port with --listen",
                    errno.EADDRNOTAVAIL: "is not this machine's; listen on one of its own addresses",
                    errno.EACCES: "needs privileges; choose a port above 1023",
                }.get(error.errno or 0, f"cannot be used: {error.strerror}")
                raise ServiceError(f"{self} ({transport}) {reason}") from error


def free_address(host: str = LOOPBACK) -> Address:
    """A port that is free just now for both UDP and TCP."""
    while True:
        with socket.socket() as stream:
            stream.bind((host, 0))
            address = Address(host, stream.getsockname()[1])
        try:
            address.require_free("udp")
        except ServiceError:
            continue
        return address
