"""An IP address with a port."""

import errno
import socket
from ipaddress import ip_address
from typing import NamedTuple

from ivr import ServiceError

LOOPBACK = "127.0.0.1"


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        host, _, port = text.strip().rpartition(":")
        try:
            address = cls(str(ip_address(LOOPBACK if host == "localhost" else host.strip("[]"))), int(port))
            if 0 < address.port < 65536 and address.is_ipv6 == host.startswith("["):
                return address
        except ValueError:
            pass
        raise ValueError(f"{text!r} is not an IP address with a port, such as 127.0.0.1:5060 or [::1]:5060")

    @property
    def is_loopback(self) -> bool:
        return ip_address(self.host).is_loopback

    @property
    def is_everywhere(self) -> bool:
        return ip_address(self.host).is_unspecified

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if self.is_ipv6 else socket.AF_INET

    @property
    def local(self) -> "Address":
        """How to reach it from this machine."""
        return self._replace(host="::1" if self.is_ipv6 else LOOPBACK) if self.is_everywhere else self

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"

    def require_free(self, transport: str) -> None:
        with socket.socket(self.family, socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM) as probe:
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
        with socket.socket(Address(host, 0).family) as stream:
            stream.bind((host, 0))
            address = Address(host, stream.getsockname()[1])
        try:
            address.require_free("udp")
        except ServiceError:
            continue
        return address


def free_addresses(count: int) -> list[Address]:
    found: set[Address] = set()
    while len(found) < count:
        found.add(free_address())
    return sorted(found)
