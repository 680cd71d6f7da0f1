"""The melodies of the public song sets, read once and kept."""

import pickle
from pathlib import Path

import numpy as np

from midi_library.errors import RefusedError
from midi_library.midi.lyrics import read_lyrics
from midi_library.midi.melody import choose_melody
from midi_library.midi.score import read_score
from scripts.training.corpus import stem_of, unpacked

DISTRACTORS = ("essen", "nottingham", "lakh", "lakh-lines")
Songs = list[tuple[str, np.ndarray]]  # the lower-case file stem less its version number, and the melody


def load_songs(data: Path, work: Path, *sets: str) -> Songs:
    return [song for name in sets for song in _load_set(data, work, name)]


def _load_set(data: Path, work: Path, name: str) -> Songs:
    kept = work / f"{name}.melodies"
    if not kept.exists():
        songs = []
        for path in sorted(unpacked(data / f"songs/{name}.tar.xz", work).rglob("*.mid")):
            try:
                score = read_score(path.read_bytes())
                melody = choose_melody(score, np.array([second for second, _ in read_lyrics(score, "latin-1")]))
            except RefusedError:
                continue
            songs.append((stem_of(path), melody))
        kept.write_bytes(pickle.dumps(songs))
    return pickle.loads(kept.read_bytes())
