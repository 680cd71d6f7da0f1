import socket
import time

import pytest

from ivr import ServiceError
from ivr.address import LOOPBACK, Address
from ivr.worker.stale_ports import QUIET_SECONDS, StalePorts


def test_a_port_is_held_for_as_long_as_someone_sends_to_it(monkeypatch):
    quiet, stale = Address(LOOPBACK, 21100), Address(LOOPBACK, 21102)
    with socket.socket(type=socket.SOCK_DGRAM) as phone:
        phone.bind((LOOPBACK, 21104))  # a port in use is passed over
        monkeypatch.setattr(time, "sleep", lambda _: phone.sendto(b"sound", stale))
        ports = StalePorts(LOOPBACK, range(21100, 21106, 2))
        now = time.monotonic()
        quiet.require_free("udp")
        phone.sendto(b"sound", stale)
    for later in 1, 1.9:
        ports.release_quiet(now + later * QUIET_SECONDS)
        with pytest.raises(ServiceError):
            stale.require_free("udp")
    ports.release_quiet(now + 2.1 * QUIET_SECONDS)
    stale.require_free("udp")
