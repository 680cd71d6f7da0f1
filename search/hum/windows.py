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
LONGEST_GAP = 4  # times the median of the window


def encode(pictures: np.ndarray, weights: Weights, side: str) -> np.ndarray:
    """Unit vectors, by the encoder for `side`: "song" or "hum"."""
    vectors = dense_stack(pictures, weights, side)
    return vectors / np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]


@kernel(fastmath=True, nogil=True)
def draw(pitches: np.ndarray, gaps: np.ndarray, chances: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """For each (first note, note count): its pitch, its onsets and its pitch moves over time, shaped (n, 96)."""
    pictures = np.zeros((len(windows), 3, SAMPLES), np.float32)
    edges, ordered = np.zeros(SAMPLES, np.float32), np.zeros(SAMPLES, np.float32)
    for w in range(len(windows)):
        first, count, picture = windows[w, 0], windows[w, 1], pictures[w]
        for n in range(count):
            place = n
            while place and ordered[place - 1] > gaps[first + n]:
                ordered[place], place = ordered[place - 1], place - 1
            ordered[place] = gaps[first + n]
        for n in range(count):
            edges[n + 1] = edges[n] + min(gaps[first + n], LONGEST_GAP * ordered[count // 2]) ** LENGTH_POWER
        scale, mean = SAMPLES / edges[count], 0.0
        for n in range(count):
            mean += pitches[first + n] * (edges[n + 1] - edges[n]) / edges[count]
        for n in range(count):
            start, end = edges[n] * scale, edges[n + 1] * scale
            height = min(max(pitches[first + n] - mean, -12), 12) / 3
            for sample in range(int(start), min(int(end) + 1, SAMPLES)):
                picture[0, sample] += height * (min(end, sample + 1) - max(start, sample))
            if n:
                move = np.float32(pitches[first + n]) - np.float32(pitches[first + n - 1])
                for sample in range(max(0, int(start) - 1), min(int(start) + 2, SAMPLES)):
                    share = max(0, 1 - abs(sample + 0.5 - start) / 1.5)
                    picture[1, sample] += 1.5 * share * chances[first + n]
                    picture[2, sample] += 3 * share * move / (3 + abs(move))
    return pictures.reshape(len(windows), 3 * SAMPLES)


def draw_hum(notes: np.ndarray, sizes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """(pictures, the note on which each begins) for every window of those `sizes` in a hum's `dsp.notes.NOTE`s.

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


@kernel(nogil=True)
def song_windows(pitches: np.ndarray, gaps: np.ndarray, line_edges: np.ndarray, line_songs: np.ndarray) -> np.ndarray:
    """Every (first note, note count) within a line. What a song repeats, in any key or line, is listed once."""
    windows, found = np.empty((len(SONG_WINDOW_NOTES) * len(pitches), 2), np.int64), 0
    seen = {0: 0}
    for line in range(len(line_songs)):
        if line and line_songs[line] != line_songs[line - 1]:
            seen.clear()
        for count in SONG_WINDOW_NOTES:
            for first in range(line_edges[line], line_edges[line + 1] - count + 1):
                tune = count
                for n in range(first + 1, first + count):
                    tune = int(tune * 131 + np.int64(pitches[n]) - np.int64(pitches[n - 1])) % 0x7FFFFFFFFFFFF
                if tune in seen and _same_rhythm(gaps, seen[tune], first, count):
                    continue
                seen[tune] = first
                windows[found, 0], windows[found, 1], found = first, count, found + 1
    return windows[:found]


@kernel(nogil=True)
def _same_rhythm(gaps: np.ndarray, one: int, other: int, count: int) -> bool:
    """Whether two windows differ by less than a singer would."""
    longest = 3 * gaps[one : one + count].mean()
    difference = total = 0.0
    for n in range(count):
        a, b = min(gaps[one + n], longest), min(gaps[other + n], longest)
        difference, total = difference + abs(a - b), total + a + b
    return difference < 0.1 * total
