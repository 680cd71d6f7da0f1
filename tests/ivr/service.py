"""The real `humline serve`, run for a test."""

import json
import os
import socket
import subprocess
import time
from contextlib import closing
from dataclasses import asdict

from ivr.address import free_address
from ivr.records.call_log import CallLog
from ivr.supervisor.status import ask_health
from tests.ivr.ears import beeps
from tests.ivr.raw_phone import PLAIN_AUDIO, RawPhone
from tests.processes import eventually, running
from tests.support import HUMLINE

# A phone that outlives its call would take the sound of another test's call on the same port.
FIRST_RTP_PORT = 22000 + 200 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])


class Service:
    def __init__(self, cleanup, data, log, *words, address=None, prefix=(), command="serve", space=None, **settings):
        """Settings are given as `section_name=value`. `cleanup` is an exit stack that outlives the test."""
        self.data, self.address, self._log, self._cleanup = data, address or free_address(), log, cleanup
        defaults = {"dialogue_excerpt_seconds": 4, "monitor_listen": free_address(), "access_calls_per_caller": 0}
        defaults |= {"sip_rtp_first_port": FIRST_RTP_PORT, "sip_rtp_last_port": FIRST_RTP_PORT + 199}
        self._space, self._monitor = space, defaults["monitor_listen"]
        prefix = space.full_prefix if space else prefix
        env = {f"HUMLINE_{key.upper()}": str(value) for key, value in (defaults | settings).items()}
        line = [*prefix, *HUMLINE, "--data", data, command, "--listen", str(self.address), *map(str, words)]
        with log.open("w") as file:
            self.process = cleanup.enter_context(running(line, env=os.environ | env, stdout=file, stderr=file))

    def __enter__(self):
        eventually(lambda: "event=ready" in self.log or self.process.poll() is not None, 150)
        assert self.process.poll() is None, self.log
        return self

    def __exit__(self, *_):
        for _ in range(2):
            self.process.terminate()
            time.sleep(0.1)
        self.process.wait(20)
        print(self.log)
        assert "Traceback" not in self.log

    @property
    def log(self):
        return self._log.read_text()

    @property
    def uri(self):
        return f"sip:hum@{self.address}"

    def health(self):
        if not self._space:
            return ask_health(self.data, None)
        with self._space.socket(socket.AF_INET, socket.SOCK_STREAM) as link:
            link.connect(self._monitor)
            link.sendall(b"GET /health HTTP/1.0\r\n\r\n")
            return json.loads(link.makefile("rb").read().partition(b"\r\n\r\n")[2])

    def records(self, count):
        def read():
            with closing(CallLog(self.data)) as log:
                return [asdict(record) for record in log.finished()]

        eventually(lambda: len(read()) >= count)
        records = read()
        assert len(records) == count
        return records

    def dial(self, skip_greeting=True, late_offer=False, media=PLAIN_AUDIO, extra="", **options):
        """A phone that has been answered and has just heard the beep."""
        phone = RawPhone(self.address, space=self._space, **options)
        assert phone.invite(late_offer=late_offer, media=media, extra=extra) == 200
        if skip_greeting:
            time.sleep(0.5)
            phone.press("5")
        eventually(lambda: beeps(phone.heard))
        time.sleep(0.3)
        return phone

    def call(self, *words, uri=None, prefix=()):
        """Start the built-in softphone. Returns a function that waits for its report."""
        line = [*prefix, *HUMLINE, "call", uri or self.uri, "--json", *map(str, words)]
        phone = self._cleanup.enter_context(running(line, stdout=subprocess.PIPE))
        return lambda: json.loads(phone.communicate(timeout=90)[0])
