"""The shape and the bounds of the settings. `config/humline.toml` has their defaults and their meaning."""

import re
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, SecretStr

from ivr.address import Address

LINES_A_WORKER = 4  # all that one process of the pjsua2 wheel takes
PORTS_A_WORKER = 20
Value = TypeVar("Value")


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _network(value: object) -> IPv4Network:
    try:
        return IPv4Network(str(value), strict=False)
    except ValueError:
        raise ValueError(f"{value!r} is not an IPv4 address or network, such as 192.0.2.10 or 10.0.0.0/8") from None


def _shaped(pattern: str, example: str) -> AfterValidator:
    def check(value: str) -> str:
        if value and not re.fullmatch(pattern, value):
            raise ValueError(f"write it like {example}")
        return value

    return AfterValidator(check)


Unset = Annotated[Value | None, BeforeValidator(lambda value: None if value == "" else value)]
Several = Annotated[tuple[Value, ...], BeforeValidator(_split)]
Endpoint = Annotated[Address, PlainValidator(lambda value: Address.parse(str(value)))]
Port = Annotated[int, Field(ge=1, le=65535)]
Seconds = Annotated[float, Field(gt=0, le=86400)]
UserName = Annotated[str, _shaped(r"[\w.+\-*~!@]+", "humline or +15550100")]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Sip(Section):
    listen: Endpoint
    lines: Annotated[int, Field(ge=1, le=512)]
    transports: Annotated[Several[Literal["udp", "tcp", "tls"]], Field(min_length=1)]
    tls_port: Port
    tls_certificate: Unset[Path]
    tls_key: Unset[Path]
    srtp: Literal["off", "optional", "required"]
    public_address: Unset[IPv4Address]
    rtp_first_port: Port
    rtp_last_port: Port
    codecs: Annotated[Several[Literal["PCMU", "PCMA", "G722", "GSM", "speex", "iLBC"]], Field(min_length=1)]

    @property
    def workers(self) -> int:
        return -(-self.lines // LINES_A_WORKER)

    def address_for(self, transport: str) -> Address:
        return self.listen._replace(port=self.tls_port) if transport == "tls" else self.listen


class Registration(Section):
    registrar: Annotated[str, _shaped(r"sip:[\w.\-]+(:\d+)?(;transport=(udp|tcp|tls))?", "sip:pbx.example.com:5060")]
    user: UserName
    auth_user: UserName
    password_file: Unset[Path]
    password: SecretStr = SecretStr("")
    tls_authorities: Unset[Path]
    expires_seconds: Annotated[int, Field(ge=10, le=86400)]
    retry_seconds: Annotated[int, Field(ge=1, le=3600)]

    @property
    def transport(self) -> str:
        return self.registrar.partition(";transport=")[2] or "udp"


class Access(Section):
    allow: Several[Annotated[IPv4Network, PlainValidator(_network)]]
    allow_anyone: bool
    calls_per_caller: Annotated[int, Field(ge=0)]
    window_seconds: Seconds
    max_call_seconds: Seconds
    max_hold_seconds: Seconds

    @property
    def networks(self) -> tuple[IPv4Network, ...]:
        """Who may call. With no list and no choice made, that is this machine alone."""
        return self.allow or (IPv4Network("0.0.0.0/0" if self.allow_anyone else "127.0.0.0/8"),)


class Dialogue(Section):
    classic: bool
    excerpt_seconds: Annotated[float, Field(ge=1, le=600)]
    job_seconds: Seconds


class Playback(Section):
    soundfont: Unset[Path]


class Speech(Section):
    engine: Literal["espeak", "piper"]
    language: Annotated[str, _shaped(r"[\w-]+", "en")]
    voice: str
    wording: Unset[Path]
    recordings: Unset[Path]


class Hums(Section):
    keep: bool
    keep_days: Annotated[float, Field(gt=0, le=3650)]


class Webhook(Section):
    url: Annotated[str, _shaped(r"https?://[\w.\-\[\]:]+(/[!-~]*)?", "https://example.com/humline")]
    secret_file: Unset[Path]
    secret: SecretStr = SecretStr("")
    timeout_seconds: Seconds


class Monitor(Section):
    listen: Unset[Endpoint]


class Service(Section):
    drain_seconds: Annotated[float, Field(ge=0, le=86400)]


class Settings(Section):
    data: Path
    sip: Sip
    registration: Registration
    access: Access
    dialogue: Dialogue
    playback: Playback
    speech: Speech
    hums: Hums
    webhook: Webhook
    monitor: Monitor
    service: Service
