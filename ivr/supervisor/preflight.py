"""Everything that could stop the service, found before it starts and told in one line."""

import importlib
import ssl
from contextlib import closing
from pathlib import Path

from ivr import ServiceError
from ivr.edge.plan import kamailio_lacks, plan_edge
from ivr.settings import PORTS_A_WORKER, Settings
from midi_library.catalog import Catalog
from playback.synth import find_soundfont, load_fluidsynth


def check_front(settings: Settings) -> None:
    _check_public_face(settings)
    if lack := kamailio_lacks(settings.sip):
        raise ServiceError(lack)
    if "udp" not in settings.sip.transports:
        raise ServiceError("the front reaches its hosts over UDP; add that to sip.transports")
    _require_ports(settings)


def check_service(settings: Settings) -> None:
    check_settings(settings)
    plan_edge(settings.sip)
    importlib.import_module("ivr.sip.stack")
    _require_ports(settings)
    load_fluidsynth()
    find_soundfont(settings.playback.soundfont)
    with closing(Catalog(settings.data)) as catalog:
        catalog.require_songs()


def _require_ports(settings: Settings) -> None:
    for transport in settings.sip.transports:
        settings.sip.address_for(transport).require_free(transport)


def _check_public_face(settings: Settings) -> None:
    sip, access = settings.sip, settings.access
    if not (sip.listen.is_loopback or access.allow or access.allow_anyone):
        raise ServiceError(
            f"listening on {sip.listen} would let others call; list your PBX or trunk in access.allow "
            "(HUMLINE_ACCESS_ALLOW=192.0.2.10), or set access.allow_anyone"
        )
    if sip.public_address and sip.public_for("udp").is_ipv6 != sip.listen.is_ipv6:
        raise ServiceError("sip.listen and sip.public_address must both be IPv4, or both IPv6")
    if access.allow and access.allow_anyone:
        raise ServiceError("access.allow and access.allow_anyone are both set; keep one")
    if "tls" in sip.transports:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(str(sip.tls_certificate), str(sip.tls_key), "")
        except OSError:
            raise ServiceError("TLS needs sip.tls_certificate and sip.tls_key: readable PEM files that match") from None


def check_settings(settings: Settings) -> None:
    """Those that are each valid, and do not go together."""
    sip, registration = settings.sip, settings.registration
    if sip.rtp_first_port % 2 or sip.rtp_last_port + 1 - sip.rtp_first_port < PORTS_A_WORKER * sip.workers:
        raise ServiceError(
            f"sip.rtp_first_port must be even, and {sip.lines} lines need {PORTS_A_WORKER * sip.workers} ports "
            "up to sip.rtp_last_port"
        )
    if registration.registrar and not registration.user:
        raise ServiceError("registration.registrar is set, so set registration.user too")
    if registration.registrar and registration.next_hop.transport not in sip.transports:
        raise ServiceError(f"the registrar uses {registration.next_hop.transport}; add that to sip.transports")
    if registration.tls_authorities:
        _check_authorities(registration.tls_authorities)
    if settings.webhook.url and not settings.webhook.secret.get_secret_value():
        raise ServiceError("webhook.url needs a secret to sign with; set webhook.secret_file or HUMLINE_WEBHOOK_SECRET")
    _check_public_face(settings)


def _check_authorities(path: Path) -> None:
    try:
        ssl.create_default_context(cafile=path)
    except OSError:
        raise ServiceError(
            "set registration.tls_authorities to a PEM file with the authority that signed the registrar's certificate"
        ) from None
