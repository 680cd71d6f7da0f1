"""What `humline front` runs: Kamailio alone, before several hosts."""

import secrets
import threading
from collections.abc import Sequence
from contextlib import ExitStack, closing

from ivr import logs
from ivr.address import Address, free_address
from ivr.edge.keeper import Edge
from ivr.messages import Proxy, Refusal, Traced
from ivr.records.trace import Trace
from ivr.settings import Settings
from ivr.supervisor.systemd import heartbeat
from ivr.trunk.locator import Locator


def run_front(settings: Settings, hosts: Sequence[Address], stopping: threading.Event) -> None:
    with ExitStack() as cleanup:
        trace = cleanup.enter_context(closing(Trace(path))) if (path := settings.service.trace_file) else None
        locator = cleanup.enter_context(closing(Locator(settings, registers=False)))
        edge = cleanup.enter_context(
            closing(Edge(settings, hosts, Proxy(free_address(), secrets.token_hex(16)), is_front=True))
        )
        edge.steer(locator.directory, "yes")
        edge.start()
        logs.info("ready", listen=str(settings.sip.listen), hosts=len(hosts))
        dropped = edge.dropped
        while not stopping.wait(0.2):
            edge.steer(locator.directory, "yes")
            heartbeat("ready")
            before, dropped = dropped, edge.dropped
            for host in before ^ dropped:
                logs.warning("host_dropped" if host in dropped else "host_returned", host=str(host))
            while not edge.news.empty():
                if isinstance(news := edge.news.get(), Refusal):
                    logs.warning("refused", **news._asdict())
                elif isinstance(news, Traced) and trace:
                    trace.write(*news)
