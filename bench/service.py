"""A real `humline serve` for a benchmark, in a network namespace of its own."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

from bench.common import start
from ivr.address import Address
from ivr.edge.probe import answers_options
from ivr.records.call_log import CallLog, CallRecord
from ivr.supervisor.status import ask_health

ADDRESS = Address("127.0.0.1", 5060)


class Service:
    def __init__(self, data: Path, pid: int) -> None:
        self.data, self.pid = data, pid

    @property
    def log(self) -> str:
        return self.data.with_suffix(".log").read_text(errors="replace")

    def health(self) -> dict[str, Any]:
        return ask_health(self.data, None)

    def metric(self, name: str) -> float:
        text = build_opener(ProxyHandler({})).open("http://127.0.0.1:9470/metrics").read().decode()
        return float(re.findall(rf"^humline_{name}_total (\S+)", text, re.M)[0])

    def records(self) -> list[CallRecord]:
        time.sleep(1)
        with closing(CallLog(self.data)) as log:
            return list(log.finished())


def isolate(module: str) -> None:
    """Start this script again where there is only loopback."""
    if not os.environ.get("ISOLATED"):
        unshare = ["unshare", "-n" if os.geteuid() == 0 else "-rn", "env", "ISOLATED=1"]
        os.execvp("unshare", [*unshare, sys.executable, "-m", module, *sys.argv[1:]])
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


@contextmanager
def serving(data: Path, lines: int, **settings: object) -> Iterator[Service]:
    """Settings are given as `section_name=value`."""
    (data / "calls.sqlite").unlink(missing_ok=True)
    os.environ.update({f"HUMLINE_{name.upper()}": str(value) for name, value in settings.items()})
    with start(data, "serve", "--lines", lines) as process:
        try:
            while not answers_options(ADDRESS, 0.5) and process.poll() is None:
                pass
            yield Service(data, process.pid)
        finally:
            process.terminate()
