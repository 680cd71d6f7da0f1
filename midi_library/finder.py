"""Turns a method's ranking into an answer: one hit a song, with its names, its start and its words."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from midi_library.answer import Answer, Hit
from midi_library.errors import NoSuchSongError
from midi_library.lyrics import words_at
from midi_library.song import Song
from midi_library.store import Store
from midi_library.titles import version_key
from search.melody import same_tune
from search.method import Candidate, Ranking


class _Entry(NamedTuple):
    candidate: Candidate
    song: Song
    melody: np.ndarray


def answer_from(ranking: Ranking, store: Store, top: int) -> Answer:
    entries = _best_versions(ranking.candidates, store)
    ranking = replace(ranking, candidates=[entry.candidate for entry in entries])
    hits = []
    for (candidate, song, melody), chance in zip(entries[:top], ranking.chances(), strict=False):
        note = melody[min(candidate.start_note, len(melody) - 1)]
        second = round(float(note["start"]), 3)
        words = words_at(store.lyrics(song.id), second)
        score = round(float(chance), 4)
        hits.append(Hit(song.id, song.title, song.artist, song.source, score, second, int(note["tick"]), lyrics=words))
    return Answer(ranking.status(), hits, entries[0].candidate.overlay if entries else None)


def _best_versions(candidates: list[Candidate], store: Store) -> list[_Entry]:
    """Versions share an artist and a real title. With no artist a title proves little, so the tunes must agree too."""
    entries: list[_Entry] = []
    named: dict[tuple[str, str], list[_Entry]] = {}
    for candidate in candidates:
        try:
            entry = _Entry(candidate, store.song(candidate.song_id), store.melody(candidate.song_id))
        except NoSuchSongError:  # removed since the search began
            continue
        key = version_key(entry.song.title, entry.song.artist)
        namesakes = named.setdefault(key, []) if key else []
        if not any(entry.song.artist or same_tune(entry.melody, other.melody) for other in namesakes):
            entries.append(entry)
            namesakes.append(entry)
    return entries
