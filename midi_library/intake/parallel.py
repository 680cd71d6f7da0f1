"""Spreads pure work over every core, keeping its order and only a little of it in memory."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from dsp.kernel import usable_cores
from midi_library.errors import CatalogError

Job = TypeVar("Job")
Result = TypeVar("Result")
ALONE = 24  # jobs done before any worker starts: small imports need none, and workers inherit warm kernels
CHUNK_JOBS, HEAVY_BYTES = 32, 1 << 20
MOST_WAITING_BYTES, WAITING_BYTES_EACH = 256 << 20, 24 << 20


class Hands(NamedTuple):
    """Whoever does the work, if not this machine's own cores."""

    cores: int
    submit: Callable[..., Any]  # as an executor's
    result: Callable[[Any], Any]  # of what `submit` returned


def in_parallel(
    work: Callable[[Job], Result], jobs: Iterable[Job], size: Callable[[Job], int], hands: Hands | None = None
) -> Iterator[Result]:
    jobs = iter(jobs)
    if hands:
        yield from _in_order(work, _chunks(jobs, size), size, hands)
        return
    for job in islice(jobs, ALONE):
        yield work(job)
        if size(job) > HEAVY_BYTES:
            break
    chunks = _chunks(jobs, size)
    if (first := next(chunks, None)) is None:
        return
    pool = ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("fork"), end_with_parent)
    try:
        yield from _in_order(work, chain([first], chunks), size, Hands(usable_cores(), pool.submit, Future.result))
    except BrokenProcessPool:
        raise CatalogError("a worker was killed, perhaps for lack of memory; run the command again to go on") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _in_order(
    work: Callable[[Job], Result], chunks: Iterable[list[Job]], size: Callable[[Job], int], hands: Hands
) -> Iterator[Result]:
    pending: deque[tuple[Any, int]] = deque()
    room = max(MOST_WAITING_BYTES, hands.cores * WAITING_BYTES_EACH)
    for chunk in chunks:
        pending.append((hands.submit(_do_all, work, chunk), sum(map(size, chunk))))
        while len(pending) > 3 * hands.cores or sum(held for _, held in pending) > room:
            yield from hands.result(pending.popleft()[0])
    while pending:
        yield from hands.result(pending.popleft()[0])


def end_with_parent() -> None:
    """Make this child process leave Ctrl-C to its parent, and end when the parent does, however it dies."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _do_all(work: Callable[[Job], Result], chunk: list[Job]) -> list[Result]:
    return [work(job) for job in chunk]


def _chunks(jobs: Iterator[Job], size: Callable[[Job], int]) -> Iterator[list[Job]]:
    chunk: list[Job] = []
    for job in jobs:
        chunk.append(job)
        if len(chunk) >= CHUNK_JOBS or sum(map(size, chunk)) >= HEAVY_BYTES:
            yield chunk
            chunk = []
    if chunk:
        yield chunk
