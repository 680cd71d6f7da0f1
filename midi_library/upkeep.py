"""Looking after a store: checking it, and reading its songs again."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from midi_library.errors import CatalogError, NoSuchSongError, RefusedError
from midi_library.intake.parallel import in_parallel
from midi_library.reading.reader import Reading, digest_of, read_song, read_stored_lead
from midi_library.storage.indexes import Progress
from midi_library.storage.store import REMEDY, Origin, Store, stamp_of

STORED_WEIGHT = 8  # a stored copy is small for the work that it takes


def reread(store: Store, progress: Progress | None = None) -> None:
    """Work out every song's features afresh from its stored bytes, keeping the channels that were set by hand.

    A recording's were made from the original, which is better than the stored copy, so they stay unless damaged.
    """
    song_ids = [song.id for song in store.songs() if song.kind == "midi" or _fault_of(store, song.id)]
    results = in_parallel(_reread, _stored(store, song_ids), lambda job: len(job[2]))
    for done, (song_id, origin, reading) in enumerate(results, 1):
        with suppress(NoSuchSongError), store.database.transaction():
            stamps = reading and {name: stamp_of(feature) for name, feature in reading.features.items()}
            if reading and store.origin(song_id) == origin and stamps != _stamps_as_stored(store, song_id):
                store.set_features(song_id, reading)
        if progress:
            progress(done, len(song_ids))


def follow_leads(store: Store, song_ids: list[int], progress: Progress | None = None) -> None:
    """Give recordings their melodies, from their stored copies. Each is kept at once, so a second run goes on."""
    results = in_parallel(_follow, _stored(store, song_ids), lambda job: STORED_WEIGHT * len(job[2]))
    for done, (song_id, origin, melody) in enumerate(results, 1):
        with suppress(NoSuchSongError), store.database.transaction():
            if store.origin(song_id) == origin:
                store.set_feature(song_id, "melody", melody)
        if progress:
            progress(done, len(song_ids))


def faults(store: Store) -> Iterator[str]:
    """What is wrong with the database, with what to do about it."""
    for fault in store.structural_faults():
        yield f"the database is damaged ({fault}); {REMEDY}"
    for song_id in store.ids():
        # Asked twice, since another process may change or remove the song between two reads.
        if _fault_of(store, song_id) and (confirmed := _fault_of(store, song_id)):
            yield confirmed


def _fault_of(store: Store, song_id: int) -> str | None:
    try:
        song, origin = store.song(song_id), store.origin(song_id)
    except NoSuchSongError:
        return None
    with suppress(CatalogError):
        if digest_of(store.data(song_id)) == origin.digest or song.kind == "recording":  # unpacking checks the copy
            sound = _stamps_as_stored(store, song_id) == store.stamps_of(song_id) != {}
            return None if sound else f"the features of song {song_id} are damaged; run `humline catalog reindex`"
    return f"song {song_id} is damaged; remove it and add its file again"


def _stamps_as_stored(store: Store, song_id: int) -> dict[str, int] | None:
    with suppress(CatalogError, ValueError):
        return {name: stamp_of(store.feature(song_id, name)) for name in store.stamps_of(song_id)}
    return None


def _stored(store: Store, song_ids: list[int]) -> Iterator[tuple[int, Origin, bytes]]:
    for song_id in song_ids:
        with suppress(CatalogError):  # removed meanwhile, or damaged, which `faults` reports
            yield song_id, store.origin(song_id), store.data(song_id)


def _reread(job: tuple[int, Origin, bytes]) -> tuple[int, Origin, Reading | None]:
    song_id, origin, data = job
    try:
        return song_id, origin, read_song(data, encoding=origin.encoding, channel=origin.channel, follow=False)
    except RefusedError:
        return song_id, origin, None


def _follow(job: tuple[int, Origin, bytes]) -> tuple[int, Origin, np.ndarray]:
    return job[0], job[1], read_stored_lead(job[2])
