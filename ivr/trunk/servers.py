"""From a name to the servers that it stands for (RFC 3263), and a connection to one that has proved who it is."""

import socket
import ssl
from contextlib import suppress
from ipaddress import ip_address

import dns.exception
import dns.resolver

from ivr import ServiceError
from ivr.address import Address
from ivr.settings import Registration, Server

WAIT_SECONDS = 3.0
SERVICES = {"udp": "_sip._udp", "tcp": "_sip._tcp", "tls": "_sips._tcp"}


def servers_of(server: Server, family: socket.AddressFamily) -> list[Address]:
    """Best first. A name with no port is looked up as a service before it is taken for a host."""
    hosts = [] if server.port else _services(server)
    found: list[Address] = []
    for host, port in hosts or [(server.host, server.port or (5061 if server.transport == "tls" else 5060))]:
        with suppress(OSError, UnicodeError):
            found += (
                Address(str(own[4][0]), port) for own in socket.getaddrinfo(host, port, family, socket.SOCK_DGRAM)
            )
    return list(dict.fromkeys(found))


def connect(address: Address, settings: Registration) -> socket.socket:
    """Raises `ServiceError` with a sentence on what is wrong with the port or the certificate."""
    name, _, transport = settings.next_hop
    link = socket.socket(address.family, socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM)
    link.settimeout(WAIT_SECONDS)
    try:
        link.connect(address)
        if transport == "tls":
            link = ssl.create_default_context(cafile=settings.tls_authorities).wrap_socket(link, server_hostname=name)
    except OSError as error:
        link.close()
        if isinstance(error, ssl.SSLCertVerificationError):
            raise ServiceError(
                f"the certificate of {address} is not to be trusted for {name} ({error.verify_message.rstrip('.')}); "
                "check the registrar's name, and registration.tls_authorities"
            ) from None
        raise no_answer(address, transport, error) from None
    return link


def no_answer(address: Address, transport: str, error: OSError) -> ServiceError:
    reason = getattr(error, "reason", None) or error.strerror or "no answer"
    return ServiceError(
        f"nothing speaks SIP over {transport} at {address} ({reason}); check the port and the transport"
    )


def unknown_name(name: str) -> ServiceError:
    return ServiceError(f"the name {name} has no address; check its spelling, and this machine's name server")


def _services(server: Server) -> list[tuple[str, int]]:
    with suppress(ValueError):
        ip_address(server.host)
        return []
    try:
        answer = dns.resolver.Resolver().resolve(
            f"{SERVICES[server.transport]}.{server.host}", "SRV", lifetime=WAIT_SECONDS
        )
    except dns.exception.DNSException:
        return []
    records = answer.rrset.processing_order() if answer.rrset else []
    return [(str(record.target).rstrip("."), record.port) for record in records]  # type: ignore[attr-defined]
