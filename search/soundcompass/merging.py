"""From distances between windows to ranked songs: merging, the distinctive-subsequence filter, and just-play."""

import numpy as np

from search.matcher import best_of_each

FILTER_SONGS, FILTER_SHARE = 25, 0.8


def merge(songs: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The pair that gives each song its smallest distance, nearest song first."""
    return best_of_each(songs, -distances)


def merge_distinctive(songs: np.ndarray, distances: np.ndarray, hum_windows: np.ndarray) -> np.ndarray:
    """As `merge`, but without a hum window to which more than four in five of the leading songs owe their place."""
    best = merge(songs, distances)
    owed = np.bincount(hum_windows[best[:FILTER_SONGS]])
    others = np.flatnonzero(hum_windows != owed.argmax())
    if owed.max() <= FILTER_SHARE * FILTER_SONGS or len(others) == 0:
        return best
    return others[merge(songs[others], distances[others])]


def just_play(onsets: np.ndarray, matched: float, song_unit: float, hum_lengths: np.ndarray, hum_unit: float) -> int:
    """The melody note nearest to where the caller began.

    `matched` is the time of the winning song vector, and `hum_lengths` are the hum's notes ahead of its own vector.
    `onsets`, `matched` and `song_unit` share a unit: ticks in the paper, seconds here, which survive tempo changes.
    """
    return int(np.abs(onsets - (matched - song_unit * hum_lengths.sum() / hum_unit)).argmin())
