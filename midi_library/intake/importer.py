"""Takes sources into the store, a few hundred to a transaction, so that a crash loses only moments of work."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from midi_library.errors import RefusedError
from midi_library.intake.parallel import Hands, in_parallel
from midi_library.intake.source import Source, still_there, was_renamed
from midi_library.reading.paths import Place
from midi_library.reading.reader import EDITION, Reading, read_song
from midi_library.reading.titles import is_named
from midi_library.storage.store import KnownFile, Store, stamp_of

BATCH_SECONDS, BATCH_BYTES = 0.5, 16 << 20
LONGER_SECONDS = 0.2  # a recording that now reads this much longer was cut short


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
    place: Place
    encoding: str | None
    channel: int | None
    follow: bool
    warnings: tuple[str, ...]


class _Read(NamedTuple):
    job: _Job
    reading: Reading


def import_sources(
    store: Store, sources: Iterable[Source], encoding: str | None, follow: bool, hands: Hands | None = None
) -> Iterator[Outcome]:
    """One outcome a source, in order. An outcome is stored by the time it is yielded."""
    jobs = (_prepare(store, source, encoding, follow) for source in sources)
    batch: list[_Read | Outcome] = []
    deadline, size = time.monotonic() + BATCH_SECONDS, 0
    for result in in_parallel(_read, jobs, lambda job: len(job.data) if isinstance(job, _Job) else 0, hands):
        batch.append(result)
        size += len(result.reading.packed) if isinstance(result, _Read) else 0
        if time.monotonic() >= deadline or size >= BATCH_BYTES:
            yield from _commit(store, batch)
            batch, deadline, size = [], time.monotonic() + BATCH_SECONDS, 0
    yield from _commit(store, batch)


def _prepare(store: Store, source: Source, encoding: str | None, follow: bool) -> _Job | Outcome:
    known = store.known_file(source.location)
    if known and (known.state, known.edition) == (source.state, EDITION) and encoding in (None, known.encoding):
        return Outcome(source.shown, "unchanged", known.song_id)
    try:
        data = source.read()
    except RefusedError as refusal:
        return Outcome(source.shown, "refused", reason=str(refusal))
    encoding, channel = (encoding or known.encoding, known.channel) if known else (encoding, None)
    return _Job(
        source.shown, source.location, source.state, data, source.place, encoding, channel, follow, source.warnings
    )


def _read(job: _Job | Outcome) -> _Read | Outcome:
    if isinstance(job, Outcome):
        return job
    try:
        reading = read_song(job.data, job.place, job.encoding, job.channel, job.follow)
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
        song_id, outcome = twin, _keep_again(store, job, reading, twin, bool(known and known.song_id == twin))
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
    store.remember_file(job.location, job.state, EDITION, song_id)
    return outcome


def _keep_again(store: Store, job: _Job, reading: Reading, song_id: int, is_own_file: bool) -> Outcome:
    """Bytes that are stored already. A song that an earlier release read or named worse is repaired."""
    origin, files = store.origin(song_id), store.files_of(song_id)
    is_outdated = bool(files) and all(edition < EDITION for *_, edition in files)
    is_moved = is_outdated and not any(still_there(location, state) for location, state, _ in files)
    is_recoded = is_own_file and reading.encoding != origin.encoding
    naming = reading.naming if is_recoded or is_moved or is_outdated and is_own_file else origin.naming
    if is_named(*reading.naming) != is_named(*origin.naming) and not (is_own_file and len(files) == 1):
        naming = reading.naming if is_named(*reading.naming) else origin.naming  # of two names, a real one is kept
    is_reread = is_recoded or is_outdated and job.channel == origin.channel and _differs(store, song_id, reading)
    if is_reread:
        store.replace(song_id, reading, job.shown if is_own_file else store.song(song_id).source)
    if is_reread or naming != origin.naming:
        store.rename(song_id, naming)
    if is_reread or is_outdated and naming != origin.naming:
        return Outcome(job.shown, "updated", song_id, warnings=reading.warnings)
    if is_own_file:
        return Outcome(job.shown, "unchanged", song_id)
    return Outcome(job.shown, "duplicate", song_id, f"the same bytes as song {song_id}")


def _differs(store: Store, song_id: int, reading: Reading) -> bool:
    stamps = store.stamps_of(song_id)
    if reading.kind == "recording":  # two decoders never agree to the bit
        is_longer = reading.seconds > store.song(song_id).seconds + LONGER_SECONDS
        return is_longer or not reading.features.keys() <= stamps.keys()
    return stamps != {name: stamp_of(feature) for name, feature in reading.features.items()}


def _lives_on_elsewhere(store: Store, known: KnownFile, location: bytes) -> bool:
    copies = (still_there(other, state) for other, state, _ in store.files_of(known.song_id) if other != location)
    return any(copies) or was_renamed(location, known.state)
