"""Messages between processes, with neither side ever blocked by the other."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from queue import Empty, SimpleQueue

from ivr import logs

# For glibc in a child: one store of freed memory for all threads, from which arrays are reused and not mapped afresh.
ALLOCATOR = {"MALLOC_ARENA_MAX": "1", "MALLOC_MMAP_THRESHOLD_": str(8 << 20), "MALLOC_TRIM_THRESHOLD_": str(24 << 20)}


class Link:
    """One end of a pipe. Threads do the waiting."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._inbox: SimpleQueue[object] = SimpleQueue()
        self._outbox: SimpleQueue[object] = SimpleQueue()
        self.broken = False  # the other end is gone; what it sent before is still in the inbox
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, daemon=True).start()

    def send(self, message: object) -> None:
        self._outbox.put(message)

    def messages(self, wait_seconds: float = 0) -> Iterator[object]:
        with suppress(Empty):
            yield self._inbox.get(wait_seconds > 0, wait_seconds or None)
            while True:
                yield self._inbox.get_nowait()

    def flush(self, seconds: float = 5) -> None:
        """Deliver what has been sent, and send no more."""
        self._outbox.put(None)
        self._writer.join(seconds)

    def _write(self) -> None:
        with suppress(OSError):
            while (message := self._outbox.get()) is not None:
                self._connection.send(message)

    def _read(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                self._inbox.put(self._connection.recv())
        self.flush()
        self._connection.close()
        self.broken = True


class Child:
    """A process that runs `target(link, *arguments)`. It is spawned, since pjsua2 does not survive a fork."""

    def __init__(self, target: Callable[..., None], *arguments: object) -> None:
        for name, value in ALLOCATOR.items():
            os.environ.setdefault(name, value)
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        self._process = context.Process(target=_run_child, args=(theirs, logs.level()))
        self._process.start()
        theirs.close()
        self.link, self.pid = Link(ours), self._process.pid
        self.link.send((target, arguments))  # not as arguments of the process, whose start would then wait for it

    def wants_a_core(self) -> bool:
        """Whether any thread of it is running, or waiting for a core or a disk."""
        for stat in Path(f"/proc/{self.pid}/task").glob("*/stat"):
            with suppress(OSError):
                if stat.read_text().rpartition(") ")[2].startswith(("R", "D")):
                    return True
        return False

    def end(self, grace_seconds: float = 0) -> None:
        self._process.join(grace_seconds)
        self._process.kill()
        self._process.join()
        self._process.close()


def _run_child(connection: Connection, log_level: int) -> None:
    for number in signal.SIGINT, signal.SIGTERM:  # they reach the whole group, and the parent decides when this ends
        signal.signal(number, signal.SIG_IGN)
    logs.set_up(log_level)
    try:
        target, arguments = connection.recv()
    except EOFError:
        return
    link = Link(connection)
    try:
        target(link, *arguments)
    except Exception:
        logs.error("process_failed", exc_info=True)
    finally:
        link.flush()
        os._exit(0)  # without waiting for a thread that hangs
