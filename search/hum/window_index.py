"""The subsequence index: the songs' notes, and their windows filed by cell."""

from collections.abc import Sequence

import numpy as np

from dsp.network import Weights
from search.cells import file_vectors
from search.hum.align import Notes
from search.hum.windows import SONG_WINDOW_NOTES, draw, encode, song_windows
from search.matcher import Arrays
from search.melody import LONGEST_GAP_SECONDS, SHORTEST_GAP_SECONDS, lay_out

GAPS = np.geomspace(SHORTEST_GAP_SECONDS, LONGEST_GAP_SECONDS, 256, dtype=np.float32)  # a byte is right within 1%


def build_index(melodies: Sequence[np.ndarray], weights: Weights) -> Arrays:
    lines = lay_out(melodies)
    pitches, gaps = lines["pitches"], lines["gaps"]
    windows = _thinned(song_windows(pitches, gaps, lines["line_edges"], lines["line_songs"]), lines)

    def vectors_of(part: slice) -> np.ndarray:
        own = slice(windows[part, 0].min(), windows[part].sum(axis=1).max())
        return encode(
            draw(pitches[own], gaps[own], np.ones_like(gaps[own]), windows[part] - (own.start, 0)), weights, "song"
        )

    coded = np.rint(np.log(gaps / GAPS[0]) / np.log(GAPS[1] / GAPS[0])).astype(np.uint8)
    return lines | {"gaps": coded} | file_vectors(windows[:, 0], vectors_of, weights)


def notes_at(arrays: Arrays, rows: slice | np.ndarray) -> Notes:
    return Notes(arrays["pitches"][rows].copy(), GAPS.take(arrays["gaps"][rows]))


def _thinned(windows: np.ndarray, lines: Arrays) -> np.ndarray:
    """A recording's readings overlap and seldom repeat exactly, so its notes take the two lengths of window in turn."""
    is_heard = np.repeat(lines["line_heard"], np.diff(lines["line_edges"]))[windows[:, 0]]
    return np.asarray(windows[~is_heard | (windows[:, 0] % 2 == (windows[:, 1] == SONG_WINDOW_NOTES[0]))])
