"""The catalog in one data folder: everything that can be done to it."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from midi_library.answer import Answer
from midi_library.errors import CatalogError
from midi_library.finder import answer_from
from midi_library.intake.importer import Outcome, import_sources
from midi_library.intake.parallel import Hands
from midi_library.intake.source import Source
from midi_library.listing import Listing
from midi_library.midi.score import Score, read_score
from midi_library.reading.reader import read_song
from midi_library.song import Song
from midi_library.storage.indexes import Index, Progress
from midi_library.storage.store import Store
from midi_library.text import tidy
from search.explaining import what_was_heard
from search.identify import BY_NAME, HUMMING, MATCHERS, UNDER_SPEECH, identify
from search.matcher import Matcher, Shard
from search.pooling import pool_tries
from search.query import Query
from search.recording.spotting import Stretch, spot

VERSIONS_ROOM = 10  # further songs to rank, since versions of one song will be folded together
AUTOMATIC = -1  # as a melody channel: let Humline choose


@dataclass(frozen=True)
class Edit:
    """None leaves a detail alone. An empty title goes back to the one that was found; other empty texts are cleared."""

    title: str | None = None
    artist: str | None = None
    spoken_title: str | None = None
    melody_channel: int | None = None


class Catalog:
    def __init__(self, folder: Path, follows: bool = True) -> None:
        """`follows` is whether recordings are made to be found by humming."""
        if os.path.exists(folder) and not folder.is_dir():
            raise CatalogError(f"{folder} is a file; give --data a folder")
        self.folder, self.follows = folder, follows
        self.store = Store(folder / "catalog.sqlite")
        self.listing = Listing(self.store)
        self.indexes = {name: Index(folder / "index", self.store, matcher) for name, matcher in BY_NAME.items()}

    def close(self) -> None:
        self.store.database.close()

    def add(
        self, sources: Iterable[Source], encoding: str | None = None, dry_run: bool = False, hands: Hands | None = None
    ) -> Iterator[Outcome]:
        """Store the sources. Call `publish` afterwards, or the next search will have to index them."""
        if not dry_run:
            yield from import_sources(self.store, sources, encoding, self.follows, hands)
            return
        existing = set(self.store.ids())
        for outcome in import_sources(self.store.rehearsal(), sources, encoding, False, hands):
            if outcome.id is not None and outcome.id not in existing:
                outcome = replace(outcome, id=None, reason=outcome.reason and "the same bytes as an earlier file")
            yield outcome

    def publish(self, progress: Progress | None = None, *, afresh: bool = False) -> None:
        """Bring the indexes up to date. The baseline's is built when it is first used."""
        for matcher in MATCHERS:
            self.indexes[matcher.name].publish(progress, afresh=afresh)

    def songs(self, text: str = "") -> list[Song]:
        """Those whose title, artist or source holds every word of `text`, whatever its case and accents."""
        return self.listing.page(text)[0] if text else self.store.songs()

    def waiting(self) -> list[int]:
        """The recordings that humming should find, but whose line has not been followed yet."""
        return self.store.lacking("melody") if self.follows else []

    def score(self, song_id: int) -> Score:
        return read_score(self.store.data(song_id))

    def edit(self, song_id: int, edit: Edit) -> Song:
        with self.store.database.transaction():
            origin = self.store.origin(song_id)
            if edit.melody_channel is not None:  # first, since it alone can be refused
                channel = None if edit.melody_channel == AUTOMATIC else edit.melody_channel
                reading = read_song(self.store.data(song_id), encoding=origin.encoding, channel=channel)
                self.store.set_features(song_id, reading)
                self.store.set_edits(song_id, {"edited_channel": channel})
            if edit.title is not None:
                self.store.set_edits(song_id, {"edited_title": tidy(edit.title) or None})
            if edit.artist is not None:
                self.store.set_edits(song_id, {"edited_artist": tidy(edit.artist)})
            if edit.spoken_title is not None:
                self.store.set_edits(song_id, {"spoken_title": tidy(edit.spoken_title) or None})
            return self.store.song(song_id)

    def remove(self, song_ids: Sequence[int]) -> None:
        self.store.remove(song_ids)
        self.publish()

    def require_songs(self) -> None:
        if not self.store.database.rows("SELECT 1 FROM songs LIMIT 1"):
            raise CatalogError(
                f"the catalog in {self.folder} is empty; run `humline catalog add` with a folder, or --demo"
            )

    def search(
        self,
        sound: np.ndarray | Query,
        top: int,
        method: str = HUMMING.name,
        *,
        earlier: Query | None = None,
        wait: bool = True,
    ) -> Answer:
        """`sound` is mono at `dsp.RATE`, and `earlier` the caller's last try. See `Index.shards` for `wait`."""

        def shards_of(matcher: Matcher) -> list[Shard]:
            return self.indexes[matcher.name].shards(wait=wait)

        query, room = sound if isinstance(sound, Query) else Query(sound), top + VERSIONS_ROOM
        if method == HUMMING.name:
            ranking = identify(query, shards_of, room)
        else:
            ranking = BY_NAME[method].rank(query, shards_of(BY_NAME[method]), room)
        if earlier is not None and not ranking.is_decisive():
            ranking = pool_tries(HUMMING.rank(earlier, shards_of(HUMMING), room), ranking)
        with self.store.database.snapshot():
            answer = answer_from(ranking, self.store, top)
        if answer.status in ("match", "unsure") or method != HUMMING.name:
            return answer
        return replace(answer, reason=what_was_heard(query, answer.status, compared=bool(answer.hits)))

    def spot(self, blocks: Iterable[np.ndarray]) -> Iterator[Stretch]:
        if not (shards := self.indexes[UNDER_SPEECH.name].shards()):
            raise CatalogError("the catalog has no recordings to look for; add some with `humline catalog add`")
        return spot(blocks, shards)
