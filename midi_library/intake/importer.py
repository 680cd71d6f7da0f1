"""Takes sources into the store, a few hundred to a transaction, so that a crash loses only moments of work."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from midi_library.errors import RefusedError
from midi_library.intake.parallel import in_parallel
from midi_library.intake.sources import Source, still_there, was_renamed
from midi_library.reading.reader import Reading, read_song
from midi_library.reading.titles import is_real_title
from midi_library.storage.store import KnownFile, Store

BATCH_SECONDS, BATCH_BYTES = 0.5, 16 << 20


@dataclass(frozen=True)
class Outcome:
    """What became of one file."""

    source: str
    status: Literal["added", "updated", "unchanged", "duplicate", "refused"]
    id: int | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()


class _Job(NamedTuple):
    shown: str
    location: bytes
    state: str
    data: bytes
    name: str
    folder: str | None
    encoding: str | None
    channel: int | None
    warnings: tuple[str, ...]


class _Read(NamedTuple):
    job: _Job
    reading: Reading


def import_sources(store: Store, sources: Iterable[Source], encoding: str | None) -> Iterator[Outcome]:
    """One outcome a source, in order. An outcome is stored by the time it is yielded."""
    jobs = (_prepare(store, source, encoding) for source in sources)
    batch: list[_Read | Outcome] = []
    deadline, size = time.monotonic() + BATCH_SECONDS, 0
    for result in in_parallel(_read, jobs, lambda job: len(job.data) if isinstance(job, _Job) else 0):
        batch.append(result)
        size += len(result.reading.packed) if isinstance(result, _Read) else 0
        if time.monotonic() >= deadline or size >= BATCH_BYTES:
            yield from _commit(store, batch)
            batch, deadline, size = [], time.monotonic() + BATCH_SECONDS, 0
    yield from _commit(store, batch)


def _prepare(store: Store, source: Source, encoding: str | None) -> _Job | Outcome:
    known = store.known_file(source.location)
    if known and known.state == source.state and encoding in (None, known.encoding):
        return Outcome(source.shown, "unchanged", known.song_id)
    try:
        data = source.read()
    except RefusedError as refusal:
        return Outcome(source.shown, "refused", reason=str(refusal))
    encoding, channel = (encoding or known.encoding, known.channel) if known else (encoding, None)
    place, names = (source.shown, source.location, source.state), (source.name, source.folder)
    return _Job(*place, data, *names, encoding, channel, source.warnings)


def _read(job: _Job | Outcome) -> _Read | Outcome:
    if isinstance(job, Outcome):
        return job
    try:
        reading = read_song(job.data, job.name, job.folder, job.encoding, job.channel)
    except RefusedError as refusal:
        if job.channel is not None:  # the new version may have nothing on the channel that the operator chose
            return _read(job._replace(channel=None))
        return Outcome(job.shown, "refused", reason=str(refusal))
    except Exception as error:  # one file must never stop the rest
        return Outcome(job.shown, "refused", reason=f"Humline failed on it ({error!r}); please report this file")
    return _Read(job._replace(data=b""), replace(reading, warnings=job.warnings + reading.warnings))


def _commit(store: Store, batch: list[_Read | Outcome]) -> list[Outcome]:
    if all(isinstance(result, Outcome) for result in batch):
        return [result for result in batch if isinstance(result, Outcome)]
    with store.database.transaction():
        return [result if isinstance(result, Outcome) else _keep(store, *result) for result in batch]


def _keep(store: Store, job: _Job, reading: Reading) -> Outcome:
    """Decide within the transaction, since another import may have stored the same file meanwhile."""
    known, twin = store.known_file(job.location), store.id_of(reading.digest)
    if twin is not None:
        song_id, outcome, origin = twin, Outcome(job.shown, "unchanged", twin), store.origin(twin)
        if not known or known.song_id != twin:
            outcome = Outcome(job.shown, "duplicate", twin, f"the same bytes as song {twin}")
        elif reading.encoding != origin.encoding:
            store.replace(twin, reading, job.shown)
            outcome = Outcome(job.shown, "updated", twin, warnings=reading.warnings)
        # Of two names for the same bytes, a real title is kept.
        if is_real_title(reading.naming.title) != is_real_title(origin.naming.title):
            store.rename(twin, reading.naming if is_real_title(reading.naming.title) else origin.naming)
    elif known and not _lives_on_elsewhere(store, known, job.location):
        song_id, warnings = known.song_id, reading.warnings
        store.replace(song_id, reading, job.shown)
        store.forget_files(song_id)
        if known.channel != job.channel:
            store.set_edits(song_id, {"edited_channel": None})
            warnings += (f"channel {known.channel} has no notes any more, so the melody was chosen afresh",)
        outcome = Outcome(job.shown, "updated", song_id, warnings=warnings)
    else:
        song_id = store.insert(reading, job.shown)
        outcome = Outcome(job.shown, "added", song_id, warnings=reading.warnings)
    store.remember_file(job.location, job.state, song_id)
    return outcome


def _lives_on_elsewhere(store: Store, known: KnownFile, location: bytes) -> bool:
    copies = (still_there(other, state) for other, state in store.files_of(known.song_id) if other != location)
    return any(copies) or was_renamed(location, known.state)
