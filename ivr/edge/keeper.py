"""The edge as one thing: its programs, started in order, and a thread that replaces any that dies or hangs."""

import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from queue import SimpleQueue

from ivr import ServiceError, logs
from ivr.address import Address
from ivr.edge.broker import Broker
from ivr.edge.kamailio import Kamailio, Opening
from ivr.edge.mirror import Mirror
from ivr.edge.program import Program
from ivr.edge.rtpengine import Rtpengine
from ivr.messages import Directory, Proxy, Reregister, SoundLost
from ivr.settings import Settings

ASK_SECONDS, HUNG_SECONDS, RETRY_SECONDS = 0.5, 5.0, 2.0


class Edge:
    def __init__(self, settings: Settings, targets: Sequence[Address], proxy: Proxy, *, is_front: bool = False) -> None:
        self.news: SimpleQueue[object] = SimpleQueue()  # `Refusal`, `Traced`, `Reregister` and `SoundLost`
        self._cleanup, self._wake, self._closing = ExitStack(), threading.Event(), False
        folder = self._cleanup.enter_context(
            tempfile.TemporaryDirectory(prefix="humline-edge-")
        )  # it holds the password
        relay, helpers = Rtpengine(settings) if proxy.relayed else None, {}
        self.broker = None if is_front else self._cleanup.enter_context(closing(Broker(settings.sip, relay)))
        if self.broker:
            helpers["broker"] = self.broker.address
        if settings.service.trace_file:
            helpers["trace"] = self._cleanup.enter_context(closing(Mirror(proxy.inner, self.news.put))).address
        self._kamailio = Kamailio(Path(folder), settings, targets, proxy, helpers, self.news.put)
        self.programs = [*([relay.program] if relay else []), self._kamailio.program]
        self._answering = dict.fromkeys(self.programs, False)
        self._thread = threading.Thread(target=self._keep, daemon=True)

    @property
    def works(self) -> bool:
        return all(self._answering.values()) and all(program.pid for program in self.programs)

    @property
    def dropped(self) -> frozenset[Address]:
        return self._kamailio.dropped

    @property
    def directory(self) -> Directory:
        """As Kamailio has it by now."""
        return self._kamailio.told

    def start(self) -> None:
        for program in self.programs:
            program.start()
            self._answering[program] = True
        self._thread.start()

    def steer(self, directory: Directory, opening: Opening) -> None:
        if (directory, opening) != (self._kamailio.directory, self._kamailio.open):
            self._kamailio.directory, self._kamailio.open = directory, opening
            self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join()
        for program in reversed(self.programs):
            program.stop()
        self._cleanup.close()

    def _keep(self) -> None:
        heard = dict.fromkeys(self.programs, time.monotonic())
        while not self._closing:
            self._wake.wait(ASK_SECONDS)
            self._wake.clear()
            for program in self.programs:
                self._answering[program] = bool(program.pid) and program.answers()
                if not self._answering[program] and (
                    not program.pid or time.monotonic() - heard[program] > HUNG_SECONDS
                ):
                    self._replace(program)
                if self._answering[program]:
                    heard[program] = time.monotonic()

    def _replace(self, program: Program) -> None:
        """Calls in progress go on without Kamailio, so a failed start is tried again and ends nothing."""
        logs.error(f"{program.name}_replaced")
        if program is self._kamailio.program:
            self._kamailio.dropped = frozenset()
        else:
            self.news.put(SoundLost())
        try:
            program.start()
            self._answering[program] = True
            self.news.put(Reregister())  # its connection went with the old Kamailio
        except ServiceError as error:
            logs.error(f"{program.name}_cannot_start", reason=str(error))
            self._wake.wait(RETRY_SECONDS)
