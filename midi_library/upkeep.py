"""Looking after a store: checking it, reading its songs again, and backing it up."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from midi_library.errors import CatalogError, NoSuchSongError, RefusedError
from midi_library.indexes import Progress
from midi_library.parallel import in_parallel
from midi_library.reading import Reading, digest_of, read_song
from midi_library.store import Origin, Store, stamp_of


def reread(store: Store, progress: Progress | None = None) -> None:
    """Choose every melody afresh from the stored bytes, keeping the channels that were set by hand."""
    song_ids = list(store.stamps())
    results = in_parallel(_reread, _stored(store, song_ids), lambda job: len(job[2]))
    for done, (song_id, origin, reading) in enumerate(results, 1):
        with suppress(NoSuchSongError), store.database.transaction():
            if reading and store.origin(song_id) == origin and not _has_melody(store, song_id, reading.melody):
                store.set_melody(song_id, reading)
        if progress:
            progress(done, len(song_ids))


def faults(store: Store) -> Iterator[str]:
    """What is wrong with the database, with what to do about it."""
    for fault in store.structural_faults():
        yield f"the database is damaged ({fault}); put a backup in its place"
    for song_id, stamp in store.stamps().items():
        try:
            if digest_of(store.data(song_id)) != store.origin(song_id).digest:
                raise CatalogError
        except CatalogError:
            if song_id in store.stamps():
                yield f"song {song_id} is damaged; remove it and add its file again"
            continue
        with suppress(CatalogError):
            if stamp_of(store.melody(song_id)) == stamp:
                continue
        if store.stamps().get(song_id) == stamp:
            yield f"the melody of song {song_id} is damaged; run `humline catalog reindex`"


def backup(store: Store, target: Path) -> None:
    """A whole, consistent copy in one file, even while the catalog is in use."""
    if target.exists():
        raise CatalogError(f"{target} exists already; choose another name")
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        store.database.copy_to(partial)
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _has_melody(store: Store, song_id: int, melody: np.ndarray) -> bool:
    with suppress(CatalogError):
        return store.melody(song_id).tobytes() == melody.tobytes()
    return False


def _stored(store: Store, song_ids: list[int]) -> Iterator[tuple[int, Origin, bytes]]:
    for song_id in song_ids:
        with suppress(CatalogError):  # removed meanwhile, or damaged, which `faults` reports
            yield song_id, store.origin(song_id), store.data(song_id)


def _reread(job: tuple[int, Origin, bytes]) -> tuple[int, Origin, Reading | None]:
    song_id, origin, data = job
    try:
        return song_id, origin, read_song(data, encoding=origin.encoding, channel=origin.channel)
    except RefusedError:
        return song_id, origin, None
