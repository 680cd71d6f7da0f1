"""What the matchers of sound share: from sightings, each a moment of a song that fits a sound, to a ranking."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp import RATE
from search.matcher import Candidate, Ranking, Shard, Via, best_of_each
from search.query import Query


class Sighting(NamedTuple):
    song_id: int
    odds: float
    start_seconds: float  # where in the song the excerpt begins; negative if the song starts later
    end_seconds: float | None = None  # by default, the excerpt's length after that


def edges_of(features: Sequence[np.ndarray]) -> np.ndarray:
    return np.cumsum([0, *map(len, features)])


def best_sightings(
    shard: Shard, songs: np.ndarray, odds: np.ndarray, starts: np.ndarray, top: int, ends: np.ndarray | None = None
) -> list[Sighting]:
    """The best sighting in each of the `top` best live songs."""
    order = best_of_each(songs, odds)
    order = order[shard.live[songs[order]]][:top]
    return [
        Sighting(
            int(shard.song_ids[songs[n]]), float(odds[n]), float(starts[n]), None if ends is None else float(ends[n])
        )
        for n in order
    ]


def ranking_of(sightings: list[Sighting], query: Query, via: Via, behind: bool = False) -> Ranking:
    candidates = []
    for song_id, odds, start, end in sorted(sightings, key=lambda own: -own.odds):
        end = max(0, start + len(query.excerpt) / RATE if end is None else end) + query.seconds_after_excerpt
        candidates.append(Candidate(song_id, odds, heard=(max(0, start), end), via=via, behind=behind))
    return Ranking(candidates)
