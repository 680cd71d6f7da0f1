"""Where requests get their work done without waiting for one another.

Each thread borrows a catalog of its own. Imports take turns in a process apart, since some hold Python's lock.
"""

import asyncio
import multiprocessing
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from dsp.errors import HumlineError
from ivr.records.call_log import CallLog
from ivr.settings import Settings
from midi_library.catalog import Catalog
from midi_library.intake.importer import Outcome
from midi_library.intake.parallel import end_with_parent
from midi_library.intake.sources import SourceFinder
from midi_library.song import Song
from playback.voice import practice_sounds

MOST_UPLOADS = MOST_RENDERINGS = 8  # at once


class Turns:
    """So many at once, and no queue."""

    def __init__(self, count: int, what: str) -> None:
        self._free, self._reason = threading.Semaphore(count), f"the limit of {count} {what} at once is reached"

    def __enter__(self) -> None:
        if not self._free.acquire(blocking=False):
            raise HTTPException(429, f"{self._reason}; try again in a moment", {"Retry-After": "1"})

    def __exit__(self, *_: object) -> None:
        self._free.release()


class Desk:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.searches, self.uploads = Turns(settings.web.searches, "searches"), Turns(MOST_UPLOADS, "uploads")
        self.renderings = Turns(MOST_RENDERINGS, "sounds")
        self._idle: list[Catalog] = []
        self._lister, self._lister_lock = Catalog(settings.data), threading.Lock()
        self._lister.store.count()  # a catalog that cannot be opened stops the command now
        self._importer: ProcessPoolExecutor | None = None

    def open(self) -> None:
        threading.Thread(target=self._warm_up, daemon=True).start()

    def close(self) -> None:
        if self._importer:
            for process in multiprocessing.active_children():
                process.kill()  # the catalog opens as it stood a moment before
            self._importer.shutdown(cancel_futures=True)

    @contextmanager
    def catalog(self) -> Iterator[Catalog]:
        try:
            catalog = self._idle.pop()
        except IndexError:
            catalog = Catalog(self.settings.data)
        try:
            yield catalog
        finally:
            self._idle.append(catalog)

    def calls(self) -> closing[CallLog]:
        return closing(CallLog(self.settings.data))

    def songs(self, text: str, limit: int, offset: int) -> tuple[list[Song], int]:
        with self._lister_lock:
            return self._lister.listing.page(text, limit, offset)

    async def add(self, path: Path, name: str) -> list[Outcome]:
        self._importer = self._importer or ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), end_with_parent)
        try:
            job = self._importer.submit(_add, self.settings.data, self.settings.catalog.follow_recordings, path, name)
            return await asyncio.wrap_future(job)
        except BrokenProcessPool:
            self._importer = None
            return [Outcome(name, "refused", reason="the import was killed, perhaps for lack of memory; send it again")]

    def _warm_up(self) -> None:
        """So that the first visitor waits for no index and no compiler."""
        with suppress(HumlineError), self.catalog() as catalog:
            self.songs("", 1, 0)
            for samples in practice_sounds():
                catalog.search(samples, 1)


def _add(folder: Path, follows: bool, path: Path, name: str) -> list[Outcome]:
    with closing(Catalog(folder, follows)) as catalog:
        outcomes = list(catalog.add(SourceFinder().find_sent(path, name)))
        catalog.publish()
    return outcomes


async def _desk_of(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


AtDesk = Annotated[Desk, Depends(_desk_of)]
FILE_BODY = {"requestBody": {"required": True, "content": {"*/*": {"schema": {"type": "string", "format": "binary"}}}}}
