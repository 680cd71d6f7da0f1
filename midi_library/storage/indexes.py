"""Keeps one matcher's index in step with the database.

An index is a folder of shards that never change. Each lists the songs that it holds with their stamps, so comparing
them with the database shows what is current, what is dead and what is missing. There is no other state to go wrong.
"""

import fcntl
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from midi_library.errors import CatalogError, NoSuchSongError
from midi_library.storage.shard_file import read_shard, write_shard
from midi_library.storage.store import Store, stamp_of
from search.features import FEATURES
from search.matcher import Arrays, Matcher, Shard

Progress = Callable[[int, int], None]  # (done, total)
QUICK_SONGS = 200  # this many are indexed in about a second
log = logging.getLogger(__name__)


class Index:
    def __init__(self, folder: Path, store: Store, matcher: Matcher) -> None:
        self.folder, self._store, self._matcher = folder / matcher.name, store, matcher
        self._opened: dict[str, Arrays] = {}
        self._shards: dict[str, Shard] = {}
        self._missing: list[int] = []
        self._surveyed: object = None

    def shards(self, *, wait: bool = True) -> list[Shard]:
        """The index as it is now, with whatever is missing built first.

        Without `wait`, a long build is left to the process that changed the catalog, and the rest is served meanwhile.
        """
        if self._missing or self._surveyed != self._store.database.version():
            self._survey()
        if self._missing and (wait or len(self._missing) <= QUICK_SONGS):
            try:
                self._publish(wait=wait)
            except BlockingIOError:
                pass
            except OSError as error:
                log.warning("cannot save the index in %s (%s); keeping it in memory", self.folder, error.strerror)
                for arrays in self._build(self._missing):
                    self._opened[f"unsaved-{id(arrays)}"] = arrays
                self._survey()
        return list(self._shards.values())

    def publish(self, progress: Progress | None = None, *, afresh: bool = False) -> None:
        """Index what is missing, or everything, and delete the shards that are no longer needed."""
        if not (self.folder.exists() or self._store.stamps(self._matcher.feature)):
            return
        try:
            self._publish(progress, afresh=afresh)
        except OSError as error:
            raise CatalogError(
                f"cannot write the index in {self.folder}: {error.strerror}. The songs are stored; "
                "mend that and run the command again"
            ) from error

    def discard_damaged(self) -> int:
        """Read every shard through and delete the bad ones. Returns how many songs then lack an index."""
        for path in self.folder.glob("*.shard"):
            if read_shard(path, self._matcher.signature, thorough=True) is None:
                with suppress(OSError):
                    path.unlink()
        self._opened.clear()
        self._survey()
        return len(self._missing)

    def size_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.folder.glob("*.shard"))

    def _publish(self, progress: Progress | None = None, *, wait: bool = True, afresh: bool = False) -> None:
        with self._lock(wait):
            self._opened = {name: arrays for name, arrays in self._opened.items() if (self.folder / name).exists()}
            self._survey()
            absorbed = list(self._shards) if afresh else self._absorbable(len(self._missing))
            songs = self._missing + [int(n) for name in absorbed for n in _live_ids(self._shards[name])]
            kept, done = set(self._shards) - set(absorbed), 0
            for arrays in self._build(sorted(songs)):
                kept.add(write_shard(self.folder, self._matcher.signature, arrays).name)
                done += len(arrays["song_ids"])
                if progress:
                    progress(done, len(songs))
                del arrays
            for path in self.folder.iterdir():
                if path.name not in kept and path.suffix in (".shard", ".partial"):
                    path.unlink()
            self._opened.clear()
            self._survey()

    def _absorbable(self, new_songs: int) -> list[str]:
        """The small shards to rebuild along with new songs: few shards, yet never much more work than was asked for."""
        names, room = [], max(QUICK_SONGS, 2 * new_songs) if new_songs else 0
        for name, shard in sorted(self._shards.items(), key=lambda item: item[1].live.sum()):
            room -= int(shard.live.sum())
            if room >= 0 and shard.arrays["song_edges"][-1] < self._matcher.shard_rows / 2:
                names.append(name)
        return names

    def _build(self, song_ids: list[int]) -> Iterator[Arrays]:
        batch: dict[int, np.ndarray] = {}
        rows = 0
        for song_id in song_ids:
            with suppress(NoSuchSongError):  # removed meanwhile
                batch[song_id] = self._store.feature(song_id, self._matcher.feature)
                rows += len(batch[song_id])
            if batch and (rows >= self._matcher.shard_rows or song_id == song_ids[-1]):
                names = {"song_ids": np.array(list(batch)), "stamps": np.array(list(map(stamp_of, batch.values())))}
                yield self._matcher.build(list(batch.values())) | names
                batch, rows = {}, 0

    def _survey(self) -> None:
        self._surveyed = self._store.database.version()
        wanted = self._store.stamps(self._matcher.feature)
        for path in self.folder.glob("*.shard"):
            if path.name not in self._opened and (found := read_shard(path, self._matcher.signature)):
                self._opened[path.name] = found
        self._shards = {}
        for name, arrays in sorted(self._opened.items(), key=lambda item: (-len(item[1]["song_ids"]), item[0])):
            held = zip(arrays["song_ids"].tolist(), arrays["stamps"].tolist(), strict=True)
            live = np.array([wanted.get(song) == stamp and wanted.pop(song) == stamp for song, stamp in held])
            if live.any():
                self._shards[name] = Shard(arrays, arrays["song_ids"], live, self._feature)
        self._opened = {name: shard.arrays for name, shard in self._shards.items()}
        self._missing = sorted(wanted)

    def _feature(self, song_id: int) -> np.ndarray:
        try:
            return self._store.feature(song_id, self._matcher.feature)
        except CatalogError:  # removed meanwhile, or damaged, which `catalog check` reports
            return np.zeros(0, FEATURES[self._matcher.feature])

    @contextmanager
    def _lock(self, wait: bool) -> Iterator[None]:
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / "lock").open("a") as file:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            yield


def _live_ids(shard: Shard) -> np.ndarray:
    return shard.song_ids[shard.live]
