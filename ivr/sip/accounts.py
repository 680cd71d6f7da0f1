"""A worker's SIP transports and accounts, as the settings ask for them."""

from contextlib import suppress
from typing import Any

from ivr import ServiceError, logs
from ivr.address import EVERYWHERE
from ivr.messages import Assignment
from ivr.settings import PORTS_A_WORKER
from ivr.sip.binding import pj
from ivr.sip.stack import SRTP, TRANSPORTS, SipStack

TLS_1_2_AND_LATER = 1 << 4 | 1 << 5


def open_transports(stack: SipStack, assignment: Assignment) -> None:
    """Behind a proxy a worker speaks plain UDP on loopback, and the proxy speaks for it."""
    settings = assignment.settings
    for name in ["udp"] if assignment.proxy else settings.sip.transports:
        address = assignment.address if assignment.proxy else settings.sip.address_for(name)
        config = pj.TransportConfig()
        config.port, config.boundAddress = address.port, "" if address.host == EVERYWHERE else address.host
        if settings.sip.public_address and not assignment.proxy:
            config.publicAddress = str(settings.sip.public_address)
        if name == "tls":
            tls = config.tlsConfig
            tls.certFile, tls.privKeyFile = str(settings.sip.tls_certificate), str(settings.sip.tls_key)
            tls.CaListFile = str(settings.registration.tls_authorities or "")
            tls.verifyServer = True
            tls.proto = TLS_1_2_AND_LATER
        try:
            stack.endpoint.transportCreate(TRANSPORTS[name], config)
        except pj.Error as error:
            raise ServiceError(f"cannot listen on {address} ({name}): {error.reason}") from None


def rtp_ports(assignment: Assignment) -> range:
    """This worker's share. The odd ports between them carry RTCP."""
    sip = assignment.settings.sip
    share = (sip.rtp_last_port + 1 - sip.rtp_first_port) // (PORTS_A_WORKER * sip.workers) * PORTS_A_WORKER
    first = sip.rtp_first_port + assignment.number * share
    return range(first, first + share, 2)


def answering_config(assignment: Assignment) -> Any:
    sip, config = assignment.settings.sip, pj.AccountConfig()
    config.idUri = f"sip:humline@{sip.public_address or sip.listen.local.host}"
    config.mediaConfig.srtpUse, config.mediaConfig.srtpSecureSignaling = SRTP[sip.srtp], 0
    config.mediaConfig.lockCodecEnabled = False
    rtp, ports = config.mediaConfig.transportConfig, rtp_ports(assignment)
    rtp.port, rtp.portRange = ports[0], ports[-1] - ports[0]
    rtp.boundAddress = "" if sip.listen.host == EVERYWHERE else sip.listen.host
    rtp.publicAddress = str(sip.public_address or "")
    return config


def registering_config(assignment: Assignment) -> Any:
    """An account of its own, so that behind a proxy its contact can be the proxy's address."""
    sip, registration = assignment.settings.sip, assignment.settings.registration
    config, domain = answering_config(assignment), registration.registrar.removeprefix("sip:").partition(";")[0]
    config.idUri, config.priority = f"sip:{registration.user}@{domain.partition(':')[0]}", -1
    config.regConfig.registrarUri, config.regConfig.timeoutSec = registration.registrar, registration.expires_seconds
    config.regConfig.retryIntervalSec, config.regConfig.unregWaitMsec = 0, 500  # the worker retries, whatever the cause
    user, password = registration.auth_user or registration.user, registration.password.get_secret_value()
    config.sipConfig.authCreds.append(pj.AuthCredInfo("digest", "*", user, 0, password))
    config.natConfig.contactRewriteUse = int(not (assignment.proxy or sip.public_address))
    if assignment.proxy:
        public = sip.address_for(registration.transport)._replace(host=str(sip.public_address or sip.listen.host))
        config.sipConfig.contactForced = f"<sip:{registration.user}@{public};transport={registration.transport}>"
        config.sipConfig.proxies.append(f"sip:{assignment.proxy.inner};transport=udp;lr")
        config.natConfig.viaRewriteUse = config.natConfig.sipOutboundUse = 0
    return config


class Account(pj.Account):
    """Hands incoming calls to the worker, and refuses whatever would make it send requests to a stranger."""

    def __init__(self, config: Any, on_call: Any) -> None:
        super().__init__()
        self.on_call, self.registered = on_call, False
        self.create(config)

    def register(self, wanted: bool = True) -> None:
        with suppress(pj.Error):  # the last try is still waiting for its answer, or has logged its own failure
            self.setRegistration(wanted)

    def onIncomingCall(self, call: Any) -> None:
        self.on_call(self, call)

    def onIncomingSubscribe(self, request: Any) -> None:
        request.code = pj.PJSIP_SC_FORBIDDEN

    def onRegState(self, state: Any) -> None:
        registered = state.status == 0 and state.code // 100 == 2 and state.expiration > 0
        if state.code // 100 != 2:
            logs.warning("registration_failed", code=state.code, reason=state.reason)
        elif registered != self.registered:
            logs.info("registered" if registered else "unregistered")
        self.registered = registered
