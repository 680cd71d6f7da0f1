"""Kamailio as the one SIP address in front of several workers, or of several hosts."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from string import Template

from ivr import ServiceError, logs
from ivr.address import EVERYWHERE, Address
from ivr.edge.probe import answers_options
from ivr.messages import PASS_HEADER, Proxy
from ivr.settings import Settings

START_SECONDS, RETRY_SECONDS = 15, 3


class _Template(Template):
    delimiter = "%"  # $ is Kamailio's own


def find_kamailio() -> str:
    if found := shutil.which("kamailio", path=f"{os.environ.get('PATH', '')}:/usr/sbin"):
        return found
    raise ServiceError("more than 4 lines need Kamailio; run `sudo apt install kamailio`, or use --lines 4")


def write_config(folder: Path, settings: Settings, targets: Sequence[Address], proxy: Proxy | None) -> Path:
    """With a `proxy` the targets are workers on loopback, reached from a socket of their own; without, other hosts."""
    sip, registration = settings.sip, settings.registration
    listen = [f"listen=udp:{proxy.inner}"] if proxy else []
    for name in sip.transports:
        address = sip.address_for(name)
        advertised = f" advertise {sip.public_address}:{address.port}" if sip.public_address else ""
        listen.append(f"listen={name}:{address}{advertised}")
    tls = {"certificate": sip.tls_certificate, "private_key": sip.tls_key}
    tls_lines = "".join(f"{key} = {path}\n" for key, path in tls.items())
    if "tls" in sip.transports:
        (folder / "tls.cfg").write_text(
            f"[server:default]\nmethod = TLSv1.2+\nverify_certificate = no\nrequire_certificate = no\n{tls_lines}"
            "[client:default]\nmethod = TLSv1.2+\nverify_certificate = yes\nrequire_certificate = yes\n"
            + f"ca_list = {registration.tls_authorities}\n"
            * bool(registration.tls_authorities)
        )
    features = {"WITH_TLS": "tls" in sip.transports, "WITH_REGISTRATION": bool(proxy and registration.registrar)}
    allowed = [f'is_in_subnet($si, "{network}")' if network.prefixlen else "1" for network in settings.access.networks]
    socket = f" 0 0 socket=udp:{proxy.inner}" if proxy else ""
    (folder / "targets.list").write_text("".join(f"1 sip:{target}{socket}\n" for target in targets))
    text = _Template((files("config") / "kamailio.cfg.template").read_text()).substitute(
        defines="\n".join(f"#!define {name}" for name, wanted in features.items() if wanted),
        listen="\n".join(listen + ["disable_tcp=yes"] * (sip.transports == ("udp",))),
        tls=f'modparam("tls", "config", "{_escaped(folder / "tls.cfg")}")',
        targets=_escaped(folder / "targets.list"),
        allowed=" || ".join(allowed),
        pass_header=PASS_HEADER,
        password=proxy.password if proxy else "none",
        from_inner=f'$fs = "udp:{proxy.inner}";' if proxy else "",
        register_socket=f"{registration.transport}:{sip.address_for(registration.transport)}",
    )
    (folder / "kamailio.cfg").write_text(text)
    return folder / "kamailio.cfg"


class Kamailio:
    def __init__(
        self, settings: Settings, targets: Sequence[Address], proxy: Proxy | None, on_refusal: Callable[[str], None]
    ) -> None:
        if settings.sip.listen.host == EVERYWHERE and not settings.sip.public_address:
            raise ServiceError("Kamailio must know its address; listen on one address, or set sip.public_address")
        if not proxy and "udp" not in settings.sip.transports:
            raise ServiceError("the front reaches its hosts over UDP; add that to sip.transports")
        self._binary, self._on_refusal = find_kamailio(), on_refusal
        self._folder = tempfile.TemporaryDirectory(prefix="humline-kamailio-")  # private: it holds the password
        self._config = write_config(Path(self._folder.name), settings, targets, proxy)
        self._probe = proxy.inner if proxy else settings.sip.listen.local
        self._process: subprocess.Popen[str] | None = None
        self._complaints: list[str] = []
        self._retry_at = 0.0

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        self._stop_process()
        # setpriv has the kernel end it if this process dies, so that the port is never left taken.
        command = ["setpriv", "--pdeathsig", "TERM", self._binary, "-DD", "-E", "-m", "128", "-f", str(self._config)]
        command += ["-Y", self._folder.name, "-w", self._folder.name, "--atexit=no"]
        self._process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
            errors="replace", start_new_session=True,
        )  # fmt: skip
        reader = threading.Thread(target=self._read_log, args=(self._process,), daemon=True)
        reader.start()
        deadline = time.monotonic() + START_SECONDS
        while not answers_options(self._probe, 0.1, any_reply=True):
            if not self.running or time.monotonic() > deadline:
                self._stop_process()
                reader.join(1)
                advice = "; TLS needs `sudo apt install kamailio-tls-modules`" * ("<tls" in "".join(self._complaints))
                raise ServiceError(f"Kamailio did not start: {next(iter(self._complaints), 'no reason given')}{advice}")

    def keep_running(self) -> None:
        """Calls in progress go on without it, so a failed restart is tried again and ends nothing."""
        if not self.running and time.monotonic() >= self._retry_at:
            logs.error("kamailio_replaced")
            try:
                self.start()
            except ServiceError as error:
                logs.error("kamailio_cannot_start", reason=str(error))
                self._retry_at = time.monotonic() + RETRY_SECONDS

    def close(self) -> None:
        self._stop_process()
        self._folder.cleanup()

    def _stop_process(self) -> None:
        if self._process:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(3)
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)  # its children, if it could not end them
            self._process.wait()
        self._process = None

    def _read_log(self, process: subprocess.Popen[str]) -> None:
        assert process.stderr
        with process.stderr:
            for line in map(str.strip, process.stderr):
                if refused := re.fullmatch(r"\d+\(\d+\) WARNING: <script>: humline-refused ([\d.]+)", line):
                    self._on_refusal(refused[1])
                elif re.match(r"\d+\(\d+\) (ERROR|CRITICAL|ALERT)", line):
                    self._complaints = [*self._complaints, line][:5]
                    logs.warning("kamailio", text=line[:300])


def _escaped(path: Path) -> str:
    return str(path).replace("\\", "\\\\").replace('"', '\\"')
