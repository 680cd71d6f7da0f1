"""Turns alignment scores into honest odds, and weighs them against the song not being in the catalog at all.

What a wrong song scores by chance grows with the catalog, with the hum's length, and with how commonplace the hum is.
The last shows in the score of the crowd: the lines that came well behind the leaders.
"""

from collections.abc import Sequence

import numpy as np

from dsp.network import Weights
from dsp.voice.notes import Hum
from search.matcher import Shard

CROWD_RANK = 60  # deeper than the versions of any one song reach


def circumstances(hum: Hum, flawless: float, line_scores: np.ndarray, shards: Sequence[Shard]) -> np.ndarray:
    """`flawless` is the score of a song that fitted the hum exactly. `line_scores` are sorted, best first."""
    notes = sum(shard.live_rows() for shard in shards)
    size, onsets = np.log(max(notes, 300)) - 12, float(hum.onsets.chances.sum())
    crowded = min(1, len(line_scores) // 2 / CROWD_RANK) ** 0.5  # gradual, so that one more song changes little
    crowd = crowded and crowded * (line_scores[min(CROWD_RANK, len(line_scores) // 2)] - 0.5 * flawless) / 10
    return np.array([1, np.log(onsets / 20), size, size * onsets / 20, flawless / 10, onsets / 10, crowded, crowd])


def log_odds(scores: np.ndarray, cues: np.ndarray, weights: Weights, effort: str) -> np.ndarray:
    """Each score's odds against the song being absent."""
    return np.exp(cues[:3] @ weights[f"{effort}.scale"]) * (scores - 10 * cues @ weights[f"{effort}.chance"])
