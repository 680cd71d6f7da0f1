"""Keeps the `Directory` true, from threads of its own. While a name server is silent, the last answer stands."""

import ssl
import threading
from collections.abc import Callable
from ipaddress import ip_network

from ivr import ServiceError, logs
from ivr.address import Address
from ivr.messages import Directory, Registrar, certificate_hash
from ivr.settings import Network, Server, Settings
from ivr.trunk.servers import SERVICES, connect, no_answer, servers_of, unknown_name
from ivr.trunk.trial import ask

REFRESH_SECONDS, RETRY_SECONDS = 60.0, 5.0
FIRST_ANSWER_SECONDS = 5.0
UNREACHED = 408, 477, 478, 479  # a time-out, and Kamailio's own codes for a request that it could not send


class Locator:
    def __init__(self, settings: Settings, registers: bool = True) -> None:
        self._settings, self._family = settings, settings.sip.listen.family
        self._named: dict[str, frozenset[Network]] = {}
        self._registrar: Registrar | None = None
        self._servers: list[Address] = []
        self._failed, self._closed, self._looked = threading.Event(), threading.Event(), threading.Event()
        self._start(self._keep_names, bool(settings.access.names))
        self._start(self._keep_registrar, registers and bool(settings.registration.registrar))
        self._looked.wait(FIRST_ANSWER_SECONDS * bool(settings.access.names))  # or the first callers would be refused

    @property
    def directory(self) -> Directory:
        named = sorted(frozenset[Network]().union(*list(self._named.values())), key=str)
        return Directory((*self._settings.access.networks, *named), self._registrar)

    def note_failure(self, code: int) -> None:
        """A server that refuses us is at least the right one. One that is silent or in trouble is passed over."""
        if code in UNREACHED or code // 100 != 4:
            self._failed.set()

    def close(self) -> None:
        self._closed.set()
        self._failed.set()

    def _start(self, work: Callable[[], None], needed: bool) -> None:
        if needed:
            threading.Thread(target=work, daemon=True).start()

    def _keep_names(self) -> None:
        """A name allows its own addresses, and those of the SIP servers that it announces."""
        while not self._closed.is_set():
            complete = True
            for name in self._settings.access.names:
                found: set[Network] = set()
                for server in Server(name, 5060, "udp"), *(Server(name, None, transport) for transport in SERVICES):
                    found |= {ip_network(address.host) for address in servers_of(server, self._family)}
                    self._named[name] = self._named.get(name, frozenset()) | found
                if found:
                    self._named[name] = frozenset(found)
                else:
                    complete = False
                    logs.warning("name_not_found", setting="access.allow", name=name)
            self._looked.set()
            self._closed.wait(REFRESH_SECONDS if complete else RETRY_SECONDS)

    def _keep_registrar(self) -> None:
        settings = self._settings.registration
        while not self._closed.is_set():
            self._servers = servers_of(settings.next_hop, self._family) or self._servers
            current = self._registrar and self._registrar.address
            if self._failed.is_set() or current not in self._servers:
                self._registrar = None
                self._closed.wait(0.5 * self._failed.is_set())  # so that the workers see it go, and try afresh
                self._failed.clear()
                self._registrar = self._choose(sorted(self._servers, key=lambda address: address == current))
            if (
                self._failed.wait(REFRESH_SECONDS if self._registrar else settings.retry_seconds)
                and len(self._servers) < 2
            ):
                self._closed.wait(settings.retry_seconds)

    def _choose(self, servers: list[Address]) -> Registrar | None:
        problem = unknown_name(self._settings.registration.next_hop.host)
        for address in servers:
            try:
                return self._try(address, is_only=len(servers) == 1)
            except ServiceError as error:
                problem = error
        logs.warning("registration_failed", reason=str(problem))
        return None

    def _try(self, address: Address, is_only: bool) -> Registrar:
        settings = self._settings.registration
        if is_only and settings.next_hop.transport != "tls":
            return Registrar(address)
        with connect(address, settings) as link:
            try:
                if not is_only and ask(link, settings).startswith("SIP/2.0 503"):
                    raise ServiceError(f"{address} is out of service")
            except OSError as error:
                raise no_answer(address, settings.next_hop.transport, error) from None
            shown = link.getpeercert(True) if isinstance(link, ssl.SSLSocket) else None
        return Registrar(address, certificate_hash(ssl.DER_cert_to_PEM_cert(shown)) if shown else "")
