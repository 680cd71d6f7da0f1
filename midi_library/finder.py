"""Turns a matcher's ranking into an answer: one hit a song, with its names, its start and its words."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from midi_library.answer import Answer, Hit
from midi_library.errors import NoSuchSongError
from midi_library.midi.lyrics import words_at
from midi_library.reading.titles import may_be_one_of_a_set, version_key
from midi_library.song import Song, first_chorus
from midi_library.storage.store import Store
from midi_library.text import folded
from search.matcher import Candidate, Ranking
from search.melody import same_tune


class _Entry(NamedTuple):
    candidate: Candidate
    song: Song


def answer_from(ranking: Ranking, store: Store, top: int) -> Answer:
    """Call it within one snapshot of the database, so that no song goes on the way."""
    entries = _best_versions(ranking, store)
    ranking = replace(ranking, candidates=[entry.candidate for entry in entries])
    hits = []
    for (candidate, song), chance in zip(entries[:top], ranking.chances().tolist(), strict=False):
        start, end = (round(second, 3) for second in candidate.heard) if candidate.heard else (0.0, None)
        tick = words = chorus = None
        if song.melody or candidate.via == "hum":
            melody = store.melody(song.id)
            nearest = np.abs(melody["start"] - start).argmin() if candidate.heard else candidate.start_note
            note = melody[min(nearest, len(melody) - 1)]
            start, tick = round(float(note["start"]), 3), int(note["tick"]) if song.melody else None
        with suppress(NoSuchSongError):
            words, chorus = words_at(store.lyrics(song.id), start), first_chorus(store.feature(song.id, "sections"))
        names = song.id, song.title, song.artist, song.source
        hits.append(Hit(*names, round(chance, 4), start, tick, candidate.via, words, end, chorus))
    if not entries:
        return Answer(ranking.status())
    return Answer(ranking.status(), hits, entries[0].candidate.overlay, behind=entries[0].candidate.behind)


def _best_versions(ranking: Ranking, store: Store) -> list[_Entry]:
    """Versions share an artist and a real title."""
    entries: list[_Entry] = []
    named: dict[str, list[_Entry]] = {}
    for candidate in ranking.candidates:
        try:
            entry = _Entry(candidate, song := store.song(candidate.song_id))
        except NoSuchSongError:  # removed since the search began
            continue
        key = version_key(song.title, song.artist)
        namesakes = named.setdefault(key[0], []) if key else []
        if not any(_is_version(entry, other, store) for other in namesakes):
            entries.append(entry)
            namesakes.append(entry)
    return entries


def _is_version(entry: _Entry, better: _Entry, store: Store) -> bool:
    """Of two with one title. With no artist, or in a numbered set, that proves little, so the music must agree too."""
    artists = {folded(own.song.artist or "") for own in (entry, better)}
    has_recording = "recording" in (entry.song.kind, better.song.kind)
    if len(artists) > 1:  # MIDI files seldom name their artist, and recordings do
        return has_recording and "" in artists and entry.candidate.odds > 0
    if entry.song.artist and not any(may_be_one_of_a_set(own.song.source) for own in (entry, better)):
        return True
    if has_recording:
        return entry.candidate.odds > 0
    return same_tune(store.melody(entry.song.id), store.melody(better.song.id))
