"""Readiness and watchdog messages for systemd. Without systemd they go nowhere."""

import os
import socket
from contextlib import suppress
from typing import Literal

Phase = Literal["starting", "ready", "stopping"]
_LINES = {"starting": "", "ready": "\nREADY=1", "stopping": "\nSTOPPING=1"}


def heartbeat(phase: Phase) -> None:
    """Never waits, so a beat is lost when the listener's queue is full. Each one therefore repeats the phase."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(f"WATCHDOG=1{_LINES[phase]}".encode(), "\0" + path[1:] if path.startswith("@") else path)
