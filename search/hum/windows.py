"""Short runs of notes as vectors that are free of key and tempo.

A window is stretched to a fixed length and its mean pitch is removed. A trained encoder then maps it to a unit vector
that lands near the same place however a person would bend it. Songs and hums have an encoder each.
"""

import numpy as np

from dsp.kernel import kernel
from dsp.network import Weights, dense_stack

SONG_WINDOW_NOTES = (7, 12)  # the short one serves slow tunes and flawed hums; the long one is rarer in a big catalog
SAME_PITCH, SAME_BREATH = 0.8, 0.3  # semitones and seconds within which the plainer reading joins two notes
LEAST_JOINED = 2  # fewer joins than this in a window the encoder forgives anyway
SAMPLES = 32
LENGTH_POWER = 0.75  # below 1, a held note or a rest takes less of the window
LONGEST_LENGTH = 4**LENGTH_POWER  # a gap counts as at most four times the median of the window
HASH_FACTOR, HASH_MASK = 1_000_003, (1 << 42) - 1  # their product fits in 63 bits


def encode(pictures: np.ndarray, weights: Weights, side: str) -> np.ndarray:
    """Unit vectors, by the encoder for `side`: "song" or "hum"."""
    vectors = dense_stack(pictures, weights, side)
    return vectors / np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]


def draw(pitches: np.ndarray, gaps: np.ndarray, chances: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """For each (first note, note count): its pitch, its onsets and its pitch moves over time, shaped (n, 96)."""
    pictures, columns = np.zeros((len(windows), 3, SAMPLES), np.float32), (pitches, gaps**LENGTH_POWER, chances)
    _draw(*(own.astype(np.float32) for own in columns), windows.astype(np.int64), np.zeros((2, SAMPLES)), pictures)
    return pictures.reshape(len(windows), 3 * SAMPLES)


@kernel(fastmath=True)
def _draw(
    pitches: np.ndarray,
    lengths: np.ndarray,
    chances: np.ndarray,
    windows: np.ndarray,
    room: np.ndarray,
    pictures: np.ndarray,
) -> None:
    ordered, edges = room[0], room[1]
    for w in range(len(windows)):
        first, count = windows[w, 0], windows[w, 1]
        for n in range(count):
            place = n
            while place and ordered[place - 1] > lengths[first + n]:
                ordered[place], place = ordered[place - 1], place - 1
            ordered[place] = lengths[first + n]
        moment = 0.0
        for n in range(count):
            length = min(float(lengths[first + n]), LONGEST_LENGTH * ordered[count // 2])
            edges[n + 1], moment = edges[n] + length, moment + pitches[first + n] * length
        scale, mean = SAMPLES / edges[count], moment / edges[count]
        for n in range(count):
            start, end = edges[n] * scale, edges[n + 1] * scale
            height = min(max(pitches[first + n] - mean, -12.0), 12.0) / 3
            for sample in range(int(start), min(int(end) + 1, SAMPLES)):
                pictures[w, 0, sample] += height * (min(end, sample + 1.0) - max(start, sample + 0.0))
            if n:
                move = pitches[first + n] - pitches[first + n - 1]
                for sample in range(max(0, int(start) - 1), min(int(start) + 2, SAMPLES)):
                    share = max(0.0, 1 - abs(sample + 0.5 - start) / 1.5)
                    pictures[w, 1, sample] += 1.5 * share * chances[first + n]
                    pictures[w, 2, sample] += 3 * share * move / (3 + abs(move))


def draw_hum(notes: np.ndarray, sizes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """(pictures, the note on which each begins) for every window of those `sizes` in a hum's `NOTE`s.

    Singers give each syllable a note where the score may hold one, so a plainer reading of the hum is drawn too.
    """
    ends = np.append(notes["start"][1:], notes["start"][-1] + notes["seconds"][-1])
    lengths = ends - notes["start"]
    moves = np.abs(np.diff(notes["pitch"], prepend=np.inf))
    distinct = np.flatnonzero((moves > SAME_PITCH) | (np.append(0, (lengths - notes["seconds"])[:-1]) > SAME_BREATH))
    pictures, firsts = [], []
    for kept in np.arange(len(notes)), distinct:
        windows = np.array([(n, size) for size in sizes for n in range(len(kept) - size + 1)], np.int64)
        windows, edges = windows.reshape(-1, 2), np.append(kept, len(notes))
        if kept is distinct:
            windows = windows[edges[windows.sum(axis=1)] - edges[windows[:, 0]] >= windows[:, 1] + LEAST_JOINED]
        gaps = np.add.reduceat(lengths, kept)
        pitches = np.add.reduceat(notes["pitch"] * lengths, kept) / gaps
        pictures.append(draw(pitches, gaps, notes["chance"][kept], windows))
        firsts.append(kept[windows[:, 0]])
    return np.concatenate(pictures), np.concatenate(firsts)


def song_windows(pitches: np.ndarray, gaps: np.ndarray, line_edges: np.ndarray, line_songs: np.ndarray) -> np.ndarray:
    """Every (first note, note count) within a line. What a song repeats, in any key or line, is listed once."""
    windows = np.empty((len(SONG_WINDOW_NOTES) * len(pitches), 2), np.int32)
    longest = int(np.bincount(line_songs, np.diff(line_edges)).max(initial=0))
    seen = np.full((4 << longest.bit_length(), 3), -1)
    return windows[: _list_windows(np.diff(pitches.astype(np.int16)), gaps, line_edges, line_songs, seen, windows)]


@kernel()
def _list_windows(
    moves: np.ndarray,
    gaps: np.ndarray,
    line_edges: np.ndarray,
    line_songs: np.ndarray,
    seen: np.ndarray,
    windows: np.ndarray,
) -> int:
    """`seen` is a hash table of (song, tune, first note), in which a slot of any other song is free."""
    found = 0
    for line in range(len(line_songs)):
        for count in SONG_WINDOW_NOTES:
            for first in range(line_edges[line], line_edges[line + 1] - count + 1):
                tune, song = count, line_songs[line]
                for n in range(first, first + count - 1):
                    tune = (tune + moves[n]) * HASH_FACTOR & HASH_MASK
                slot = tune >> 12 & len(seen) - 1
                while seen[slot, 0] == song and seen[slot, 1] != tune:
                    slot = slot + 1 & len(seen) - 1
                if seen[slot, 0] == song:  # the same tune, and a repeat if the rhythm is as close as a singer's
                    longest = difference = total = 0.0
                    for n in range(count):
                        longest += 3 * gaps[seen[slot, 2] + n] / count
                    for n in range(count):
                        a, b = min(gaps[seen[slot, 2] + n], longest), min(gaps[first + n], longest)
                        difference, total = difference + abs(a - b), total + a + b
                    if difference < 0.1 * total:
                        continue
                seen[slot, 0], seen[slot, 1], seen[slot, 2] = song, tune, first
                windows[found, 0], windows[found, 1], found = first, count, found + 1
    return found
