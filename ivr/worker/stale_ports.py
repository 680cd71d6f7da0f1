"""Keeps new calls off the RTP ports that an earlier worker's callers are still sending to.

Nobody tells a crashed worker's callers to hang up. pjsua2 sends a call's sound to the first source that it hears from,
so one of them could take the next caller's. It passes over a port that is bound, so such ports are held until quiet.
"""

import socket
import time
from contextlib import suppress

WATCHED_PORTS = 50  # pjsua2 takes them in order, so these last for minutes; it gives up after 100 that are bound
LISTEN_SECONDS, QUIET_SECONDS = 0.2, 10.0
MOST_PACKETS = 500  # read from one port at a time


class StalePorts:
    def __init__(self, host: str, ports: range) -> None:
        bound = [own for port in ports[:WATCHED_PORTS] if (own := _bound(host, port))]
        time.sleep(LISTEN_SECONDS * bool(bound))
        self._held_until = dict.fromkeys(bound, 0.0)
        self.release_quiet(time.monotonic())

    def release_quiet(self, now: float) -> None:
        for own in list(self._held_until):
            with suppress(BlockingIOError):
                for _ in range(MOST_PACKETS):
                    own.recv(1)
                    self._held_until[own] = now + QUIET_SECONDS
            if self._held_until[own] <= now:
                del self._held_until[own]
                own.close()


def _bound(host: str, port: int) -> socket.socket | None:
    own = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    try:
        own.bind((host, port))
    except OSError:  # another program has it
        own.close()
        return None
    return own
