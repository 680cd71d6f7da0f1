"""Which parts of the edge to run, from the settings and from what is installed."""

from pathlib import Path
from typing import NamedTuple

from ivr import ServiceError
from ivr.edge.program import find_program
from ivr.edge.session import TRANSCODED
from ivr.settings import LINES_A_WORKER, Sip

NO_KAMAILIO = "Kamailio is missing; run `sudo apt install kamailio`"
NO_TLS = "Kamailio lacks TLS; run `sudo apt install kamailio-tls-modules`"
NO_ADDRESS = "Kamailio must know its address; listen on one address, or set sip.public_address"
NO_RTPENGINE = "rtpengine is missing; run `sudo apt install --no-install-recommends rtpengine-daemon`"


class Plan(NamedTuple):
    kamailio: bool
    rtpengine: bool
    warning: str | None = None


def plan_edge(sip: Sip) -> Plan:
    """Raises `ServiceError` if the settings need a part that cannot be had."""
    is_needed = sip.workers > 1 or sip.listen.is_ipv6
    if sip.edge == "off" and is_needed:
        raise ServiceError(f'IPv6, and more than {LINES_A_WORKER} lines, need the edge; set sip.edge to "auto"')
    if sip.edge == "off" or sip.edge == "auto" and sip.listen.is_loopback and not is_needed:
        plan = Plan(False, False)
    elif lack := kamailio_lacks(sip):
        if is_needed or sip.edge == "on":
            raise ServiceError(f"{lack}. Without it only {LINES_A_WORKER} lines over IPv4 can be served")
        plan = Plan(False, False, f"{lack}. Until then pjsua2, which is old, faces the network itself")
    elif find_program("rtpengine"):
        plan = Plan(True, True)
    elif sip.edge == "on" or sip.listen.is_ipv6:
        raise ServiceError(NO_RTPENGINE)
    else:
        plan = Plan(
            True, False, f"{NO_RTPENGINE}. Until then there is no Opus or G.729, and pjsua2 takes the sound itself"
        )
    if not plan.rtpengine and set(sip.codecs) <= set(TRANSCODED):
        raise ServiceError(
            'Opus and G.729 need the edge with rtpengine; set sip.edge to "on", or add PCMU to sip.codecs'
        )
    return plan


def kamailio_lacks(sip: Sip) -> str | None:
    if not (program := find_program("kamailio")):
        return NO_KAMAILIO
    libraries = Path(program).resolve().parent.parent
    if "tls" in sip.transports and not any(
        path for own in ("lib*", "lib*/*") for path in libraries.glob(f"{own}/kamailio/modules/tls.so")
    ):
        return NO_TLS
    return NO_ADDRESS if sip.listen.is_everywhere and not sip.public_address else None
