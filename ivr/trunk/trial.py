"""Tries a registrar with a REGISTER that has no contact, which proves the password and changes nothing."""

import hashlib
import re
import secrets
import socket
from contextlib import suppress

from ivr import ServiceError
from ivr.address import Address
from ivr.settings import Registration
from ivr.trunk.servers import connect, no_answer, servers_of, unknown_name

DIGESTS = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}


def try_registrar(settings: Registration, family: socket.AddressFamily) -> str:
    """Raises `ServiceError` with one sentence on what is wrong: the name, the port, the certificate or the password."""
    problems = []
    for address in servers_of(settings.next_hop, family):
        try:
            with connect(address, settings) as link:
                return _register(link, address, settings)
        except ServiceError as error:
            problems.append(error)
    raise problems[-1] if problems else unknown_name(settings.next_hop.host)


def ask(
    link: socket.socket, settings: Registration, sequence: int = 1, call_id: str = "", credentials: str = ""
) -> str:
    """The final reply to one REGISTER. Raises `OSError` if there is none."""
    own, token = Address(*link.getsockname()[:2]), secrets.token_hex(8)
    via = f"SIP/2.0/{settings.next_hop.transport.upper()} {own};rport;branch=z9hG4bK{token}"
    request = (
        f"REGISTER {settings.registrar} SIP/2.0\r\nVia: {via}\r\nMax-Forwards: 70\r\n"
        f"From: <{settings.own_uri}>;tag={token}\r\n"
        f"To: <{settings.own_uri}>\r\nCall-ID: {call_id or token}\r\nCSeq: {sequence} REGISTER\r\n{credentials}"
        "User-Agent: Humline\r\nContent-Length: 0\r\n\r\n"
    )
    link.sendall(request.encode())
    received = ""
    while len(received) < 1 << 16 and (data := link.recv(8192)):
        received += data.decode(errors="replace")
        for reply in re.findall(r"(?ms)^SIP/2\.0 [2-6]\d\d .*?\r\n\r\n", received):
            if token in reply:
                return str(reply)
    raise ConnectionError(0, "no SIP in its answer")


def _register(link: socket.socket, address: Address, settings: Registration) -> str:
    call_id, user = secrets.token_hex(8), settings.auth_user or settings.user
    try:
        reply = ask(link, settings, 1, call_id)
        if credentials := _credentials(reply, user, settings):
            reply = ask(link, settings, 2, call_id, credentials)
    except OSError as error:
        raise no_answer(address, settings.next_hop.transport, error) from None
    status = reply[8:].partition("\r")[0][:80]
    if status.startswith("2"):
        return f"{address} accepts {settings.own_uri}"
    if status.startswith(("401", "407")) or status.startswith("403") and credentials:
        raise ServiceError(
            f"{address} refuses the password for {user} ({status}); check it, and registration.auth_user"
        )
    raise ServiceError(
        f"{address} refuses {settings.own_uri} ({status}); check registration.user and registration.domain"
    )


def _credentials(reply: str, user: str, settings: Registration) -> str:
    """The header that answers a digest challenge (RFC 8760), if the reply holds one."""
    for kind, text in re.findall(r"(?im)^(WWW|Proxy)-Authenticate *: *Digest (.*)", reply):
        asked = {
            name.lower(): quoted or bare
            for name, quoted, bare in re.findall(r'(\w+) *= *(?:"([^"]*)"|([^\s,]*))', text)
        }
        with suppress(KeyError):
            method = DIGESTS[asked.get("algorithm", "MD5").upper()]

            def digest(*parts: str, method: str = method) -> str:
                return hashlib.new(method, ":".join(parts).encode()).hexdigest()

            proof = (
                ("00000001", secrets.token_hex(8), "auth") if "auth" in re.split(r"[ ,]", asked.get("qop", "")) else ()
            )
            secret = digest(user, asked["realm"], settings.password.get_secret_value())
            fields = {name: asked[name] for name in ("realm", "nonce", "opaque") if name in asked}
            fields |= {"username": user, "uri": settings.registrar}
            fields["response"] = digest(secret, asked["nonce"], *proof, digest("REGISTER", settings.registrar))
            words = [
                *(f'{name}="{value}"' for name, value in fields.items()),
                f"algorithm={asked.get('algorithm', 'MD5')}",
            ]
            words += ['nc={}, cnonce="{}", qop={}'.format(*proof)] if proof else []
            return f"{'Proxy-' * (kind.lower() == 'proxy')}Authorization: Digest {', '.join(words)}\r\n"
    return ""
