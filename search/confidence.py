"""Turns the judge's odds into honest chances, by weighing them against the song not being in the catalog at all."""

from collections.abc import Sequence

import numpy as np

from dsp.network import Weights
from dsp.notes import Hum
from dsp.spectrum import HOP_SECONDS
from search.method import Shard


def absent_cues(hum: Hum, shards: Sequence[Shard]) -> np.ndarray:
    """What makes a chance resemblance score well: a big catalog, and a long or clear hum."""
    notes = sum(int(np.diff(shard.arrays["song_edges"])[shard.live].sum()) for shard in shards)
    onsets = hum.onsets.chances.sum()
    return np.array([1, np.log(max(notes, 1000)) - 12, onsets / 10, np.sqrt(onsets), hum.weights.sum() * HOP_SECONDS / 5])


def calibrate(judged: np.ndarray, cues: np.ndarray, weights: Weights) -> tuple[np.ndarray, float]:
    return judged * weights["scale"], float(cues @ weights["absent"])
