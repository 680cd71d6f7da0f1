"""Staying registered with the server that the supervisor found. pjsua2 gives up after some refusals; this does not."""

import math
import time
from contextlib import suppress
from typing import Any

from ivr import logs
from ivr.messages import Assignment, Registrar, certificate_hash
from ivr.sip.accounts import Account, answering_config
from ivr.sip.binding import pj
from ivr.sip.stack import SipStack

KEEP_ALIVE_SECONDS = 15


class Registration(Account):
    """An account of its own, so that behind a proxy its contact can be the proxy's address."""

    def __init__(self, stack: SipStack, assignment: Assignment, on_call: Any) -> None:
        self.registered, self._wanted = False, True
        self.failures: list[int] = []  # SIP codes, for the worker to pass on
        self._settings, self._fixed = assignment.settings.registration, {} if assignment.proxy else stack.resolver.fixed
        self._registrar: Registrar | None = None
        self._tried_at = -math.inf
        self._certificates: dict[str, str] = {}  # by address
        stack.endpoint.on_certificate = self._trusts
        super().__init__(_config(assignment), on_call)

    def use(self, registrar: Registrar | None) -> None:
        if registrar != self._registrar:
            self._registrar, hop = registrar, self._settings.next_hop
            if registrar:
                self._fixed[hop.host, hop.port or 0] = registrar.address
                self._certificates[str(registrar.address)] = registrar.certificate
            self.renew()

    def renew(self) -> None:
        self.registered, self._tried_at = False, -math.inf

    def keep(self) -> None:
        due = time.monotonic() - self._tried_at >= self._settings.retry_seconds
        if self._wanted and self._registrar and not self.registered and due:
            with suppress(pj.Error):  # the last try is still waiting for its answer, or has logged its own failure
                self._tried_at = time.monotonic()
                self.setRegistration(True)

    def end(self) -> None:
        self._wanted = False
        if self.registered:
            with suppress(pj.Error):
                self.setRegistration(False)

    def onRegState(self, state: Any) -> None:
        registered = state.status == 0 and state.code // 100 == 2 and state.expiration > 0
        if state.code // 100 != 2:
            logs.warning("registration_failed", code=state.code, reason=state.reason)
            self.failures.append(state.code)
        elif registered != self.registered:
            logs.info("registered" if registered else "unregistered")
        self.registered = registered

    def _trusts(self, peer: str, pem: str) -> bool:
        """The supervisor checked a certificate for name and authority. One that differs has not been checked."""
        if self._certificates.get(peer, "") in ("", certificate_hash(pem)):
            return True
        logs.warning("registration_failed", reason="the registrar's certificate has changed")
        self.failures.append(pj.PJSIP_SC_SERVICE_UNAVAILABLE)
        return False


def _config(assignment: Assignment) -> Any:
    sip, registration, config = assignment.settings.sip, assignment.settings.registration, answering_config(assignment)
    config.idUri, config.priority, hop = registration.own_uri, -1, registration.next_hop
    own = config.regConfig
    own.registrarUri, own.timeoutSec, own.registerOnAdd = registration.registrar, registration.expires_seconds, False
    # Only with a retry interval does pjsua2 register again when its connection closes.
    own.retryIntervalSec, own.firstRetryIntervalSec = registration.retry_seconds, 1
    own.randomRetryIntervalSec, own.unregWaitMsec = 0, 500
    user, password = registration.auth_user or registration.user, registration.password.get_secret_value()
    config.sipConfig.authCreds.append(pj.AuthCredInfo("digest", "*", user, 0, password))
    config.natConfig.contactRewriteUse = int(not (assignment.proxy or sip.public_address))
    config.natConfig.udpKaIntervalSec = 0 if assignment.proxy else KEEP_ALIVE_SECONDS
    if assignment.proxy:
        config.sipConfig.contactForced = (
            f"<sip:{registration.user}@{sip.public_for(hop.transport)};transport={hop.transport}>"
        )
        config.sipConfig.proxies.append(f"sip:{assignment.proxy.inner};transport=udp;lr")
        config.natConfig.viaRewriteUse = config.natConfig.sipOutboundUse = 0
    elif registration.outbound_proxy:
        config.sipConfig.proxies.append(f"sip:{hop.host}{f':{hop.port}' * bool(hop.port)};transport={hop.transport};lr")
    return config
