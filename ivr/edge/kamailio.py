"""Kamailio as the one SIP address before the workers, or before hosts. Its scripts are in `config/kamailio`."""

import base64
import re
import ssl
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Literal

from ivr.address import Address
from ivr.edge.probe import answers_options
from ivr.edge.program import Program
from ivr.messages import ASSERTED_HEADER, FROM_HEADER, PASS_HEADER, SOURCE_HEADER, Directory, Proxy, Refusal, Reregister
from ivr.settings import Network, Settings
from midi_library.text import tidy

KEEP_ALIVE_SECONDS = 15
Opening = Literal["yes", "no", "draining"]


class _Template(Template):
    delimiter = "%"  # $ is Kamailio's own


class Kamailio:
    def __init__(
        self,
        folder: Path,
        settings: Settings,
        targets: Sequence[Address],
        proxy: Proxy,
        helpers: dict[str, Address],
        report: Callable[[object], None],
    ) -> None:
        """`helpers` may hold a `broker`, without which this is a front before other hosts, and a `trace`."""
        self._settings, self._proxy, self._report = settings, proxy, report
        self.directory = self.told = Directory(settings.access.networks)
        self.open: Opening = "yes"
        self.dropped: frozenset[Address] = frozenset()  # targets that get no calls until they answer a ping
        self._kept_alive = 0.0
        config = write_config(folder, settings, targets, proxy, helpers)
        arguments = [
            "-DD",
            "-E",
            "-m",
            "256",
            "-M",
            "16",
            "-f",
            str(config),
            "-Y",
            str(folder),
            "-w",
            str(folder),
            "--atexit=no",
        ]
        self.program = Program("kamailio", arguments, self._give_orders, self._take_line)

    def _give_orders(self) -> bool:
        directory, now = self.directory, time.monotonic()
        registrar = directory.registrar
        orders = {PASS_HEADER: self._proxy.password, "X-Allowed": _subnets(directory.allowed), "X-Open": self.open}
        orders |= {"X-Registrar": str(registrar.address) if registrar else "none"}
        orders |= {"X-Certificate": registrar and registrar.certificate or "none"}
        if (
            registrar
            and self._settings.registration.next_hop.transport == "udp"
            and now - self._kept_alive > KEEP_ALIVE_SECONDS
        ):
            orders["X-Keep-Alive"], self._kept_alive = "yes", now
        if answered := answers_options(self._proxy.inner, 1.0, orders):
            self.told = directory
        return answered

    def _take_line(self, line: str) -> bool:
        _, marked, news = line.partition(f"<script>: {self._proxy.password} ")
        registrar = self.directory.registrar
        with suppress(ValueError):
            match news.split():
                case "refused", code, reason, source, caller:
                    self._report(
                        Refusal(reason, source, tidy(base64.b64decode(caller)[1:].decode(errors="replace")), int(code))
                    )
                case "dropped", uri:
                    self.dropped |= {Address.parse(uri.removeprefix("sip:"))}
                case "returned", uri:
                    self.dropped -= {Address.parse(uri.removeprefix("sip:"))}
                case "closed", peer if registrar and Address.parse(peer) == registrar.address:
                    self._report(Reregister())
        return bool(marked) or not re.match(r"\d+\(\d+\) (ERROR|CRITICAL|ALERT)", line) or self._proxy.password in line


def write_config(
    folder: Path, settings: Settings, targets: Sequence[Address], proxy: Proxy, helpers: dict[str, Address]
) -> Path:
    sip, registration, is_front = settings.sip, settings.registration, "broker" not in helpers
    listen = [
        f"listen={name}:{sip.address_for(name)}" + f" advertise {sip.public_for(name)}" * bool(sip.public_address)
        for name in sip.transports
    ]
    if "tls" in sip.transports:
        authorities = registration.tls_authorities or ssl.get_default_verify_paths().cafile
        (folder / "tls.cfg").write_text(
            "[server:default]\nmethod = TLSv1.2+\nverify_certificate = no\nrequire_certificate = no\n"
            f"certificate = {Path(str(sip.tls_certificate)).absolute()}\n"
            f"private_key = {Path(str(sip.tls_key)).absolute()}\n"
            "[client:default]\nmethod = TLSv1.2+\nverify_certificate = yes\nrequire_certificate = yes\n"
            + f"ca_list = {Path(str(authorities)).absolute()}\n"
            * bool(authorities)
        )
    socket = "" if is_front else f" 0 0 socket=udp:{proxy.inner}"
    (folder / "targets.list").write_text("".join(f"1 sip:{target}{socket}\n" for target in targets))
    features = {"WITH_TLS": "tls" in sip.transports, "WITH_TRACE": "trace" in helpers, "FRONT": is_front}
    hop = registration.next_hop if registration.registrar else None
    scripts = (files("config") / "kamailio" / name for name in ("common.cfg", "front.cfg" if is_front else "edge.cfg"))
    text = _Template("".join(script.read_text() for script in scripts)).substitute(
        defines="\n".join(f"#!define {name}" for name, wanted in features.items() if wanted),
        listen="\n".join([*listen, f"listen=udp:{proxy.inner}"]),
        folder=str(folder).replace("\\", "\\\\").replace('"', '\\"'),
        allowed=_subnets(settings.access.networks),
        inner=proxy.inner,
        inner_port=proxy.inner.port,
        outer=sip.listen,
        outer_tls=sip.address_for("tls"),
        public=sip.public_for("udp"),
        public_tls=sip.public_for("tls"),
        broker=helpers.get("broker"),
        trace=helpers.get("trace"),
        password=proxy.password,
        pass_header=PASS_HEADER,
        from_header=FROM_HEADER,
        asserted_header=ASSERTED_HEADER,
        source_header=SOURCE_HEADER,
        call_seconds=int(settings.access.max_call_seconds) + 60,
        tcp_seconds=max(int(settings.access.max_call_seconds), 2 * registration.expires_seconds, 3600) + 60,
        register_transport=hop.transport if hop else "udp",
        register_name=hop.host if hop else "none",
    )
    (folder / "kamailio.cfg").write_text(text)
    return folder / "kamailio.cfg"


def _subnets(networks: Iterable[Network]) -> str:
    """Kamailio takes no prefix of length 0, and no empty list."""
    return (
        ",".join(str(part) for own in networks for part in ([own] if own.prefixlen else own.subnets()))
        or "255.255.255.255/32"
    )
