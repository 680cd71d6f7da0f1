"""What the matchers of sound share: from scored places in a shard to a ranking of songs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from search.matcher import Candidate, Ranking, Shard, Via, best_of_each

DECOY_RATIO = 2.25


class Place(NamedTuple):
    song_id: int
    odds: float
    start_seconds: float  # where in the song the query begins; negative if the song starts later
    end_seconds: float | None = None  # by default, the query's length after that


def raised_bar(usual: float, highest: float, scores: np.ndarray, rank: int) -> float:
    """The score at which a place has even odds. Music made from the same samples at the same tempo fits well in many
    places, so the bar rises with the place of that `rank`; but only so far, since a loop truly does fit in many."""
    return float(np.clip(DECOY_RATIO * np.sort(scores)[-rank] if len(scores) >= rank else 0, usual, highest))


def edges_of(features: Sequence[np.ndarray]) -> np.ndarray:
    return np.cumsum([0, *map(len, features)])


def best_places(
    shard: Shard, songs: np.ndarray, odds: np.ndarray, starts: np.ndarray, top: int, ends: np.ndarray | None = None
) -> list[Place]:
    """The best place in each of the `top` best live songs."""
    order = best_of_each(songs, odds)
    order = order[shard.live[songs[order]]][:top]
    return [
        Place(int(shard.song_ids[songs[n]]), float(odds[n]), float(starts[n]), None if ends is None else float(ends[n]))
        for n in order
    ]


def ranking_of(places: list[Place], query_seconds: float, via: Via) -> Ranking:
    candidates = [
        Candidate(song_id, odds, span=(max(0, start), max(0, start + query_seconds if end is None else end)))
        for song_id, odds, start, end in sorted(places, key=lambda place: -place.odds)
    ]
    return Ranking(candidates, via=via)
