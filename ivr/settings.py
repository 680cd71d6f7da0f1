"""The shape and the bounds of the settings. `config/humline.toml` has their defaults and their meaning."""

import re
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_network
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, SecretStr

from ivr.address import Address
from ivr.sdp import ENCODINGS

LINES_A_WORKER = 4  # all that one process of the pjsua2 wheel takes
PORTS_A_WORKER = 20
Value = TypeVar("Value")
Network = IPv4Network | IPv6Network
_SERVER = r"sip:([\w.\-]+|\[[\da-fA-F:]+\])(?::(\d{1,5}))?(?:;lr)?(?:;transport=(udp|tcp|tls))?(?:;lr)?"


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _source(value: object) -> Network | str:
    with suppress(ValueError):
        return ip_network(str(value), strict=False)
    if re.fullmatch(r"(?:[\w-]{1,63}\.)*[a-z][\w-]{0,62}\.?", str(value), re.I | re.A):
        return str(value)
    raise ValueError(
        f"{value!r} is no address, network or host name, such as 192.0.2.10, 10.0.0.0/8 or sip.example.com"
    )


def _codec(value: object) -> object:
    """Sheets write G.729 and OPUS."""
    return {name.lower(): name for name in ENCODINGS}.get(str(value).lower().replace(".", ""), value)


def _shaped(pattern: str, example: str) -> AfterValidator:
    def check(value: str) -> str:
        if value and not re.fullmatch(pattern, value):
            raise ValueError(f"write it like {example}")
        return value

    return AfterValidator(check)


def _language(value: object) -> str:
    return str(value).lower().replace("_", "-")


AnyCase = Annotated[Value, BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)]
Unset = Annotated[Value | None, BeforeValidator(lambda value: None if value == "" else value)]
Several = Annotated[tuple[Value, ...], BeforeValidator(_split)]
Endpoint = Annotated[Address, PlainValidator(lambda value: Address.parse(str(value)))]
Port = Annotated[int, Field(ge=1, le=65535)]
Seconds = Annotated[float, Field(gt=0, le=86400)]
UserName = Annotated[str, _shaped(r"[\w.+\-*~!@]+", "humline or +15550100")]


Codec = Annotated[Literal["PCMU", "PCMA", "G722", "GSM", "speex", "iLBC", "opus", "G729"], BeforeValidator(_codec)]
ServerUri = Annotated[str, _shaped(_SERVER, "sip:pbx.example.com:5060")]


class Server(NamedTuple):
    host: str
    port: int | None  # None leaves it to DNS
    transport: str


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Cataloguing(Section):
    follow_recordings: bool


class Sip(Section):
    listen: Endpoint
    lines: Annotated[int, Field(ge=1, le=512)]
    edge: AnyCase[Literal["auto", "on", "off"]]
    transports: Annotated[Several[AnyCase[Literal["udp", "tcp", "tls"]]], Field(min_length=1)]
    tls_port: Port
    tls_certificate: Unset[Path]
    tls_key: Unset[Path]
    srtp: AnyCase[Literal["off", "optional", "required"]]
    public_address: Unset[IPv4Address | IPv6Address]
    rtp_first_port: Port
    rtp_last_port: Port
    codecs: Annotated[Several[Codec], Field(min_length=1)]

    @property
    def workers(self) -> int:
        return -(-self.lines // LINES_A_WORKER)

    def address_for(self, transport: str) -> Address:
        return self.listen._replace(port=self.tls_port) if transport == "tls" else self.listen

    def public_for(self, transport: str) -> Address:
        return self.address_for(transport)._replace(host=str(self.public_address or self.listen.host))


class Registration(Section):
    registrar: ServerUri
    outbound_proxy: ServerUri
    domain: Annotated[str, _shaped(r"[\w.\-]+", "example.com")]
    user: UserName
    auth_user: UserName
    password_file: Unset[Path]
    password: SecretStr = SecretStr("")
    tls_authorities: Unset[Path]
    expires_seconds: Annotated[int, Field(ge=10, le=86400)]
    retry_seconds: Annotated[int, Field(ge=1, le=3600)]

    @property
    def next_hop(self) -> Server:
        """Where a REGISTER is sent. A proxy that names no transport takes the registrar's."""
        found, registrar = (
            re.fullmatch(_SERVER, uri) for uri in (self.outbound_proxy or self.registrar, self.registrar)
        )
        assert found and registrar
        return Server(found[1].strip("[]"), int(found[2]) if found[2] else None, found[3] or registrar[3] or "udp")

    @property
    def own_uri(self) -> str:
        return f"sip:{self.user}@" + (self.domain or re.sub(_SERVER, r"\1", self.registrar))


class Access(Section):
    allow: Several[Annotated[Network | str, PlainValidator(_source)]]
    allow_anyone: bool
    calls_per_caller: Annotated[int, Field(ge=0)]
    window_seconds: Seconds
    max_call_seconds: Seconds
    max_hold_seconds: Seconds

    @property
    def networks(self) -> tuple[Network, ...]:
        """Who may call, but for `names`. With no list and no choice made, that is this machine alone."""
        if self.allow:
            return tuple(own for own in self.allow if not isinstance(own, str))
        return tuple(map(ip_network, ("0.0.0.0/0", "::/0") if self.allow_anyone else ("127.0.0.0/8", "::1")))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(own for own in self.allow if isinstance(own, str))


class Dialogue(Section):
    classic: bool
    excerpt_seconds: Annotated[float, Field(ge=1, le=600)]
    job_seconds: Seconds


class Playback(Section):
    soundfont: Unset[Path]


class Speech(Section):
    engine: AnyCase[Literal["espeak", "piper"]]
    language: Annotated[str, BeforeValidator(_language), _shaped(r"[\w-]+", "en")]
    voice: str
    wording: Unset[Path]
    recordings: Unset[Path]


class Hums(Section):
    keep: bool
    keep_days: Annotated[float, Field(gt=0, le=3650)]


class Records(Section):
    keep_days: Annotated[float, Field(ge=0, le=36500)]


class Web(Section):
    listen: Endpoint
    hosts: Several[AnyCase[Annotated[str, _shaped(r"(?:[\w.\-]+|\[[\da-f:]+\])(?::\d+)?", "hum.example.com")]]]
    token_file: Unset[Path]
    token: SecretStr = SecretStr("")
    searches: Annotated[int, Field(ge=1, le=256)]


class Webhook(Section):
    url: Annotated[str, _shaped(r"https?://[\w.\-\[\]:]+(/[!-~]*)?", "https://example.com/humline")]
    secret_file: Unset[Path]
    secret: SecretStr = SecretStr("")
    timeout_seconds: Seconds


class Monitor(Section):
    listen: Unset[Endpoint]


class Service(Section):
    trace_file: Unset[Path]
    drain_seconds: Annotated[float, Field(ge=0, le=86400)]


class Settings(Section):
    data: Path
    catalog: Cataloguing
    sip: Sip
    registration: Registration
    access: Access
    dialogue: Dialogue
    playback: Playback
    speech: Speech
    hums: Hums
    records: Records
    web: Web
    webhook: Webhook
    monitor: Monitor
    service: Service
