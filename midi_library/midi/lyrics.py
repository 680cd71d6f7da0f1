"""The words of a song, syllable by syllable."""

import re
from bisect import bisect_left
from collections import Counter

import numpy as np

from midi_library.midi import smf
from midi_library.midi.score import Score
from midi_library.text import tidy

Lyrics = list[tuple[float, str]]  # each syllable with its second, in time order
LEAST_TEXT_SYLLABLES = 8  # fewer text events than this are remarks, not karaoke
QUOTED_SECONDS, QUOTED_WORDS = 12, 12


def read_lyrics(score: Score, encoding: str) -> Lyrics:
    """Lyric events, or the timed text events of a karaoke file, whichever there are more of."""
    lyric = score.texts(smf.LYRIC)
    text = [(event, data) for event, data in score.texts(smf.TEXT) if not data.startswith((b"@", b"%"))]
    moments = len({int(event["tick"]) for event, _ in text})
    is_karaoke = any(data.startswith(b"@K") for _, data in score.texts(smf.TEXT))
    if is_karaoke or moments >= LEAST_TEXT_SYLLABLES and moments > 0.5 * len(text):
        lyric = max(lyric, text, key=len)
    if not lyric:
        return []
    tracks = [int(event["track"]) for event, _ in lyric]
    fullest = max(sorted(set(tracks)), key=Counter(tracks).__getitem__)
    lyric = [(event, data) for event, data in lyric if event["track"] == fullest]
    seconds = score.tempo.seconds_at(np.array([event["tick"] for event, _ in lyric]))
    return [
        (round(float(second), 3), re.sub(r"[\\/\r\n\0]", " ", data.decode(encoding, "replace")))
        for second, (_, data) in zip(seconds, lyric, strict=True)
    ]


def words_at(lyrics: Lyrics, second: float) -> str | None:
    """The line that is sung from this moment on, starting with a whole word."""
    first, last = (bisect_left(lyrics, (moment,)) for moment in (second - 0.15, second + QUOTED_SECONDS))
    syllables = [syllable for _, syllable in lyrics]
    if first == last:
        return None
    if not any(" " in syllable for syllable in syllables) and all(syllable.isascii() for syllable in syllables):
        syllables = [syllable[:-1] if syllable.endswith("-") else syllable + " " for syllable in syllables]
    for back in range(first, max(-1, first - 4), -1):
        if back == 0 or syllables[back].startswith(" ") or syllables[back - 1].endswith(" "):
            first = back
            break
    return " ".join(tidy("".join(syllables[first:last])).split()[:QUOTED_WORDS]) or None
