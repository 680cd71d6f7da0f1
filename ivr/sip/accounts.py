"""A worker's SIP transports and accounts, as the settings ask for them."""

from typing import Any

from ivr import ServiceError
from ivr.address import LOOPBACK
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
        config.port, config.boundAddress = address.port, "" if address.is_everywhere else address.host
        if settings.sip.public_address and not assignment.proxy:
            config.publicAddress = str(settings.sip.public_address)
        if name == "tls":
            tls = config.tlsConfig
            tls.certFile, tls.privKeyFile = str(settings.sip.tls_certificate), str(settings.sip.tls_key)
            tls.verifyServer = False  # it would refuse a wildcard; `Registration` checks the certificate instead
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
    config.idUri = f"sip:humline@{LOOPBACK if assignment.proxy else sip.public_address or sip.listen.local.host}"
    config.mediaConfig.lockCodecEnabled = False
    rtp = config.mediaConfig.transportConfig
    if assignment.proxy and assignment.proxy.relayed:  # rtpengine has the callers' ports, and decrypts their sound
        config.mediaConfig.srtpUse, rtp.port, rtp.boundAddress = SRTP["off"], 0, LOOPBACK
        return config
    config.mediaConfig.srtpUse, config.mediaConfig.srtpSecureSignaling = SRTP[sip.srtp], 0
    ports = rtp_ports(assignment)
    rtp.port, rtp.portRange = ports[0], ports[-1] - ports[0]
    rtp.boundAddress = "" if sip.listen.is_everywhere else sip.listen.host
    rtp.publicAddress = str(sip.public_address or "")
    return config


class Account(pj.Account):
    """Hands incoming calls to the worker, and refuses whatever would make it send requests to a stranger."""

    def __init__(self, config: Any, on_call: Any) -> None:
        super().__init__()
        self.on_call = on_call
        self.create(config)

    def onIncomingCall(self, call: Any) -> None:
        self.on_call(self, call)

    def onIncomingSubscribe(self, request: Any) -> None:
        request.code = pj.PJSIP_SC_FORBIDDEN
