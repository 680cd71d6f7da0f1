"""From a file's bytes to everything that the catalog stores about it. Pure, so that any process can do it."""

import hashlib
import zlib
from dataclasses import dataclass

import numpy as np

from midi_library import smf
from midi_library.lyrics import Lyrics, read_lyrics
from midi_library.melody import choose_melody
from midi_library.score import Score, read_score
from midi_library.text import guess_encoding
from midi_library.titles import Naming, name_song


@dataclass(frozen=True)
class Reading:
    digest: bytes
    packed: bytes  # the file, compressed
    naming: Naming
    encoding: str | None  # as the operator gave it
    seconds: float
    melody: np.ndarray  # `MELODY_NOTE`
    lyrics: Lyrics
    warnings: tuple[str, ...]


def read_song(
    data: bytes, file_name: str = "", folder: str | None = None, encoding: str | None = None, channel: int | None = None
) -> Reading:
    """`folder` is the one that might name the artist. Raises `RefusedError` for a file that is no song."""
    score = read_score(data)
    used = encoding or _encoding_of(score)
    naming, lyrics = name_song(file_name, folder, score, used), read_lyrics(score, used)
    melody = choose_melody(score, np.array([second for second, text in lyrics if text.strip()]), channel)
    warnings = score.warnings
    if not encoding and used != "utf-8" and not (naming.title.isascii() or naming.title in file_name):
        warnings += (f"took its text to be {used}; if the title looks wrong, add it again with --encoding",)
    if np.count_nonzero(melody["line"] == 0) < 7:
        warnings += ("the tune has too few notes to be found by humming",)
    return Reading(digest_of(data), zlib.compress(data, 3), naming, encoding, score.seconds, melody, lyrics, warnings)


def digest_of(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _encoding_of(score: Score) -> str:
    names = [data for kind in (smf.TRACK_NAME, smf.TEXT) for _, data in score.texts(kind)]
    return guess_encoding(b" ".join([*names, b"".join(data for _, data in score.texts(smf.LYRIC))]))
